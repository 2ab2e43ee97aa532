package remote_test

import (
	"bytes"
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"sync"
	"testing"
	"testing/iotest"
	"testing/synctest"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/filecache/memo"
	"github.com/fcache/fcache/filecache/remote"
	"github.com/fcache/fcache/internal/testkit/cachetest"
)

var large = strings.Repeat("0123456789", 200_000)

func TestTheEntryItselfTravels(t *testing.T) {
	for name, value := range map[string]string{"empty": "", "small": "v", "large": large} {
		for form, opts := range map[string][]filecache.SetOption{"plain": nil, "file": {filecache.AsFile(0o555)}} {
			t.Run(name+"/"+form, func(t *testing.T) {
				s := newStore()
				a, b, c := host(t, s).Namespace("n"), host(t, s), host(t, s).Namespace("n")
				const key = "odd\x00\n key"
				ok(t, a.Set(t.Context(), key, []byte(value), append(opts, filecache.TTL(time.Hour), filecache.KeepStale(time.Minute),
					filecache.Tags("x", "y"), filecache.Meta([]byte("m\xff")))...))
				expectMiss(t, b, key)
				expectValue(t, b.Namespace("n"), key, value)
				ok(t, c.Pull(t.Context(), key))
				want, err := a.Local().Stat(key)
				ok(t, err)
				for _, other := range []*remote.Cache{b.Namespace("n"), c} {
					expectValue(t, other, key, value)
					got, err := other.Local().Stat(key)
					if got.Path, got.Version = want.Path, want.Version; err != nil || !reflect.DeepEqual(got, want) {
						t.Errorf("got %+v, %v; want %+v", got, err, want)
					}
				}
				expectStats(t, a, remote.Stats{Uploads: 1})
				expectStats(t, b, remote.Stats{Hits: 1, Misses: 1})
			})
		}
	}
}

func TestBadObjectsAreMisses(t *testing.T) {
	flip := func(at int) func([]byte, []byte) io.Reader {
		return func(object, _ []byte) io.Reader {
			object = bytes.Clone(object)
			object[(at+len(object))%len(object)]++
			return bytes.NewReader(object)
		}
	}
	for name, spoil := range map[string]func(object, other []byte) io.Reader{
		"empty":           func(_, _ []byte) io.Reader { return strings.NewReader("") },
		"a page":          func(_, _ []byte) io.Reader { return strings.NewReader(strings.Repeat("<html>", 99)) },
		"a bad header":    flip(40),
		"a bad last byte": flip(-1),
		"half a header":   func(object, _ []byte) io.Reader { return bytes.NewReader(object[:60]) },
		"short":           func(object, _ []byte) io.Reader { return bytes.NewReader(object[:len(object)-1]) },
		"long": func(object, _ []byte) io.Reader {
			return io.MultiReader(bytes.NewReader(object), strings.NewReader("x"))
		},
		"another key's": func(_, other []byte) io.Reader { return bytes.NewReader(other) },
		"broken off": func(object, _ []byte) io.Reader {
			return io.MultiReader(bytes.NewReader(object[:len(object)/2]), iotest.ErrReader(io.ErrUnexpectedEOF))
		},
	} {
		for form, fetch := range fetchers {
			t.Run(name+"/"+form, func(t *testing.T) {
				s := newStore()
				a, b := host(t, s), host(t, s, remote.WithReadOnly(), remote.WithPause(0))
				ok(t, errors.Join(a.Set(t.Context(), "key", []byte(large)), a.Set(t.Context(), "other", []byte(large))))
				other, err := a.Local().ID("other")
				ok(t, err)
				s.body = func(_ context.Context, object []byte) io.Reader { return spoil(object, s.objects[other]) }
				expectMiss(t, b, "key")
				if got, err := fetch(t.Context(), b, "key", loading("loaded")); got != "loaded" || err != nil {
					t.Errorf("got %.20q, %v", got, err)
				}
				expectValue(t, b, "key", "loaded")
				if s, err := b.Stats(); s.Errors != 2 || s.Hits != 0 || err != nil {
					t.Errorf("got %+v, %v", s, err)
				}
			})
		}
	}
}

