package filecache_test

import (
	"context"
	"errors"
	"io"
	"sync"
	"testing"

	"github.com/fcache/fcache/filecache"
)

var errFetchSource = errors.New("the source is down")

// A fetchFunc is Fetch, or FetchReader read to its end.
type fetchFunc func(ctx context.Context, c *filecache.Cache, key string, load filecache.Loader, opts ...filecache.FetchOption) (string, error)

func fetchBytes(ctx context.Context, c *filecache.Cache, key string, load filecache.Loader, opts ...filecache.FetchOption) (string, error) {
	value, err := c.Fetch(ctx, key, load, opts...)
	return string(value), err
}

func fetchStream(ctx context.Context, c *filecache.Cache, key string, load filecache.Loader, opts ...filecache.FetchOption) (string, error) {
	r, err := c.FetchReader(ctx, key, load, opts...)
	if err != nil {
		return "", err
	}
	defer r.Close()
	value, err := io.ReadAll(r)
	return string(value), err
}

// fetchBothWays runs a test for Fetch and for FetchReader.
func fetchBothWays(t *testing.T, test func(*testing.T, fetchFunc)) {
	t.Run("Fetch", func(t *testing.T) { test(t, fetchBytes) })
	t.Run("FetchReader", func(t *testing.T) { test(t, fetchStream) })
}

// want fetches a key, and fails the test unless that gives the value want.
func (fetch fetchFunc) want(t *testing.T, c *filecache.Cache, key, want string, load filecache.Loader, opts ...filecache.FetchOption) (r filecache.FetchResult) {
	t.Helper()
	if got, err := fetch(t.Context(), c, key, load, append(opts, filecache.Result(&r))...); err != nil || got != want {
		t.Errorf("fetching %q gave %.40q (%d bytes), %v; want %.40q (%d bytes)", key, got, len(got), err, want, len(want))
	}
	return r
}

// fetchValue returns a loader that writes value in pieces.
func fetchValue(value string, opts ...filecache.SetOption) filecache.Loader {
	return func(_ context.Context, l *filecache.Load) error {
		for rest := value; rest != ""; {
			n, err := io.WriteString(l, rest[:min(len(rest), 50_000)])
			if err != nil {
				return err
			}
			rest = rest[n:]
		}
		l.SetOptions(opts...)
		return nil
	}
}

func fetchFailing(_ context.Context, l *filecache.Load) error {
	_, err := l.Write(make([]byte, 200_000))
	return errors.Join(errFetchSource, err)
}

// A fetchGate holds a loader back until it is opened.
type fetchGate struct {
	entered chan struct{}
	opened  chan struct{}
	open    func()
}

func newFetchGate(t *testing.T) *fetchGate {
	g := &fetchGate{entered: make(chan struct{}), opened: make(chan struct{})}
	g.open = sync.OnceFunc(func() { close(g.opened) })
	t.Cleanup(g.open)
	return g
}

func (g *fetchGate) before(load filecache.Loader) filecache.Loader {
	return func(ctx context.Context, l *filecache.Load) error {
		close(g.entered)
		<-g.opened
		return load(ctx, l)
	}
}

// fetchWaiting returns an option, and a channel that is closed when its Fetch
// finds the key taken.
func fetchWaiting() (filecache.FetchOption, <-chan struct{}) {
	waiting := make(chan struct{})
	return filecache.WaitIf(func() bool { close(waiting); return true }), waiting
}

// fetchStored wants key to hold want, or to miss if that is "".
func fetchStored(t *testing.T, c *filecache.Cache, key, want string) {
	t.Helper()
	if want == "" {
		expectErr(t, "Get", errOf(c.Get(key)), filecache.ErrNotFound)
	} else {
		expectValue(t, c, key, want)
	}
}
