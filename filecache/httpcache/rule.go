package httpcache

import (
	"regexp"
	"strings"
	"time"
)

// A rule gives a lifetime to the URLs that match a pattern.
type rule struct {
	scheme, host, path *regexp.Regexp
	ttl                time.Duration
}

// newRule matches the parts of a URL one by one, so that a * in the host cannot
// run on into the path of another host.
func newRule(pattern string, ttl time.Duration) rule {
	scheme, rest, ok := strings.Cut(pattern, "://")
	if !ok || strings.Contains(scheme, "/") {
		scheme, rest = "*", pattern
	}
	host, path, ok := strings.Cut(rest, "/")
	if !ok {
		path = "*"
	}
	if host == "" {
		host = "*"
	}
	return rule{glob(strings.ToLower(scheme)), glob(strings.ToLower(host)), glob("/" + path), ttl}
}

func glob(pattern string) *regexp.Regexp {
	quoted := regexp.QuoteMeta(strings.ToValidUTF8(pattern, "\uFFFD"))
	return regexp.MustCompile(`(?s)^` + strings.ReplaceAll(quoted, `\*`, `.*`) + `$`)
}

func (r rule) matches(a address) bool {
	return (a.scheme == "" || r.scheme.MatchString(a.scheme)) &&
		(r.host.MatchString(a.host) || r.host.MatchString(a.hostname)) &&
		(r.path.MatchString(a.path) || a.query != "" && r.path.MatchString(a.path+"?"+a.query))
}

// ttlFor returns the lifetime that the options force on a, or FromHeaders.
func (c *config) ttlFor(a address) time.Duration {
	for _, r := range c.rules {
		if r.matches(a) {
			return r.ttl
		}
	}
	return c.ttl
}