func TestTheStoreHasToPassTheSameRules(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newStore()
		a, b := host(t, s), host(t, s, remote.WithReadOnly())
		for _, key := range []string{"young", "old", "sources", "expired"} {
			ok(t, a.Set(t.Context(), key, []byte("stored"), filecache.TTL(time.Hour), filecache.KeepStale(time.Hour)))
		}
		time.Sleep(time.Minute)
		within := func(age time.Duration) filecache.FetchOption {
			return filecache.Validate(func(info filecache.Info) bool { return time.Since(info.Created) < age })
		}
		var result filecache.FetchResult
		if expectFetch(t, b, "young", "loaded", "stored", within(time.Hour), filecache.TTL(0), filecache.Result(&result)); !result.Imported || result.Hit {
			t.Errorf("got %+v", result)
		}
		expectFetch(t, b, "old", "loaded", "loaded", within(time.Second))
		expectFetch(t, b, "sources", "loaded", "loaded", filecache.WhileUnchanged(filepath.Join(t.TempDir(), "source")))
		time.Sleep(time.Hour)
		expectMiss(t, b, "young")
		expectFetch(t, b, "expired", "loaded", "loaded")
		expectStats(t, b, remote.Stats{Hits: 1, Misses: 4})
	})
}

func TestOncePerHost(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newStore()
		ok(t, host(t, s).Set(t.Context(), "stored", []byte("v")))
		s.on(func(context.Context, string) error { time.Sleep(time.Second); return nil })
		dir := cachetest.Open(t).Dir()
		var callers sync.WaitGroup
		for range 6 {
			c := over(t, cachetest.OpenDir(t, dir), s)
			callers.Go(func() { expectValue(t, c, "stored", "v") })
			callers.Go(func() { expectFetch(t, c, "new", "loaded", "loaded") })
		}
		callers.Wait()
		if time.Sleep(time.Minute); s.count("GET") != 2 || s.count("PUT") != 2 {
			t.Errorf("the requests were %v", s.requests)
		}
		expectValue(t, host(t, s), "new", "loaded")
	})
}

func TestConcurrentReadsShareARequest(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newStore()
		c := host(t, s, remote.WithRecheck(time.Minute))
		ok(t, c.Set(t.Context(), "due", []byte("v")))
		time.Sleep(time.Hour)
		s.on(func(context.Context, string) error { time.Sleep(time.Second); return nil })
		var callers sync.WaitGroup
		for range 20 {
			callers.Go(func() { expectMiss(t, c, "absent") })
			callers.Go(func() { expectValue(t, c, "due", "v") })
		}
		if callers.Wait(); s.count("GET") != 2 {
			t.Errorf("the requests were %v", s.requests)
		}
	})
}

func TestStaleCopyIsRechecked(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newStore()
		c := host(t, s, remote.WithRecheck(time.Minute))
		for _, key := range []string{"kept", "deleted"} {
			ok(t, c.Set(t.Context(), key, []byte("old"), filecache.TTL(time.Second), filecache.KeepStale(24*time.Hour)))
		}
		ok(t, host(t, s).Delete(t.Context(), "deleted"))
		time.Sleep(time.Hour)
		expectFetch(t, c, "kept", "new", "old", filecache.StaleWhileRevalidate())
		expectFetch(t, c, "deleted", "new", "new", filecache.StaleWhileRevalidate())
	})
}

func TestGetDoesNotWaitOutALoader(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newStore()
		c := host(t, s)
		_, err := c.Fetch(t.Context(), "key", func(ctx context.Context, _ *filecache.Load) error {
			expectMiss(t, c, "key")
			ok(t, host(t, s).Set(t.Context(), "key", nil))
			if err := c.Pull(t.Context(), "key"); !errors.Is(err, filecache.ErrLockTimeout) {
				t.Errorf("Pull gave %v", err)
			}
			if _, err := c.Get(ctx, "key"); !errors.Is(err, filecache.ErrNotFound) {
				t.Errorf("within its own load: %v", err)
			}
			return nil
		})
		ok(t, err)
	})
}

