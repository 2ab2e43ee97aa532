package s3store

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
)

// A Store is a remote.Store in an S3 bucket.
type Store struct {
	location location
	sessions *sessions
	limits   limits
	// bucketRegion is the region that the server has named, in place of the configured one.
	bucketRegion atomic.Pointer[string]
}

// An Option changes how a [Store] reaches its bucket.
type Option func(*options)

type options struct {
	credentials aws.CredentialsProvider
	client      *http.Client
}

// WithCredentials takes credentials from provider instead of the usual places. The store keeps
// them until they are about to expire, or the server refuses them. A URL with anonymous=true
// overrides it.
func WithCredentials(provider aws.CredentialsProvider) Option {
	return func(o *options) { o.credentials = provider }
}

// WithClient sends the requests to the bucket through client, though never after a
// redirect. It does not serve to find credentials, and AWS_CA_BUNDLE does not apply to it.
func WithClient(client *http.Client) Option {
	return func(o *options) { o.client = client }
}

// New returns the store at a URL of the form that the package describes. It reads no file and
// sends no request: the first call that needs AWS's settings and credentials finds them.
//
// The store is safe for use by many goroutines. Its calls last as long as their contexts allow.
func New(url string, opts ...Option) (*Store, error) {
	loc, err := parseLocation(url)
	if err != nil {
		return nil, err
	}
	var o options
	for _, opt := range opts {
		opt(&o)
	}
	if loc.anonymous {
		o.credentials = aws.AnonymousCredentials{}
	}
	return &Store{
		location: loc,
		sessions: newSessions(loc, o),
		limits:   limits{whole: largestWhole, part: usualPart},
	}, nil
}

// Get returns an object's bytes. The error matches [fs.ErrNotExist] only if the bucket is there
// and the object is not.
func (s *Store) Get(ctx context.Context, name string) (io.ReadCloser, error) {
	a, err := s.send(ctx, request{method: http.MethodGet, name: name})
	return a.body, err
}

// Put stores an object whole or not at all, and does not read it after it has returned. The
// time of expiry is unused: the bucket's lifecycle rule decides when an object goes.
func (s *Store) Put(ctx context.Context, name string, object *io.SectionReader, _ time.Time) error {
	lent := &loan{source: object}
	defer lent.end()
	body := io.NewSectionReader(lent, 0, object.Size())
	if body.Size() > s.limits.whole {
		return s.putParts(ctx, name, body)
	}
	_, err := s.call(ctx, request{method: http.MethodPut, name: name, body: body})
	return err
}

// Delete removes an object. A missing one is no error.
func (s *Store) Delete(ctx context.Context, name string) error {
	_, err := s.call(ctx, request{method: http.MethodDelete, name: name})
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}

// String returns the store's URL in a standard form. It leaves out what the environment and
// the profile add.
func (s *Store) String() string { return s.location.String() }

// Close closes the idle connections, unless the client is the caller's. Later calls fail with
// [fs.ErrClosed].
func (s *Store) Close() error {
	s.sessions.close()
	return nil
}
