package remotetest

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/testkit/servers"
)

const name = "0123456789abcdef0123456789abcdef"

func object(value []byte) *io.SectionReader {
	return io.NewSectionReader(bytes.NewReader(value), 0, int64(len(value)))
}

func put(ctx context.Context, s store, name string, value []byte) error {
	return s.Put(ctx, name, object(value), time.Time{})
}

func get(ctx context.Context, s store, name string) ([]byte, error) {
	body, err := s.Get(ctx, name)
	if err != nil {
		return nil, err
	}
	defer body.Close()
	return io.ReadAll(body)
}

func holds(t *testing.T, s store, name string, want []byte) {
	t.Helper()
	got, err := get(t.Context(), s, name)
	must(t, err)
	same(t, got, want)
}

func lacks(t *testing.T, s store, name string) {
	t.Helper()
	if got, err := get(t.Context(), s, name); !errors.Is(err, fs.ErrNotExist) {
		t.Fatalf("got %d bytes and %v, want no object", len(got), err)
	}
}

// callEach returns the errors of a Get, a small Put, a large one and a Delete.
func callEach(ctx context.Context, s store) []error {
	_, err := get(ctx, s, name)
	return []error{err, put(ctx, s, name, random(10)), put(ctx, s, name, random(8<<20)), s.Delete(ctx, name)}
}

func TestStoreRoundTrips(t *testing.T) {
	onEach(t, func(t *testing.T, r *rig) {
		writer, reader := r.store(), r.store()
		lacks(t, reader, name)
		must(t, writer.Delete(t.Context(), name))
		for _, size := range []int{0, 1, 4096, 256<<10 + 1, 40<<20 + 3, 1 << 20, 0} {
			value := random(size)
			must(t, put(t.Context(), writer, name, value))
			holds(t, reader, name, value)
		}
		// nginx cannot tell these apart by their size and time.
		for _, value := range []string{"one", "two", "six"} {
			must(t, put(t.Context(), writer, name, []byte(value)))
			holds(t, reader, name, []byte(value))
		}
		must(t, writer.Put(t.Context(), name, io.NewSectionReader(strings.NewReader("a part of it"), 2, 4), time.Time{}))
		holds(t, reader, name, []byte("part"))
		for range 2 {
			must(t, writer.Delete(t.Context(), name))
			lacks(t, reader, name)
		}
	})
}

func TestStoreGivesWholeObjectsWhileTheyAreReplaced(t *testing.T) {
	onEach(t, func(t *testing.T, r *rig) {
		const size = 600 << 10
		s := r.store()
		must(t, put(t.Context(), s, name, make([]byte, size)))
		var calls sync.WaitGroup
		for i := range 8 {
			calls.Go(func() {
				for range 5 {
					err := put(t.Context(), s, name, bytes.Repeat([]byte{byte(i)}, size))
					got, getErr := get(t.Context(), s, name)
					if err := errors.Join(err, getErr); err != nil || len(got) != size || bytes.Count(got, got[:1]) != size {
						t.Errorf("got %d bytes, short or mixed, and %v", len(got), err)
					}
				}
			})
		}
		calls.Wait()
	})
}

func TestStoreExpiry(t *testing.T) {
	onEach(t, func(t *testing.T, r *rig) {
		s := r.store()
		for _, value := range [][]byte{random(10), random(1 << 20)} {
			must(t, s.Put(t.Context(), name, object(value), time.Now().Add(time.Hour)))
			holds(t, s, name, value)
			const lifetime = 50 * time.Millisecond
			must(t, s.Put(t.Context(), name, object(value), time.Now().Add(lifetime)))
			if r.expires {
				time.Sleep(2 * lifetime)
				lacks(t, s, name)
			}
		}
	})
}

type zeros struct{}

func (zeros) ReadAt(p []byte, _ int64) (int, error) {
	clear(p)
	return len(p), nil
}

func TestStoreRefusesWhatIsTooLarge(t *testing.T) {
	onEach(t, func(t *testing.T, r *rig) {
		if r.limit == 0 {
			t.Skip("it takes terabytes")
		}
		s := r.store()
		must(t, put(t.Context(), s, name, random(10)))
		if err := s.Put(t.Context(), name, io.NewSectionReader(zeros{}, 0, r.limit+1), time.Time{}); !errors.Is(err, filecache.ErrTooLarge) {
			t.Error(err)
		}
		holds(t, s, name, random(10))
	})
}

