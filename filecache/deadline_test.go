package filecache_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"go.etcd.io/bbolt"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/fsck"
	"github.com/fcache/fcache/internal/engine/wait"
	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/testkit/cachetest"
	"github.com/fcache/fcache/internal/tree"
	"github.com/fcache/fcache/lockmode"
)

// These tests run on a clock that moves only while everything waits, so the time
// that a call takes is the time that it waited.
const (
	deadline = time.Second
	// noticing is what it may take to see that a holder is stuck.
	noticing = 4 * wait.Moment
)

// holdDatabase takes bbolt's own lock, as a process that is stopped in a
// transaction has it.
func holdDatabase(t *testing.T, c *filecache.Cache, toRead bool) (release func()) {
	db, err := bbolt.Open(filepath.Join(c.Dir(), tree.Database), 0o600, &bbolt.Options{ReadOnly: toRead})
	expectOK(t, err)
	release = sync.OnceFunc(func() { expectOK(t, db.Close()) })
	t.Cleanup(release)
	return release
}

// holdStopped holds one thing that another user may be stopped with.
func holdStopped(t *testing.T, c *filecache.Cache, what string) (release func()) {
	switch what {
	case "reading", "changing":
		return holdDatabase(t, c, what == "reading")
	case "update", "load":
		keys := lockmode.New(settingsNow(t, c).Lock, filepath.Join(c.Dir(), tree.KeyLocks), lockmode.Options{Transient: true})
		l, err := keys.Lock(t.Context(), what+"-"+entry.Name{Key: "new"}.ID().String(), 0)
		expectOK(t, err)
		return func() { expectOK(t, l.Unlock()) }
	}
	return holdLocks(t, c, what)
}

type publicCall struct {
	name string
	// needs lists what may hold it up in a cache that is sound and has room, and
	// adds says that it adds an entry.
	needs            string
	adds, hasContext bool
	run              func(context.Context, *filecache.Cache) error
}

func publicCalls() []publicCall {
	type C = *filecache.Cache
	type X = context.Context
	const asks, changes = "index changing ", "write index changing "
	fetching := func(fetch fetchFunc) func(X, C) error {
		return func(ctx X, c C) error {
			var r filecache.FetchResult
			_, err := fetch(ctx, c, "new", fetchValue(strings.Repeat("v", streamedSize)), filecache.Result(&r))
			return errors.Join(err, r.StoreErr)
		}
	}
	closing := func(c C, err error) error {
		if err == nil {
			err = c.Close()
		}
		return err
	}
	return []publicCall{
		{"Get", "", false, false, func(_ X, c C) error { return errOf(c.Get("a")) }},
		{"Stat", "", false, false, func(_ X, c C) error { return errOf(c.Stat("a")) }},
		{"Open", "", false, false, func(_ X, c C) error { return errOf(faultStreamOut(c, "a")) }},
		{"Peek", "", false, false, func(_ X, c C) error {
			r, err := c.Peek("a")
			if err != nil {
				return err
			}
			return r.Close()
		}},
		{"Pin", "", false, false, func(_ X, c C) error { return closingPin(c.Pin("a")) }},
		{"FetchFile", "write load", true, true, fetching(fetchPinned)},
		{"MoveFile", "write", true, false, func(_ X, c C) error {
			path := c.Dir() + ".file"
			defer os.Remove(path)
			return errors.Join(os.WriteFile(path, nil, 0o600), c.MoveFile("new", path))
		}},
		{"Settings", "", false, false, func(_ X, c C) error { return errOf(c.Settings()) }},
		{"Fetch that hits", "", false, true, func(ctx X, c C) error { return errOf(c.Fetch(ctx, "a", fetchFailing)) }},
		{"Fetch that is stale", "", false, true, func(ctx X, c C) error {
			return errOf(c.Fetch(ctx, "stale", fetchValue("v"), filecache.StaleWhileRevalidate()))
		}},
		{"Fetch", "write load", true, true, fetching(fetchBytes)},
		{"FetchReader", "write load", true, true, fetching(fetchStream)},
		{"Set", "write", true, false, func(_ X, c C) error { return c.Set("new", nil) }},
		{"Set over a damaged file", "write", true, false, func(_ X, c C) error { return c.Set("damaged", nil) }},
		{"Create", "write", true, false, func(_ X, c C) error { return setByStream(c, "new", make([]byte, streamedSize)) }},
		{"Update", "write update", true, false, func(_ X, c C) error { return errOf(c.Increment("new", 1)) }},
		{"SetExpiry", "write", false, false, func(_ X, c C) error { return c.SetExpiry("a", farFuture) }},
		{"Delete", "write", false, false, func(_ X, c C) error { return c.Delete("damaged") }},
		{"Stats", "write", false, false, func(_ X, c C) error { return errOf(c.Stats()) }},
		{"ResetStats", "write", false, false, func(_ X, c C) error { return c.ResetStats() }},
		{"LastUsed", changes, false, false, func(_ X, c C) error { return errOf(c.LastUsed("a")) }},
		{"Entries", changes, false, false, func(_ X, c C) error { return listingErr(c, filecache.Query{}) }},
		{"DeleteAll", changes, false, true, func(ctx X, c C) error { return errOf(c.DeleteAll(ctx, filecache.Query{})) }},
		{"Purge", changes, false, true, func(ctx X, c C) error { return errOf(c.Purge(ctx)) }},
		{"Clear", "write", false, true, func(ctx X, c C) error { return c.Clear(ctx) }},
		{"Compact", changes + "fold", false, true, func(ctx X, c C) error { return c.Compact(ctx) }},
		{"Resync", changes + "fold resync", false, true, func(ctx X, c C) error { return c.Resync(ctx) }},
		{"Configure a limit", "write", false, true, func(ctx X, c C) error { return c.Configure(ctx, filecache.WithMaxSize(1<<30)) }},
		{"Configure the depth", changes + "fold resync", false, true, func(ctx X, c C) error { return c.Configure(ctx, filecache.WithDepth(1)) }},
		{"Open with a limit", "write", false, false, func(_ X, c C) error {
			return closing(filecache.Open(c.Dir(), filecache.WithMaxEntries(1), filecache.WithLockTimeout(deadline)))
		}},
		{"Entries, read-only", "changing", false, false, func(_ X, c C) error {
			reader, err := filecache.Open(c.Dir(), filecache.WithReadOnly(), filecache.WithLockTimeout(deadline))
			return errors.Join(err, listingErr(reader, filecache.Query{}), reader.Close())
		}},
		{"fsck", changes + "fold resync", false, false, func(ctx X, c C) error {
			return errOf(fsck.Run(ctx, c.Dir(), fsck.Options{LockTimeout: deadline}))
		}},
	}
}

