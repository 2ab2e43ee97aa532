package httpstore

import (
	"context"
	"encoding/base64"
	"io"
	"io/fs"
	"net/http"
	neturl "net/url"
	"strings"
	"time"

	"github.com/fcache/fcache/filecache/remote/internal/secret"
)

// A Store is a directory on an HTTP server. It is safe for concurrent use.
type Store struct {
	base          *neturl.URL // without the user, and without a slash at the end
	authorization string
	secrets       secret.List
	client        *http.Client
	ownsClient    bool
}

// New returns the store at http[s]://[USER:PASSWORD@]HOST[:PORT][/PATH][?QUERY]. It does no
// I/O. The user and password are sent as basic credentials. The query goes with each request,
// and counts as a credential. An error matches [fs.ErrInvalid].
//
// A redirect is followed if it keeps the method and does not give up TLS. Credentials go only
// to the scheme, host and port of url.
func New(url string, opts ...Option) (*Store, error) {
	var o options
	for _, opt := range opts {
		opt(&o)
	}
	u, err := secret.ParseURL(url, "http", "https")
	if err != nil {
		return nil, err
	}
	if strings.Contains(u.RawQuery, " ") {
		return nil, secret.Invalid("the URL's query has a space: write it as %%20")
	}
	s := &Store{base: u, client: guardRedirects(o.client), ownsClient: o.client == nil}
	switch token := strings.TrimSpace(o.token); {
	case token != "" && u.User != nil:
		return nil, secret.Invalid("there is both a token and a user in the URL: give one of them")
	case strings.ContainsFunc(token, func(r rune) bool { return r <= ' ' || r > '~' }):
		return nil, secret.Invalid("the token has a space or a character that is not plain ASCII: give it alone, without \"Bearer\"")
	case token != "":
		s.authorization, s.secrets = "Bearer "+token, secret.List{token}
	case u.User != nil:
		password, _ := u.User.Password()
		basic := base64.StdEncoding.EncodeToString([]byte(u.User.Username() + ":" + password))
		s.authorization, s.secrets = "Basic "+basic, secret.List{basic, password, u.User.Username()}
	}
	s.secrets = append(s.secrets, u.RawQuery)
	u.User = nil
	u.Path, u.RawPath = strings.TrimRight(u.Path, "/"), strings.TrimRight(u.RawPath, "/")
	return s, nil
}

// Get returns an object's bytes as they arrive. For a 404 or a 410 the error matches
// [fs.ErrNotExist].
func (s *Store) Get(ctx context.Context, name string) (io.ReadCloser, error) {
	resp, err := s.send(ctx, http.MethodGet, name, nil) //nolint:bodyclose // The caller or discard closes it.
	if err != nil {
		return nil, err
	}
	if resp.StatusCode == http.StatusOK {
		return &download{resp.Body, ctx, s.secrets}, nil
	}
	discard(resp.Body)
	if missing(resp.StatusCode) {
		return nil, fs.ErrNotExist
	}
	return nil, s.refusal(http.MethodGet, resp.StatusCode)
}

// Put uploads an object. For a 413 the error matches [filecache.ErrTooLarge]. HTTP has no way
// to tell the server of an expiry.
func (s *Store) Put(ctx context.Context, name string, object *io.SectionReader, _ time.Time) error {
	up := &upload{object: object}
	defer up.end()
	resp, err := s.send(ctx, http.MethodPut, name, up) //nolint:bodyclose // discard closes it.
	if err != nil {
		return up.blame(err)
	}
	defer discard(resp.Body)
	if !succeeded(resp.StatusCode) {
		return s.refusal(http.MethodPut, resp.StatusCode)
	}
	return pageInstead(http.MethodPut, resp)
}

// Delete removes an object. A missing one is no error.
func (s *Store) Delete(ctx context.Context, name string) error {
	resp, err := s.send(ctx, http.MethodDelete, name, nil) //nolint:bodyclose // discard closes it.
	if err != nil {
		return err
	}
	defer discard(resp.Body)
	if !succeeded(resp.StatusCode) && !missing(resp.StatusCode) {
		return s.refusal(http.MethodDelete, resp.StatusCode)
	}
	return pageInstead(http.MethodDelete, resp)
}

// String returns the URL without its user, password and query.
func (s *Store) String() string {
	u := *s.base
	u.RawQuery, u.ForceQuery = "", false
	return u.String()
}

// Close closes the idle connections, unless they are those of a client given to [WithClient].
func (s *Store) Close() error {
	if s.ownsClient {
		s.client.CloseIdleConnections()
	}
	return nil
}
