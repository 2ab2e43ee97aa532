//go:build linux

package nfstest

import (
	"fmt"
	"math/rand/v2"
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/fcache/fcache/internal/testkit/cachetest"
	"github.com/fcache/fcache/lockmode"
)

// Both limits bite: the values average a little under MaxSize/MaxEntries.
var limited = Args{Depth: 1, MaxEntries: 8, MaxSize: 80_000}

const churnKeys = 24

// churnValue returns a value that its first line is enough to check.
func churnValue(key string, stamp uint32) string {
	line := fmt.Sprintf("%s %d\n", key, stamp)
	return strings.Repeat(line, 1+int(stamp%1200))
}

// Churn makes N random writes, each followed by reads that it checks.
func (w *Worker) Churn(a Args, r *Reply) error {
	random := rand.New(rand.NewPCG(a.Seed, 0))
	pick := func() string { return fmt.Sprint("key", random.IntN(churnKeys)) }
	for range a.N {
		var err error
		switch key := pick(); random.IntN(16) {
		case 0:
			err = w.Delete(Args{Key: key}, r)
		case 1:
			err = w.Compact(a, r)
		case 2, 3, 4, 5:
			err = w.SetAsFile(Args{Key: key, Value: churnValue(key, random.Uint32())}, r)
		default:
			err = w.Set(Args{Key: key, Value: churnValue(key, random.Uint32())}, r)
		}
		for i := 0; i < 2 && err == nil; i++ {
			err = w.checkedGet(pick(), r)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// checkedGet counts hits in r.N.
func (w *Worker) checkedGet(key string, r *Reply) error {
	var got Reply
	if err := w.Get(Args{Key: key}, &got); err != nil || !got.Found {
		return err
	}
	var stamp uint32
	if _, err := fmt.Sscanf(got.Value, key+" %d", &stamp); err != nil || got.Value != churnValue(key, stamp) {
		return fmt.Errorf("wrong read of %s: %.60q", key, got.Value)
	}
	r.N++
	return nil
}

func (s share) holdsWriteLock(p *process) bool {
	files, _ := os.ReadDir(s.onServer("locks", "write.lock"))
	for _, f := range files {
		if strings.HasPrefix(f.Name(), "held.") && strings.Contains(f.Name(), fmt.Sprintf("-%d-", p.cmd.Process.Pid)) {
			return true
		}
	}
	return false
}

// stopInWrite stops a busy process at a random point within the write lock, and
// if early is set, before it has moved its new file into place.
func (s share) stopInWrite(p *process, random *rand.Rand, early bool) {
	s.t.Helper()
	eventually(s.t, "the process is stopped with the write lock", func() bool {
		if !s.holdsWriteLock(p) {
			return false
		}
		time.Sleep(time.Duration(random.IntN(40)) * time.Millisecond)
		p.signal(syscall.SIGSTOP)
		time.Sleep(200 * time.Millisecond) // for a request that is on its way
		if drafts, _ := os.ReadDir(s.onServer("tmp")); s.holdsWriteLock(p) && (!early || len(drafts) > 0) {
			return true
		}
		p.signal(syscall.SIGCONT)
		return false
	})
}

// checkLimits looks at the server's disk while p keeps the writers out.
func (s share) checkLimits(p *process) {
	s.t.Helper()
	p.do("Lock", Args{Key: "write", Timeout: forever})
	if entries, bytes := cachetest.Walk(s.t, s.onServer()); entries > limited.MaxEntries || bytes > limited.MaxSize {
		s.t.Errorf("over the limits, with %d entries of %d bytes", entries, bytes)
	}
	p.do("Unlock", Args{})
}

const endless = 1 << 30

func TestOverfillWithKills(t *testing.T) {
	s := newShare(t)
	all, inspector := s.openAll(limited), s.start("b")
	random, hits := rand.New(rand.NewPCG(1, 0)), 0
	for round := range rounds(2, 8) {
		victim := round % len(all)
		var calls []call
		for i, p := range all {
			if i != victim {
				calls = append(calls, p.begin("Churn", Args{N: 6, Seed: random.Uint64()}))
			}
		}
		doomed := all[victim].begin("Churn", Args{N: endless, Seed: random.Uint64()})
		s.checkLimits(inspector)
		s.stopInWrite(all[victim], random, false)
		if doomed.finished() {
			doomed.wait()
		}
		all[victim].kill()
		all[victim] = s.open(all[victim].host, Args{})
		calls = append(calls, all[victim].begin("Churn", Args{N: 2, Seed: random.Uint64()}))
		for _, c := range calls {
			hits += c.wait().N
		}
		s.checkLimits(inspector)
		s.checkTotals(all[round%2])
	}
	stats := all[0].do("Totals", Args{}).Stats
	t.Logf("%d writes, %d evictions, %d checked hits", stats.Writes, stats.Evictions, hits)
	if hits == 0 || stats.Evictions == 0 {
		t.Error("the run proves nothing")
	}
	s.checkAfterKills(all[:2]...)
}

func TestWriterKilled(t *testing.T) {
	s := newShare(t)
	t.Parallel()
	doomed, b := s.open("a", limited), s.open("b", Args{})
	doomed.begin("Churn", Args{N: endless})
	s.stopInWrite(doomed, rand.New(rand.NewPCG(2, 0)), false)
	doomed.kill()
	b.set("k", "after the lease")
	a := s.open("a", Args{})
	a.expect("k", "after the lease")
	s.checkAfterKills(a, b)
}

func TestWriterStopped(t *testing.T) {
	newShare(t)
	t.Parallel()
	for seed := range uint64(rounds(1, 3)) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			s := newShare(t)
			t.Parallel()
			a, b := s.open("a", limited), s.open("b", Args{})
			writes := a.begin("Overwrite", Args{Key: "key0"})
			s.stopInWrite(a, rand.New(rand.NewPCG(seed, 0)), true)
			b.do("Churn", Args{N: 4, Seed: seed + 100})
			b.set("k", "after the lease")
			a.signal(syscall.SIGCONT)

			if _, err := writes.result(); err == nil || !strings.Contains(err.Error(), lockmode.ErrLost.Error()) {
				t.Fatalf("the stopped writer ended with %v, want it to have lost the lock", err)
			}
			a.expect("k", "after the lease")
			b.do("Churn", Args{N: 2, Seed: seed + 200})
			eventually(t, "the resync ends", func() bool { return !b.do("Totals", Args{}).Stats.Resyncing })
			s.checkLimits(b)
			s.checkClean(a, b)
		})
	}
}

// Overwrite sets a key again and again, until that fails.
func (w *Worker) Overwrite(a Args, r *Reply) error {
	for stamp := uint32(0); ; stamp++ {
		if err := w.Set(Args{Key: a.Key, Value: churnValue(a.Key, stamp)}, r); err != nil {
			return err
		}
	}
}