// makeStuckTemplate makes a cache in a state: "sound", "full", "lost" (its index) or "nfs".
func makeStuckTemplate(t *testing.T, dir, state string) {
	opts := map[string][]filecache.Option{
		"full": {filecache.WithMaxEntries(4)}, "lost": {filecache.WithMaxEntries(4)}, "nfs": {filecache.WithLock(lockmode.NFS)},
	}[state]
	c, err := filecache.Open(dir, append(opts, filecache.WithDepth(0))...)
	expectOK(t, err)
	setKeys(t, c, "a", "damaged")
	past := filecache.ExpiresAt(time.Unix(1, 0))
	expectOK(t, errors.Join(c.Set("stale", nil, past, filecache.KeepStale(200*365*24*time.Hour)), c.Set("expired", nil, past)))
	expectOK(t, errors.Join(os.Truncate(infoNow(t, c, "damaged").Path, 10), c.Close()))
	if state == "lost" {
		expectOK(t, os.Remove(filepath.Join(c.Dir(), tree.Database)))
	}
}

// TestNoCallOutwaitsItsDeadline holds each lock in turn, and makes every call.
func TestNoCallOutwaitsItsDeadline(t *testing.T) {
	for state, locks := range map[string]string{
		"sound": "resync fold index write reading changing update load",
		"full":  "index reading changing",
		"lost":  "resync fold index write",
		"nfs":   "index write",
	} {
		t.Run(state, func(t *testing.T) {
			t.Parallel()
			template := faultTempDir(t)
			// By any other clock its entries would be from the future.
			synctest.Test(t, func(t *testing.T) { makeStuckTemplate(t, template, state) })
			sampled := cachetest.Sampler()
			for lock := range strings.FieldsSeq(locks) {
				for _, call := range publicCalls() {
					cannotHeal := state == "lost" && strings.HasSuffix(call.name, "read-only")
					if cannotHeal || !sampled() {
						continue
					}
					for _, byContext := range []bool{false, true} {
						// Another's load is waited for until the context ends.
						if byContext && call.hasContext || !byContext && lock != "load" {
							t.Run(fmt.Sprint(lock, "/", call.name, "/", byContext), func(t *testing.T) {
								synctest.Test(t, func(t *testing.T) { callBesideStopped(t, template, state, lock, call, byContext) })
							})
						}
					}
				}
			}
		})
	}
}

func callBesideStopped(t *testing.T, template, state, lock string, call publicCall, byContext bool) {
	dir := faultTempDir(t)
	faultCopy(t, template, dir)
	ctx, timeout, want := t.Context(), deadline, filecache.ErrLockTimeout
	if byContext {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, deadline)
		defer cancel()
		timeout, want = time.Hour, context.DeadlineExceeded
	}
	c, other := openInChild(t, dir, filecache.WithLockTimeout(timeout)), openInChild(t, dir, filecache.WithLockTimeout(0))
	release := holdStopped(t, c, lock)
	meanwhile := time.AfterFunc(deadline/2, func() {
		if err := other.Delete("absent"); lock != "write" && err != nil {
			t.Errorf("the call holds the write lock while it waits: %v", err)
		}
	})
	start := time.Now()
	err := call.run(ctx, c)
	waited := time.Since(start)
	meanwhile.Stop()

	needs := strings.Fields(call.needs)
	if state == "full" && call.adds || state == "nfs" && call.name == "Clear" {
		needs = append(needs, "index", "changing")
	}
	switch needed := slices.Contains(needs, lock) || state == "lost" && len(needs) > 0; {
	case err != nil && (!needed || !errors.Is(err, want)):
		t.Errorf("it gave %v", err)
	case len(needs) == 0 && waited > 0, !needed && waited > noticing, waited > deadline+noticing:
		t.Errorf("it waited %v, and gave %v", waited, err)
	case err != nil && waited < deadline:
		t.Errorf("it gave up after %v: %v", waited, err)
	}

	start = time.Now()
	if expectOK(t, errors.Join(errOf(c.Settings()), c.Close())); time.Since(start) > noticing {
		t.Errorf("Close waited %v", time.Since(start))
	}
	release()
	expectOK(t, errors.Join(other.Close(), errOf(fsck.Run(t.Context(), dir, fsck.Options{}))))
	cachetest.Check(t, dir)
}

