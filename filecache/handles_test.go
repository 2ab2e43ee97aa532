package filecache_test

import (
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/testkit/cachetest"
)

var handlesRounds = flag.Int("handles.rounds", 1, "run TestHandlesAgainstModel with this many times the seeds, the extra ones for longer")

// Each handle keeps the front of the order of eviction, its own reads and the
// settings in memory, and must catch up with what the others did between its
// turns. This looks further with, say, -handles.rounds=50.
func TestHandlesAgainstModel(t *testing.T) {
	t.Parallel()
	for _, shape := range []struct{ entries, steps, seeds int }{
		{4, 200, 3},
		{10, 300, 3},
		{700, 150, 1},  // more than a handle first looks ahead
		{3000, 100, 1}, // enough for it to read ahead in the background
	} {
		for seed := range shape.seeds * *handlesRounds {
			t.Run(fmt.Sprintf("%d entries/seed %d", shape.entries, seed), func(t *testing.T) {
				t.Parallel()
				dir, steps := t.TempDir(), shape.steps
				if seed >= shape.seeds {
					steps *= 5
				}
				synctest.Test(t, func(t *testing.T) {
					r := newHandlesRun(t, dir, shape.entries, seed)
					defer r.close()
					r.run(steps)
				})
				cachetest.Check(t, dir)
			})
		}
	}
}

// A handlesRun has three handles take turns at random calls.
type handlesRun struct {
	*modelRun
	t   *testing.T
	rng *rand.Rand
	// capacity is about how many entries the limits allow.
	capacity int
	// upkeepRate is in per cent. Much of upkeep makes the handles forget what they
	// know, so most runs have little.
	upkeepRate int
}

const meanSize = 10

func newHandlesRun(t *testing.T, dir string, capacity, seed int) *handlesRun {
	r := &handlesRun{t: t, rng: rand.New(rand.NewPCG(uint64(seed), uint64(capacity))), capacity: capacity}
	r.modelRun = newModelRun(t, dir, filecache.WithLock(everyLock[(seed+1)%len(everyLock)]), filecache.WithDepth(1),
		filecache.WithEviction(filecache.Policy(seed%2)), filecache.WithMaxSize(int64(capacity*meanSize)))
	r.tick = 20 * time.Millisecond
	if r.upkeepRate = 2; seed%3 == 0 && capacity < 100 {
		r.upkeepRate = 10
	}
	r.addHandle()
	return r
}

func oneOf[T any](rng *rand.Rand, values ...T) T { return values[rng.IntN(len(values))] }

func (r *handlesRun) run(steps int) {
	step := 0
	defer func() {
		if r.t.Failed() {
			r.t.Logf("at step %d, with %+v", step, r.settings)
		}
	}()
	r.fill()
	r.fold()
	// In the largest cache, this takes a handle to where it reads ahead.
	r.set(r.name(), modelWrite{size: r.capacity * meanSize * 3 / 5})
	for ; step < steps; step++ {
		if r.rng.IntN(3) == 0 {
			r.turnTo(r.rng.IntN(len(r.others)))
		}
		r.step()
		r.checkTotals()
		if (step+1)%(1+r.capacity/25) == 0 { // A large tree takes too long to walk each time.
			r.checkTree()
		}
	}
	r.checkTree()
	time.Sleep(useDelay)
	r.checkEverything()
}

func (r *handlesRun) checkTree() {
	if entries, size := cachetest.Walk(r.t, r.c.Dir()); entries != r.stats.Entries || size != r.stats.Bytes {
		r.t.Fatalf("the tree has %d entries of %d bytes, want %d of %d", entries, size, r.stats.Entries, r.stats.Bytes)
	}
}

func (r *handlesRun) step() {
	if r.rng.IntN(100) < r.upkeepRate {
		r.upkeep()
		return
	}
	switch op := r.rng.IntN(100); {
	case op < 32:
		r.set(r.name(), r.write())
	case op < 42:
		w := r.write()
		w.size = r.largeSize()
		r.set(r.nameNearEviction(), w)
	case op < 58:
		r.get(r.nameNearEviction(), r.rng.IntN(4) == 0)
	case op < 63:
		r.update(r.nameNearEviction(), r.rng.IntN(4*meanSize))
	case op < 70:
		r.fetch(r.nameNearEviction(), r.write(), oneOf(r.rng, nil, nil, errors.New("the loader failed")))
	case op < 75:
		at := time.Now().Truncate(r.tick).Add(oneOf(r.rng, -time.Second, r.lifetime()))
		r.setExpiry(r.nameNearEviction(), oneOf(r.rng, at, at, time.Time{}))
	case op < 79:
		r.delete(r.nameNearEviction())
	case op < 90:
		time.Sleep(r.lifetime())
	case op < 97:
		r.fill()
	case op < 99:
		r.fold()
	default:
		time.Sleep(useDelay)
		r.list("", filecache.Query{AllNamespaces: true, IncludeExpired: true, Order: filecache.ByLastUse})
		r.checkStats()
	}
}

