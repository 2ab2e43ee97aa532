package remote_test

import (
	"bytes"
	"context"
	"errors"
	"io"
	"io/fs"
	"sync"
	"testing"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/filecache/remote"
	"github.com/fcache/fcache/internal/testkit/cachetest"
)

// memoryStore lets these tests run on a clock of their own. The real stores and servers are
// in internal/testkit/remotetest.
type memoryStore struct {
	mu       sync.Mutex
	objects  map[string][]byte
	requests map[string]int
	// before may fail or hold up a request, and body changes what a Get gives.
	before func(ctx context.Context, method string) error
	body   func(ctx context.Context, object []byte) io.Reader
}

func newStore() *memoryStore {
	return &memoryStore{objects: map[string][]byte{}, requests: map[string]int{}}
}

func (s *memoryStore) begin(ctx context.Context, method string) error {
	s.mu.Lock()
	s.requests[method]++
	before := s.before
	s.mu.Unlock()
	if before != nil {
		return before(ctx, method)
	}
	return nil
}

func (s *memoryStore) on(before func(context.Context, string) error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.before = before
}

func (s *memoryStore) count(method string) int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.requests[method]
}

func (s *memoryStore) Get(ctx context.Context, name string) (io.ReadCloser, error) {
	if err := s.begin(ctx, "GET"); err != nil {
		return nil, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	object, found := s.objects[name]
	if !found {
		return nil, fs.ErrNotExist
	} else if s.body != nil {
		return io.NopCloser(s.body(ctx, object)), nil
	}
	return io.NopCloser(bytes.NewReader(object)), nil
}

func (s *memoryStore) Put(ctx context.Context, name string, object *io.SectionReader, _ time.Time) error {
	data, err := io.ReadAll(object)
	if err = errors.Join(err, s.begin(ctx, "PUT")); err == nil {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.objects[name] = data
	}
	return err
}

func (s *memoryStore) Delete(ctx context.Context, name string) error {
	err := s.begin(ctx, "DELETE")
	if err == nil {
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(s.objects, name)
	}
	return err
}

func frozen(ctx context.Context, _ string) error {
	<-ctx.Done()
	return ctx.Err()
}

func refusingWrites(_ context.Context, method string) error {
	if method == "GET" {
		return nil
	}
	return fs.ErrPermission
}

func expectUnshared(t *testing.T, err error) {
	t.Helper()
	if !errors.Is(err, remote.ErrNotShared) {
		t.Errorf("got %v; want ErrNotShared", err)
	}
}

type readerFunc func([]byte) (int, error)

func (f readerFunc) Read(p []byte) (int, error) { return f(p) }

// host returns a new local cache in front of a store.
func host(t *testing.T, s remote.Store, opts ...remote.Option) *remote.Cache {
	return over(t, cachetest.Open(t), s, opts...)
}

func over(t *testing.T, local *filecache.Cache, s remote.Store, opts ...remote.Option) *remote.Cache {
	c := remote.New(local, s, opts...)
	t.Cleanup(func() { ok(t, c.Close()) })
	return c
}

func ok(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func expectValue(t *testing.T, c *remote.Cache, key, want string) {
	t.Helper()
	if got, err := c.Get(t.Context(), key); err != nil || string(got) != want {
		t.Errorf("Get(%q) = %.20q, %v; want %.20q", key, got, err, want)
	}
}

func expectMiss(t *testing.T, c *remote.Cache, key string) {
	t.Helper()
	if got, err := c.Get(t.Context(), key); !errors.Is(err, filecache.ErrNotFound) {
		t.Errorf("Get(%q) = %.20q, %v; want a miss", key, got, err)
	}
}

func expectStats(t *testing.T, c *remote.Cache, want remote.Stats) {
	t.Helper()
	got, err := c.Stats()
	if (got.LastError != "") != (want.Errors > 0) {
		t.Errorf("the last error is %q", got.LastError)
	}
	if got.LastError, got.LastErrorAt = "", (time.Time{}); err != nil || got != want {
		t.Errorf("got %+v, %v; want %+v", got, err, want)
	}
}

func loading(value string) filecache.Loader {
	return func(_ context.Context, l *filecache.Load) error {
		_, err := io.WriteString(l, value)
		return err
	}
}

// fetchers has both ways to fetch, which take a value in differently.
var fetchers = map[string]func(context.Context, *remote.Cache, string, filecache.Loader, ...filecache.FetchOption) (string, error){
	"Fetch": func(ctx context.Context, c *remote.Cache, key string, load filecache.Loader, opts ...filecache.FetchOption) (string, error) {
		value, err := c.Fetch(ctx, key, load, opts...)
		return string(value), err
	},
	"FetchReader": func(ctx context.Context, c *remote.Cache, key string, load filecache.Loader, opts ...filecache.FetchOption) (string, error) {
		r, err := c.FetchReader(ctx, key, load, opts...)
		if err != nil {
			return "", err
		}
		defer r.Close()
		value, err := io.ReadAll(r)
		return string(value), err
	},
}

func expectFetch(t *testing.T, c *remote.Cache, key, loaded, want string, opts ...filecache.FetchOption) {
	t.Helper()
	if got, err := c.Fetch(t.Context(), key, loading(loaded), opts...); err != nil || string(got) != want {
		t.Errorf("Fetch(%q) = %.20q, %v; want %.20q", key, got, err, want)
	}
}
