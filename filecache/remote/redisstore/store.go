package redisstore

import (
	"context"
	"net/url"
	"strconv"

	"github.com/valkey-io/valkey-go"
)

// A Store is the keys with one prefix in a database. It is safe for concurrent use.
type Store struct {
	settings *settings
	pool     pool
}

// New returns the store at redis[s]://[[USER:]PASSWORD@]HOST[:PORT][/DATABASE][?PARAMETERS],
// where rediss is over TLS. It does no I/O: each call connects if it has to. An error matches
// [io/fs.ErrInvalid]. The parameters are:
//
//	prefix    what each key starts with; fcache: by default
//	max-size  the largest object that Put sends, such as 256MiB or unlimited; 64MiB by default
func New(url string, opts ...Option) (*Store, error) {
	var o options
	for _, opt := range opts {
		opt(&o)
	}
	settings, err := parse(url, o)
	if err != nil {
		return nil, err
	}
	return &Store{settings: settings}, nil
}

// Delete removes an object. A missing one is no error.
func (s *Store) Delete(ctx context.Context, name string) error {
	return s.use(ctx, func(c *conn) error {
		return c.do(c.B().Del().Key(s.key(name)).Build())
	})
}

// String returns the URL without its user, password and max-size.
func (s *Store) String() string {
	u := url.URL{Scheme: "redis", Host: s.settings.address, Path: "/" + strconv.Itoa(s.settings.database)}
	if s.settings.tls != nil {
		u.Scheme = "rediss"
	}
	if s.settings.prefix != defaultPrefix {
		u.RawQuery = "prefix=" + url.QueryEscape(s.settings.prefix)
	}
	return u.String()
}

// Close closes the idle connections, and each of the others when its call ends. Later calls
// fail with [io/fs.ErrClosed].
func (s *Store) Close() error {
	s.pool.close()
	return nil
}

func (s *Store) key(name string) string { return s.settings.prefix + name }

// use runs job on a connection of its own, which is cut if ctx ends meanwhile. If one that had
// been idle breaks, as after a restart of the server, job runs once more on a new one, unless
// its error is final.
func (s *Store) use(ctx context.Context, job func(*conn) error) error {
	if err := ctx.Err(); err != nil {
		return s.describe(ctx, err)
	}
	c, err := s.pool.take()
	if err != nil {
		return err
	}
	if c != nil {
		if err := s.run(ctx, c, job); !broken(err) || ctx.Err() != nil {
			return s.describe(ctx, err)
		}
	}
	if c, err = dial(ctx, s.settings); err == nil {
		err = s.run(ctx, c, job)
	}
	return s.describe(ctx, err)
}

// run gives c back to the pool afterwards, or closes it.
func (s *Store) run(ctx context.Context, c *conn, job func(*conn) error) error {
	stop := context.AfterFunc(ctx, c.cut)
	err := job(c)
	if stop() && (err == nil || valkey.IsValkeyNil(err)) {
		s.pool.put(c)
	} else {
		c.close()
	}
	return err
}
