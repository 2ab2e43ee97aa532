package filecache_test

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/testkit/cachetest"
	"github.com/fcache/fcache/lockmode"
)

const (
	killedWorkers = 8
	keysPerWorker = 7
)

var killsPerWorker = max(2, 5/cachetest.Stride())

// A workStep is one change by a worker, to a key that no other worker changes.
// It follows from its numbers, so anyone can tell what a key should hold.
type workStep struct{ worker, n int }

func (s workStep) key() string { return fmt.Sprintf("%d/%d", s.worker, s.n%keysPerWorker) }

// value returns nil for a step that deletes, or that comes before the first.
func (s workStep) value() []byte {
	if s.n < 0 || s.n%5 == 4 {
		return nil
	}
	name, size := fmt.Sprintln(s.worker, s.n), s.n*977%3000
	if s.n%12 == 0 {
		size += 70_000
	}
	return append([]byte(name), seededBytes(name, size)...)
}

func (s workStep) do(c *filecache.Cache) error {
	var opts []filecache.SetOption
	if s.worker%2 == 1 && s.n%4 != 0 {
		opts = append(opts, filecache.AsFile(0o444))
	}
	switch value := s.value(); {
	case value == nil:
		return c.Delete(s.key())
	case s.n%3 == 0:
		return setByStream(c, s.key(), value, opts...)
	default:
		return c.Set(s.key(), value, opts...)
	}
}

// readWork returns the value of key, nil for a plain miss, or an error if no
// step ever stored that value there.
func readWork(c *filecache.Cache, key string) ([]byte, error) {
	got, err := c.Get(key)
	if plainMiss(err) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	var s workStep
	if _, err := fmt.Fscanln(bytes.NewReader(got), &s.worker, &s.n); err != nil || s.key() != key || !bytes.Equal(got, s.value()) {
		return nil, fmt.Errorf("%s holds %.40q, which was never stored there", key, got)
	}
	return got, nil
}

// workUntilKilled prints the number of each step once it has returned.
func workUntilKilled(t *testing.T, c *filecache.Cache, s workStep) {
	for ; ; s.n++ {
		if s.n%11 == 0 { // It is left for the sweep.
			if _, err := c.Pin(workStep{s.worker, s.n + keysPerWorker - 1}.key()); err != nil && !plainMiss(err) {
				t.Fatal(err)
			}
		}
		expectOK(t, s.do(c))
		expectOK(t, errOf(fmt.Println(s.n)))
		expectOK(t, errOf(readWork(c, workStep{s.n % killedWorkers, s.n / killedWorkers}.key())))
		if s.n%97 == 10*s.worker { // Some kills should meet a fold.
			expectOK(t, c.Compact(t.Context()))
		}
	}
}

// superviseWorker starts and kills one worker again and again. After each kill
// its keys must be as it last acknowledged, or as the step in flight left them.
func superviseWorker(t *testing.T, c *filecache.Cache, worker int, evicts bool) error {
	rng := rand.New(rand.NewPCG(uint64(worker), 5))
	next := 0
	for range killsPerWorker {
		p := spawnChild(t, c.Dir(), worker, next)
		var lines []string
		for wanted := rng.IntN(50); len(lines) < wanted && p.lines.Scan(); {
			lines = append(lines, p.lines.Text())
		}
		time.Sleep(time.Duration(rng.IntN(2000)) * time.Microsecond)
		lines = append(lines, p.kill()...)
		for i, line := range lines {
			if line != strconv.Itoa(next) {
				return fmt.Errorf("worker %d said:\n%s", worker, strings.Join(lines[i:], "\n"))
			}
			next++
		}
		for n := next; n < next+keysPerWorker; n++ {
			coming, acknowledged := workStep{worker, n}, workStep{worker, n - keysPerWorker}
			got, err := readWork(c, coming.key())
			if err != nil {
				return err
			}
			if !bytes.Equal(got, acknowledged.value()) && (n > next || !bytes.Equal(got, coming.value())) && (got != nil || !evicts) {
				return fmt.Errorf("%s holds %.20q after step %d was acknowledged", coming.key(), got, acknowledged.n)
			}
		}
	}
	return nil
}

func TestWorkersKilledAtRandom(t *testing.T) {
	if role := childRole(); role != nil {
		worker, _ := strconv.Atoi(role[1])
		first, _ := strconv.Atoi(role[2])
		workUntilKilled(t, openInChild(t, role[0]), workStep{worker, first})
	}
	const maxEntries, maxSize = 20, 200_000
	underLocks(t, locksForProcesses, func(t *testing.T, mode lockmode.Mode) {
		for name, limits := range map[string][]filecache.Option{
			"roomy": nil,
			"small": {filecache.WithMaxEntries(maxEntries), filecache.WithMaxSize(maxSize)},
			"reuse": {filecache.WithMaxEntries(maxEntries), filecache.WithMaxSize(maxSize), filecache.WithEviction(filecache.Reuse)},
		} {
			t.Run(name, func(t *testing.T) {
				c := openInChild(t, t.TempDir(), append(limits, filecache.WithLock(mode))...)
				errs := make([]error, killedWorkers)
				var supervisors sync.WaitGroup
				for worker := range errs {
					supervisors.Go(func() { errs[worker] = superviseWorker(t, c, worker, limits != nil) })
				}
				supervisors.Wait()
				expectOK(t, errors.Join(errs...))

				s := expectExactTotals(t, c)
				if s.Resyncing || s.Entries == 0 || (s.Evictions > 0) != (limits != nil) || limits != nil && (s.Entries > maxEntries || s.Bytes > maxSize) {
					t.Errorf("got %+v", s)
				}
				cachetest.CheckAfterKills(t, c.Dir())
				expectOK(t, errOf(c.Purge(t.Context())))
				expectNoDrafts(t, c)
				expectNoPins(t, c)
				cachetest.Check(t, c.Dir())
			})
		}
	})
}

// A worker that never waits for the lock is often killed while it holds it, and
// here no later write can cover up what that leaves.
func TestTotalsAreExactAfterEachKill(t *testing.T) {
	if role := childRole(); role != nil {
		c := openInChild(t, role[0])
		for n := range 1_000_000 { // It ends even if its parent dies first.
			expectOK(t, c.Set(fmt.Sprint(n%9), make([]byte, n%100), []filecache.SetOption{filecache.AsFile(0o400)}[n%2:]...))
			if n == 10 {
				fmt.Println("ready")
			}
		}
		return
	}
	underLocks(t, locksForProcesses, func(t *testing.T, mode lockmode.Mode) {
		c := openInChild(t, t.TempDir(), filecache.WithLock(mode), filecache.WithDepth(0), filecache.WithMaxEntries(5))
		rng := rand.New(rand.NewPCG(8, 8))
		for range 15 {
			p := spawnChild(t, c.Dir())
			p.awaitReady(t)
			time.Sleep(time.Duration(rng.IntN(2000)) * time.Microsecond)
			if said := p.kill(); len(said) > 0 {
				t.Fatalf("the worker said:\n%s", strings.Join(said, "\n"))
			}
			expectExactTotals(t, c)
			expectNoOrphans(t, c)
		}
		cachetest.CheckAfterKills(t, c.Dir())
	})
}
