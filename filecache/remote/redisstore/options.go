package redisstore

import (
	"cmp"
	"crypto/tls"
	"net"
	"net/url"
	"strconv"
	"strings"

	"github.com/fcache/fcache/filecache/remote/internal/secret"
	"github.com/fcache/fcache/internal/text/units"
)

const (
	defaultPort   = "6379"
	defaultPrefix = "fcache:"
	// defaultMaxSize admits nearly all that a build makes. The server holds an object in memory,
	// and once more for each reader, and serves nobody else while it copies one.
	defaultMaxSize = 64 << 20
)

// An Option is a setting of [New].
type Option func(*options)

type options struct{ tls *tls.Config }

// WithTLSConfig sets the authorities to trust and the certificate to show, for a rediss:// URL.
// The default trusts the system's authorities.
func WithTLSConfig(config *tls.Config) Option {
	return func(o *options) { o.tls = config }
}

// settings is all that a URL and the options say.
type settings struct {
	address        string
	user, password string
	database       int
	tls            *tls.Config // nil for redis://
	prefix         string
	maxSize        int64 // 0 for no bound
}

func parse(text string, o options) (*settings, error) {
	u, err := secret.ParseURL(text, "redis", "rediss")
	if err != nil {
		return nil, err
	}
	s := &settings{
		address: net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), defaultPort)),
		user:    u.User.Username(),
		prefix:  defaultPrefix,
		maxSize: defaultMaxSize,
	}
	var hasPassword bool
	if s.password, hasPassword = u.User.Password(); !hasPassword {
		s.user, s.password = "", s.user // As redis-cli reads it.
	}
	if path := strings.Trim(u.Path, "/"); path != "" {
		n, err := strconv.ParseUint(path, 10, 31)
		if err != nil {
			return nil, secret.Invalid("the URL's path must be the number of a database: name the keys with ?prefix=")
		}
		s.database = int(n)
	}
	switch {
	case u.Scheme == "rediss":
		s.tls = cmp.Or(o.tls, &tls.Config{}).Clone()
		s.tls.ServerName = cmp.Or(s.tls.ServerName, u.Hostname())
	case o.tls != nil:
		return nil, secret.Invalid("there are TLS settings, but the URL asks for no TLS: start it with rediss://")
	}
	return s, s.parseQuery(u.RawQuery)
}

func (s *settings) parseQuery(text string) error {
	query, err := url.ParseQuery(text)
	if err != nil {
		return secret.Invalid("the URL's query is malformed: percent-encode any of ; and %% in it")
	}
	for name, values := range query {
		switch {
		case name != "prefix" && name != "max-size":
			return secret.Invalid("the URL has an unknown parameter: there are only prefix and max-size")
		case len(values) > 1:
			return secret.Invalid("the URL gives %s more than once", name)
		case name == "prefix":
			s.prefix = values[0]
		default:
			if s.maxSize, err = units.ParseSize(values[0]); err != nil {
				return secret.Invalid("the URL's max-size must be a size, such as 64MiB, or unlimited")
			}
		}
	}
	return nil
}
