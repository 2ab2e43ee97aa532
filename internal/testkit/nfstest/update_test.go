//go:build linux

package nfstest

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strconv"
	"syscall"
	"testing"
	"time"

	"github.com/fcache/fcache/filecache"
)

// Swap adds N to a number, one conditional write at a time.
func (w *Worker) Swap(a Args, _ *Reply) error {
	for done := 0; done < a.N; {
		switch err := w.swap(a.Key); {
		case err == nil:
			done++
		case !errors.Is(err, filecache.ErrConflict) && !errors.Is(err, filecache.ErrNotFound):
			return err
		}
	}
	return nil
}

func (w *Worker) swap(key string) error {
	r, err := w.cache.Open(key)
	if err != nil {
		return err
	}
	text, err := io.ReadAll(r)
	if err := errors.Join(err, r.Close()); err != nil {
		return err
	}
	n, err := strconv.Atoi(string(text))
	if err != nil {
		return err
	}
	return w.cache.Set(key, []byte(strconv.Itoa(n+1)), filecache.IfVersion(r.Info().Version))
}

func (w *Worker) Increment(a Args, _ *Reply) error {
	for range a.N {
		if _, err := w.cache.Increment(a.Key, 1); err != nil {
			return err
		}
	}
	return nil
}

// Fetch has a loader that leaves a file in Value, a directory outside NFS, and
// then takes as long as Timeout.
func (w *Worker) Fetch(a Args, r *Reply) error {
	value, err := w.cache.Fetch(context.Background(), a.Key, func(_ context.Context, l *filecache.Load) error {
		pid := strconv.Itoa(os.Getpid())
		if err := os.WriteFile(filepath.Join(a.Value, pid), nil, 0o600); err != nil {
			return err
		}
		time.Sleep(a.Timeout)
		_, err := io.WriteString(l, pid)
		return err
	})
	r.Value = string(value)
	return err
}

func testCounting(t *testing.T, method string) {
	s := newShare(t)
	all := s.openAll(Args{Depth: 1})
	all[0].set("n", "0")
	each := rounds(3, 15)
	together(all, method, Args{Key: "n", N: each})
	for _, p := range all {
		p.expect("n", fmt.Sprint(each*len(all)))
	}
	s.checkClean(all[:2]...)
}

func TestIfVersion(t *testing.T) { testCounting(t, "Swap") }

func TestUpdate(t *testing.T) { testCounting(t, "Increment") }

// wantLoads checks how many loaders ran, and that all got one loader's value.
func wantLoads(t *testing.T, dir string, want int, replies []Reply) {
	t.Helper()
	if loads, err := os.ReadDir(dir); err != nil || len(loads) != want {
		t.Errorf("loads: %v, %v; want %d", loads, err, want)
	}
	for _, r := range replies {
		if r.Value == miss || r.Value != replies[0].Value {
			t.Errorf("one got %q and another %q", replies[0].Value, r.Value)
		}
	}
}

func TestOneLoad(t *testing.T) {
	s := newShare(t)
	all := s.openAll(Args{})
	for i := range rounds(1, 5) {
		args := Args{Key: fmt.Sprint(i), Value: t.TempDir(), Timeout: time.Second}
		wantLoads(t, args.Value, 1, together(all, "Fetch", args))
	}
	s.checkClean(all[:2]...)
}

func TestLoaderKilled(t *testing.T) {
	s, a, b := newPair(t)
	t.Parallel()
	doomed, loads := s.open("a", Args{}), t.TempDir()
	doomed.begin("Fetch", Args{Key: "k", Value: loads, Timeout: time.Hour})
	eventually(t, "the load begins", func() bool { files, _ := os.ReadDir(loads); return len(files) > 0 })
	waiter := b.begin("Fetch", Args{Key: "k", Value: loads})
	doomed.kill()
	wantLoads(t, loads, 2, []Reply{waiter.wait(), a.do("Fetch", Args{Key: "k", Value: loads})})
	s.checkAfterKills(a, b)
}

func TestDeleteOutdatesAnotherHostsLoad(t *testing.T) {
	s, a, b := newPair(t)
	t.Parallel()
	loads := t.TempDir()
	b.do("Delete", Args{Key: "k"})
	load := a.begin("Fetch", Args{Key: "k", Value: loads, Timeout: lease})
	eventually(t, "the load begins", func() bool { files, _ := os.ReadDir(loads); return len(files) > 0 })
	a.signal(syscall.SIGSTOP)
	b.do("Delete", Args{Key: "k"})
	a.signal(syscall.SIGCONT)
	load.wait()
	b.expect("k", miss)
	s.checkClean(a, b)
}