func TestReadOnlyLocalCacheStillReads(t *testing.T) {
	s := newStore()
	ok(t, host(t, s).Set(t.Context(), "key", []byte(large)))
	c := over(t, cachetest.OpenDir(t, cachetest.Open(t).Dir(), filecache.WithReadOnly()), s)
	r, err := c.Open(t.Context(), "key")
	ok(t, err)
	defer r.Close()
	if got, err := io.ReadAll(r); string(got) != large || err != nil {
		t.Errorf("got %d bytes, %v", len(got), err)
	}
	if err := c.Pull(t.Context(), "key"); !errors.Is(err, filecache.ErrReadOnly) {
		t.Errorf("Pull gave %v", err)
	}
	ok(t, c.Close())
	expectStats(t, c, remote.Stats{Hits: 2})
}

func TestRecheck(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newStore()
		a, b, never := host(t, s), host(t, s, remote.WithRecheck(time.Minute)), host(t, s)
		keys := []string{"same", "changed", "deleted"}
		for _, key := range keys {
			ok(t, a.Set(t.Context(), key, []byte("old")))
		}
		time.Sleep(time.Hour)
		expectOld := func(c *remote.Cache) {
			for _, key := range keys {
				expectValue(t, c, key, "old")
			}
		}
		expectOld(b)
		expectOld(never)
		ok(t, errors.Join(a.Set(t.Context(), "changed", []byte("new")), a.Delete(t.Context(), "deleted")))
		expectOld(b)

		time.Sleep(time.Minute)
		s.on(frozen)
		expectOld(b)
		s.on(nil)
		time.Sleep(time.Minute)
		before := s.count("GET")
		for range 3 {
			expectValue(t, b, "same", "old")
		}
		if n := s.count("GET") - before; n != 1 {
			t.Errorf("one confirmation took %d requests", n)
		}
		expectValue(t, b, "changed", "new")
		expectMiss(t, b, "deleted")
		expectOld(never)
	})
}

func TestRecheckThatGetsAPageKeepsTheCopy(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newStore()
		c := host(t, s, remote.WithRecheck(time.Minute))
		ok(t, c.Set(t.Context(), "key", []byte("v")))
		time.Sleep(time.Hour)
		s.body = func(context.Context, []byte) io.Reader { return strings.NewReader(strings.Repeat("<html>", 99)) }
		expectValue(t, c, "key", "v")
		if s, err := c.Stats(); s.Errors != 1 || err != nil {
			t.Errorf("got %+v, %v", s, err)
		}
	})
}

func TestDamagedLocalEntryIsNotUploaded(t *testing.T) {
	s := newStore()
	c := host(t, s)
	ok(t, c.Local().Set("key", []byte(large)))
	info, err := c.Local().Stat("key")
	ok(t, err)
	f, err := os.OpenFile(info.Path, os.O_WRONLY, 0)
	ok(t, err)
	_, err = f.WriteAt([]byte("x"), 1_000_000)
	ok(t, errors.Join(err, f.Close()))
	if err := c.Push(t.Context(), "key"); !errors.Is(err, remote.ErrNotShared) || !errors.Is(err, filecache.ErrCorrupt) || len(s.objects) > 0 {
		t.Errorf("got %v, and %d objects", err, len(s.objects))
	}
	ok(t, c.Set(t.Context(), "key", nil)) // That was no fault of the store's.
}

func TestMemoOverAStore(t *testing.T) {
	s, calls := newStore(), 0
	double := func(_ context.Context, n int) (int, error) { calls++; return 2 * n, nil }
	call := func(want int) {
		t.Helper()
		c := host(t, s)
		if got, err := memo.WrapRemote(c, "double", double, nil).Call(t.Context(), 21); got != 42 || err != nil || calls != want {
			t.Errorf("got %d, %v after %d calls", got, err, calls)
		}
		ok(t, c.Close())
	}
	call(1)
	call(1)
	ok(t, memo.WrapRemote(host(t, s), "double", double, nil).Forget(21))
	call(2)
	expectUnshared(t, memo.WrapRemote(host(t, s), "double", double, nil).ForgetAll(t.Context()))

	ok(t, memo.NewRemoteView[string](host(t, s), nil).Set("key", "text"))
	if got, err := memo.NewRemoteView[string](host(t, s), nil).Get("key"); got != "text" || err != nil {
		t.Errorf("got %q, %v", got, err)
	}
	if got, err := memo.NewRemoteView[int](host(t, s), nil).Fetch(t.Context(), "key", func(context.Context) (int, error) { return 7, nil }); got != 7 || err != nil {
		t.Errorf("over a value that does not decode: %d, %v", got, err)
	}
}
