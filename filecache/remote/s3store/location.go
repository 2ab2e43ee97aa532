package s3store

import (
	"errors"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"
)

const (
	lower  = "abcdefghijklmnopqrstuvwxyz"
	upper  = "ABCDEFGHIJKLMNOPQRSTUVWXYZ"
	digits = "0123456789"

	urlForm = "s3://BUCKET[/PREFIX][?region=REGION&endpoint=URL&anonymous=true]"

	// longestPrefix leaves room for a slash and a name in S3's keys of 1,024 bytes.
	longestPrefix = 1024 - 1 - 32
	// longestLabel is the most that DNS allows between two dots.
	longestLabel = 63
)

// A location is what a store's URL says.
type location struct {
	bucket    string
	prefix    string   // with no slash at either end
	region    string   // or empty
	endpoint  *url.URL // or nil
	anonymous bool
}

// parseLocation repeats no part of the URL in its errors that could be a secret.
func parseLocation(raw string) (location, error) {
	var l location
	if err := l.parse(raw); err != nil {
		return location{}, fmt.Errorf("bad S3 URL: %w", err)
	}
	return l, nil
}

func (l *location) parse(raw string) error {
	scheme, rest, ok := strings.Cut(raw, "://")
	if !ok || !strings.EqualFold(scheme, "s3") {
		return errors.New("its form is " + urlForm)
	}
	path, query, _ := strings.Cut(rest, "?")
	bucket, prefix, _ := strings.Cut(path, "/")
	switch {
	// A secret key may hold slashes, which put the @ after it into the prefix.
	case strings.Contains(rest, "@") && strings.ContainsAny(bucket, ":@"):
		return errors.New("it may hold no credentials; set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE")
	case strings.Contains(bucket, ":"):
		return errors.New("the bucket comes first, not the server: s3://BUCKET?endpoint=http://HOST:PORT")
	case !madeOf(bucket, lower+upper+digits+".-_") || strings.Trim(bucket, ".") == "":
		return errors.New("it needs a bucket's name, of letters, digits, dots, hyphens and underscores: " + urlForm)
	case strings.Contains(rest, "#"):
		return errors.New("write # as %23")
	}
	l.bucket = bucket
	var err error
	if l.prefix, err = parsePrefix(prefix); err != nil {
		return err
	}
	params, err := url.ParseQuery(query)
	if err != nil {
		return errors.New("its parameters are malformed: " + urlForm)
	}
	for _, name := range slices.Sorted(maps.Keys(params)) {
		if err := l.set(name, params[name][0]); err != nil {
			return err
		}
		if len(params[name]) > 1 {
			return fmt.Errorf("%s is given twice", name)
		}
	}
	return nil
}

func (l *location) set(name, value string) (err error) {
	switch name {
	case "region":
		l.region = value
		return checkRegion(value)
	case "endpoint":
		l.endpoint, err = parseEndpoint(value)
		return err
	case "anonymous":
		if l.anonymous, err = strconv.ParseBool(value); err != nil {
			return errors.New("anonymous must be true or false")
		}
		return nil
	}
	what := "unknown parameter"
	// Anything but a plain word before a value may be a piece of a secret.
	if value != "" && madeOf(name, lower+"-_") {
		what += " " + strconv.Quote(name)
	}
	return errors.New(what + "; there are region, endpoint and anonymous, and none for credentials")
}

func parsePrefix(escaped string) (string, error) {
	prefix, err := url.PathUnescape(escaped)
	if err != nil {
		return "", errors.New("write % in the prefix as %25")
	}
	prefix = strings.Trim(prefix, "/")
	if prefix == "" {
		return "", nil
	}
	if len(prefix) > longestPrefix || !utf8.ValidString(prefix) {
		return "", fmt.Errorf("the prefix must be UTF-8 of at most %d bytes", longestPrefix)
	}
	for segment := range strings.SplitSeq(prefix, "/") {
		// Servers and proxies differ in what they make of these.
		if segment == "" || segment == "." || segment == ".." {
			return "", errors.New(`no part of the prefix may be empty, "." or ".."`)
		}
	}
	return prefix, nil
}

func parseEndpoint(raw string) (*url.URL, error) {
	if strings.Contains(raw, "@") {
		return nil, errors.New("the endpoint may hold no credentials; set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY")
	}
	u, err := url.Parse(raw)
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" || strings.ContainsAny(raw, "?#") {
		return nil, errors.New("the endpoint must be http://HOST[:PORT][/PATH], or the same with https")
	}
	return &url.URL{Scheme: u.Scheme, Host: u.Host, Path: strings.TrimRight(u.Path, "/")}, nil
}

// checkRegion admits only what is safe as one label of a host's name.
func checkRegion(region string) error {
	if len(region) > longestLabel || !madeOf(region, lower+upper+digits+"-_") {
		return errors.New("the region must be a name such as eu-west-1")
	}
	return nil
}

// madeOf reports whether s is one or more of the characters in set.
func madeOf(s, set string) bool { return s != "" && strings.Trim(s, set) == "" }

func (l location) key(name string) string {
	if l.prefix == "" {
		return name
	}
	return l.prefix + "/" + name
}

func (l location) String() string {
	text := "s3://" + l.bucket
	if l.prefix != "" {
		text += "/" + escapePath(l.prefix)
	}
	var params []string
	if l.region != "" {
		params = append(params, "region="+l.region)
	}
	if l.endpoint != nil {
		readable := strings.NewReplacer("%3A", ":", "%2F", "/", "%5B", "[", "%5D", "]")
		params = append(params, "endpoint="+readable.Replace(url.QueryEscape(l.endpoint.String())))
	}
	if l.anonymous {
		params = append(params, "anonymous=true")
	}
	if len(params) > 0 {
		text += "?" + strings.Join(params, "&")
	}
	return text
}