func TestWaitsAddUp(t *testing.T) {
	for name, run := range map[string]func(*filecache.Cache) error{
		"Set":     func(c *filecache.Cache) error { return c.Set("new", nil) },
		"Update":  func(c *filecache.Cache) error { return c.Append("new", nil) },
		"Compact": func(c *filecache.Cache) error { return c.Compact(context.Background()) },
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				c := cachetest.Open(t, filecache.WithMaxEntries(1), filecache.WithLockTimeout(deadline))
				setKeys(t, c, "a")
				for lock, share := range map[string]time.Duration{"update": 3, "fold": 3, "write": 7, "index": 12} {
					time.AfterFunc(deadline*share/10, holdStopped(t, c, lock))
				}
				start := time.Now()
				if err := run(c); !errors.Is(err, filecache.ErrLockTimeout) || time.Since(start) != deadline {
					t.Errorf("after %v it gave %v", time.Since(start), err)
				}
				time.Sleep(deadline)
			})
		})
	}
}

func TestCallsBehindAStuckOneKeepTheirOwnDeadlines(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := cachetest.Open(t, filecache.WithLockTimeout(deadline))
		defer holdLocks(t, c, "write")()
		var writers sync.WaitGroup
		for range 20 {
			writers.Go(func() {
				start := time.Now()
				if err := c.Set("a", nil); !errors.Is(err, filecache.ErrLockTimeout) || (time.Since(start)-deadline).Abs() > noticing {
					t.Errorf("after %v it gave %v", time.Since(start), err)
				}
			})
			time.Sleep(deadline / 7)
		}
		writers.Wait()
	})
}

// Three folds' worth is written beside a user that is stopped.
func TestWritesOutliveAStoppedUser(t *testing.T) {
	for lock, folds := range map[string]bool{"fold": false, "index": false, "reading": true} {
		t.Run(lock, func(t *testing.T) {
			t.Parallel()
			synctest.Test(t, func(t *testing.T) {
				c := cachetest.Open(t, filecache.WithDepth(0))
				release := holdStopped(t, c, lock)
				for i := range 3 * 4200 {
					start := time.Now()
					if expectOK(t, c.Set(fmt.Sprint(i%100), nil)); time.Since(start) > time.Millisecond {
						t.Fatalf("write %d waited %v", i, time.Since(start))
					}
					if folds && i%100 == 0 {
						time.Sleep(10 * time.Millisecond)
					}
				}
				st, err := filecache.EngineOf(c).State(t.Context())
				if release(); err != nil || folds != (st.Seq > 2) {
					t.Errorf("the journal is at segment %d, %v", st.Seq, err)
				}
			})
		})
	}
}

func TestCloseDropsRefreshesThatCannotBeStored(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, keys := cachetest.Open(t), numberedKeys(500)
		for _, key := range keys {
			fetchSetStale(t, c, key)
		}
		defer holdLocks(t, c, "write")()
		for _, key := range keys {
			expectOK(t, errOf(c.Fetch(t.Context(), key, fetchValue("new"), filecache.StaleWhileRevalidate())))
		}
		start := time.Now()
		if expectOK(t, c.Close()); time.Since(start) > 2*noticing {
			t.Errorf("Close waited %v", time.Since(start))
		}
	})
}

func TestQuestionsDoNotWaitForAnothersPrecaution(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		h := healNew(t, 5)
		c := h.open()
		release := holdLocks(t, c, "resync")
		h.reboot()
		start := time.Now()
		if s := statsNow(t, c); !s.Resyncing || listingErr(c, filecache.Query{}) != nil || time.Since(start) > noticing {
			t.Errorf("after %v: %+v", time.Since(start), s)
		}
		release()
		faultCheckTotals(t, c)
	})
}

// The first release waits for the index while it holds the write lock.
func TestReshapingHoldsNoIndexLockWhileItWaits(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := cachetest.Open(t)
		release := holdLocks(t, c, "write")
		time.AfterFunc(deadline, func() {
			holdLocks(t, c, "index")()
			release()
		})
		expectOK(t, c.Configure(t.Context(), filecache.WithDepth(1)))
	})
}
