package rfc9111

import (
	"net/http"
	"strconv"
	"strings"
	"time"
)

// maxDelta stands for any larger number of seconds (section 1.2.2).
const maxDelta = 1 << 31 * time.Second

// members splits the lines of a list field at the commas outside quotes, and
// drops empty members and surrounding space.
func members(lines []string) []string {
	var list []string
	add := func(s string) {
		if s = strings.Trim(s, " \t"); s != "" {
			list = append(list, s)
		}
	}
	for _, line := range lines {
		start, quoted := 0, false
		for i := 0; i < len(line); i++ {
			switch c := line[i]; {
			case c == '"':
				quoted = !quoted
			case c == '\\' && quoted:
				i++
			case c == ',' && !quoted:
				add(line[start:i])
				start = i + 1
			}
		}
		add(line[start:])
	}
	return list
}

// digits parses a run of decimal digits, and gives limit for a larger number.
func digits(s string, limit int64) (int64, bool) {
	if s == "" || strings.Trim(s, "0123456789") != "" {
		return 0, false
	}
	n, err := strconv.ParseInt(s, 10, 64)
	if err != nil {
		return limit, true // only overflow is left
	}
	return min(n, limit), true
}

func deltaSeconds(s string) (time.Duration, bool) {
	n, ok := digits(s, int64(maxDelta/time.Second))
	return time.Duration(n) * time.Second, ok
}

// directives is a parsed Cache-Control field: lower-case names and their
// unquoted arguments. Of a repeated directive the first counts.
type directives map[string]string

func cacheControl(h http.Header) directives {
	list := members(h["Cache-Control"])
	if len(list) == 0 {
		return nil
	}
	d := make(directives, len(list))
	for _, member := range list {
		name, arg, _ := strings.Cut(member, "=")
		name = strings.ToLower(strings.TrimSpace(name))
		if len(arg) >= 2 && arg[0] == '"' && arg[len(arg)-1] == '"' {
			arg = arg[1 : len(arg)-1]
		}
		if !d.has(name) {
			d[name] = arg
		}
	}
	return d
}

// requestControl also honours the Pragma of HTTP/1.0 clients.
func requestControl(h http.Header) directives {
	d := cacheControl(h)
	if d == nil && strings.EqualFold(h.Get("Pragma"), "no-cache") {
		return directives{"no-cache": ""}
	}
	return d
}

func (d directives) has(name string) bool {
	_, ok := d[name]
	return ok
}

// seconds returns a directive's argument, or zero if that is malformed, and
// whether the directive is present.
func (d directives) seconds(name string) (time.Duration, bool) {
	arg, ok := d[name]
	n, _ := deltaSeconds(arg)
	return n, ok
}