func TestStoreWithWrongCredentials(t *testing.T) {
	onEach(t, func(t *testing.T, r *rig) {
		must(t, put(t.Context(), r.store(), name, random(5)))
		s := r.storeWith(wrongPassword)
		noCredential(t, "String", []byte(s.String()))
		for i, err := range callEach(t.Context(), s) {
			if err == nil || errors.Is(err, fs.ErrNotExist) || strings.Contains(err.Error(), "\n") || !blamesCredentials(err.Error()) {
				t.Errorf("call %d: %v", i, err)
			}
			for ; err != nil; err = errors.Unwrap(err) {
				noCredential(t, "an error", fmt.Appendf(nil, "%v %#v", err, err))
			}
		}
		holds(t, r.store(), name, random(5))
	})
}

func blamesCredentials(text string) bool {
	text = strings.ToLower(text)
	return strings.Contains(text, "credentials") || strings.Contains(text, "password") || strings.Contains(text, "secret")
}

func TestStoreEndsWithItsContext(t *testing.T) {
	onEach(t, func(t *testing.T, r *rig) {
		s, value := r.store(), random(downSize)
		must(t, put(t.Context(), s, name, value))
		expect := func(when string, want error, errs ...error) {
			for i, err := range errs {
				if !errors.Is(err, want) {
					t.Errorf("%s, call %d: %v", when, i, err)
				}
			}
		}

		ctx, cancel := context.WithCancel(t.Context())
		cancel()
		expect("beforehand", context.Canceled, callEach(ctx, s)...)

		// The proxy holds on until the call has returned, so only the context can end that.
		for d, call := range map[servers.Direction]func(context.Context) error{
			servers.Up:   func(ctx context.Context) error { return put(ctx, s, strings.Repeat("f", len(name)), value) },
			servers.Down: func(ctx context.Context) error { _, err := get(ctx, s, name); return err },
		} {
			ctx, cancel := context.WithCancel(t.Context())
			reached, release := r.proxy.Hold(d, faultAt)
			go func() { <-reached; cancel() }()
			expect("midway", context.Canceled, call(ctx))
			r.proxy.Cut()
			release()
			holds(t, s, name, value)
		}

		must(t, r.server.Freeze())
		for _, s := range []store{s, r.store()} { // with a connection, and without
			for _, call := range []func(context.Context) error{
				func(ctx context.Context) error { _, err := get(ctx, s, name); return err },
				func(ctx context.Context) error { return put(ctx, s, name, value) },
				func(ctx context.Context) error { return s.Delete(ctx, name) },
			} {
				ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
				expect("frozen", context.DeadlineExceeded, call(ctx))
				cancel()
			}
		}
	})
}

// failingAt is an object of zeros, one of which cannot be read.
type failingAt struct{ off int64 }

func (f failingAt) ReadAt(p []byte, off int64) (int, error) {
	if off <= f.off && f.off < off+int64(len(p)) {
		return 0, errors.New("the disk has failed")
	}
	return zeros{}.ReadAt(p, off)
}

func TestStoreKeepsNoPartOfAnUpload(t *testing.T) {
	onEach(t, func(t *testing.T, r *rig) {
		afterwardsTheOldOneStays := func(upload func(store) error) {
			t.Helper()
			s := r.store()
			must(t, put(t.Context(), s, name, random(10)))
			if upload(s) == nil {
				t.Error("the upload has succeeded")
			}
			must(t, s.Close())
			for r.proxy.Open() > 0 { // The server has yet to decide about what it got.
				time.Sleep(time.Millisecond)
			}
			s = r.store()
			defer s.Close()
			holds(t, s, name, random(10))
		}
		afterwardsTheOldOneStays(func(s store) (err error) {
			ctx, cancel := context.WithCancel(t.Context())
			defer cancel()
			r.midway(servers.Up, faultAt, cancel, func() { err = put(ctx, s, name, random(downSize)) })
			return err
		})
		afterwardsTheOldOneStays(func(s store) error {
			return s.Put(t.Context(), name, io.NewSectionReader(failingAt{faultAt}, 0, upSize), time.Time{})
		})
	})
}

func TestStoreOutlivesItsConnections(t *testing.T) {
	onEach(t, func(t *testing.T, r *rig) {
		s, err := r.open(r.server.URL(), servers.Password)
		must(t, err)
		defer s.Close()
		for _, size := range []int{1, 2, 8 << 20} {
			must(t, put(t.Context(), s, name, random(size)))
			holds(t, s, name, random(size))
			must(t, r.server.Restart())
		}
		must(t, s.Delete(t.Context(), name))
		must(t, r.server.Restart())
		lacks(t, s, name)
	})
}