func (r *handlesRun) upkeep() {
	namespace := oneOf(r.rng, modelNamespaces...)
	switch r.rng.IntN(14) {
	case 0:
		r.deleteAll(namespace, filecache.Query{Prefix: oneOf(r.rng, "", "1"), Tag: oneOf(r.rng, "", "x")})
	case 1:
		r.purge(namespace, r.rng.IntN(2) == 0)
	case 2:
		r.clear(namespace, r.rng.IntN(2) == 0)
	case 3:
		expectOK(r.t, r.in("").Compact(r.t.Context()))
	case 4:
		expectOK(r.t, r.in("").Resync(r.t.Context()))
	case 5:
		r.reopen()
	case 6:
		r.reopen(r.setting())
	case 7:
		r.configure(oneOf(r.rng, filecache.WithDepth(r.rng.IntN(3)), filecache.WithLock(oneOf(r.rng, everyLock...))))
	case 8:
		r.configure(filecache.WithEviction(1 - r.settings.Eviction))
	case 9:
		r.get(r.nameNearEviction(), false)
		r.configure(r.setting(), filecache.WithDepth(r.rng.IntN(3)))
	case 10:
		r.loseIndex()
	case 11:
		r.removeByHand(r.nameNearEviction())
	default:
		r.configure(r.setting())
	}
}

// loseIndex has the index rebuilt, which may forget any use since a value was written.
func (r *handlesRun) loseIndex() {
	time.Sleep(useDelay)
	c := r.in("")
	expectOK(r.t, os.Remove(filepath.Join(c.Dir(), "index", "index.db")))
	for info, err := range c.Entries(filecache.Query{AllNamespaces: true, IncludeExpired: true}) {
		expectOK(r.t, err)
		e := r.entries[modelName{info.Namespace, info.Key}]
		if e == nil || info.LastUsed.Before(e.Created) || info.LastUsed.After(e.LastUsed) {
			r.t.Fatalf("the new index has %+v, and the model %+v", info, e)
		}
		e.LastUsed, e.stored, e.reads = info.LastUsed, info.LastUsed, nil
	}
}

func (r *handlesRun) removeByHand(n modelName) {
	if info, err := r.in(n.namespace).Stat(n.key); err == nil {
		expectOK(r.t, os.Remove(info.Path))
		expectOK(r.t, r.c.Resync(r.t.Context()))
		r.remove(n)
	}
}

func (r *handlesRun) setting() filecache.Option {
	entries := int64(oneOf(r.rng, r.capacity, r.capacity, r.capacity/2, 0))
	return oneOf(r.rng, filecache.WithMaxEntries(entries), filecache.WithMaxSize(entries*meanSize),
		filecache.WithDefaultTTL(oneOf(r.rng, 0, r.lifetime())))
}

// fill writes until the cache is about full, and perhaps folds that.
func (r *handlesRun) fill() {
	evictions := r.stats.Evictions
	for n := r.capacity - len(r.entries); n > 0 && r.stats.Evictions == evictions; n-- {
		w := r.write()
		if w.stream = false; n%8 != 0 { // Few expire meanwhile, as each that does costs a sort.
			w.ttl = new(oneOf(r.rng, 0, 0, time.Hour))
		}
		r.set(modelName{oneOf(r.rng, modelNamespaces...), fmt.Sprint(r.writes, "f")}, w)
	}
	if r.capacity > 100 && r.rng.IntN(4) > 0 { // All that is not folded fits in any window.
		r.fold()
	}
}

func (r *handlesRun) fold() { expectOK(r.t, filecache.EngineOf(r.in("")).Fold(r.t.Context())) }

func (r *handlesRun) name() modelName {
	return modelName{oneOf(r.rng, modelNamespaces...), fmt.Sprint(r.rng.IntN(r.capacity))}
}

// nameNearEviction favours the entries that a handle's memory matters for.
func (r *handlesRun) nameNearEviction() modelName {
	if r.rng.IntN(4) == 0 {
		return r.name()
	}
	dead, live := r.candidates(nil)
	if r.rng.IntN(4) == 0 {
		live = dead
	}
	if len(live) == 0 {
		return r.name()
	}
	return live[r.rng.IntN(min(len(live), oneOf(r.rng, 1, 4, len(live))))].name()
}

func (r *handlesRun) lifetime() time.Duration {
	return oneOf(r.rng, 2*r.tick, 5*r.tick, 20*r.tick, 2*time.Second, time.Minute, time.Hour)
}

func (r *handlesRun) write() modelWrite {
	return modelWrite{
		size: r.rng.IntN(2*meanSize + 1), stream: r.rng.IntN(8) == 0,
		ttl:   oneOf(r.rng, nil, new(time.Duration(0)), new(r.lifetime()), new(r.lifetime())),
		stale: oneOf(r.rng, 0, 0, r.lifetime()),
		tags:  oneOf(r.rng, nil, nil, []string{"x"}),
	}
}

// largeSize takes the room of many entries, or of all, or is too large.
func (r *handlesRun) largeSize() int {
	all := r.capacity * meanSize
	if r.rng.IntN(1+r.capacity/100) == 0 {
		return oneOf(r.rng, all/2, all-meanSize, all, all+1)
	}
	return r.rng.IntN(all / 3)
}
