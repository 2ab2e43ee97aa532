package filecache_test

import (
	"cmp"
	"slices"
	"time"

	"github.com/fcache/fcache/filecache"
)

const (
	// useDelay is how long a read may take to reach the other handles.
	useDelay = time.Second
	// sweptPerWrite dead entries go with a write that does not need their room.
	sweptPerWrite = 4
)

// A modelCandidate is an entry's place in the order of eviction. That is a range
// while another handle's read of it may or may not have been heard of.
type modelCandidate struct {
	*modelEntry
	earliest, latest int64
}

// candidates returns all entries but spare, each kind by its earliest place.
func (r *modelRun) candidates(spare *modelEntry) (dead, live []modelCandidate) {
	now := time.Now()
	live = make([]modelCandidate, 0, len(r.entries))
	for _, e := range r.entries {
		switch {
		case e == spare:
		case e.deadAt(now):
			dead = append(dead, modelCandidate{e, e.deadline().UnixNano(), e.deadline().UnixNano()})
		case r.settings.Eviction == filecache.FIFO:
			live = append(live, modelCandidate{e, e.Created.UnixNano(), e.Created.UnixNano()})
		default:
			live = append(live, modelCandidate{e, r.lastHeardOf(e, now).UnixNano(), e.LastUsed.UnixNano()})
		}
	}
	for _, kind := range [][]modelCandidate{dead, live} {
		slices.SortFunc(kind, func(a, b modelCandidate) int {
			if a.earliest == b.earliest { // A seed must give the same run, whatever the map's order.
				return a.stored.Compare(b.stored)
			}
			return cmp.Compare(a.earliest, b.earliest)
		})
	}
	return dead, live
}

// lastHeardOf returns the last use that the handle whose turn it is must know of.
func (r *modelRun) lastHeardOf(e *modelEntry, now time.Time) time.Time {
	for _, read := range slices.Backward(e.reads) {
		if now.Sub(read.at) >= useDelay || !slices.Contains(r.others, read.by) {
			return read.at
		}
	}
	return e.stored
}

// removeGone removes those candidates whose files are gone, until the model is
// down to a number of entries. None may have gone before its turn.
func (r *modelRun) removeGone(candidates []modelCandidate, entries int64) (gone []modelCandidate) {
	var stays *modelCandidate
	for i := 0; i < len(candidates) && r.stats.Entries > entries; i++ {
		switch c := &candidates[i]; {
		case r.onDisk(c.modelEntry):
			if stays == nil || c.latest < stays.latest {
				stays = c
			}
		case stays != nil && stays.latest < c.earliest:
			r.t.Fatalf("%+v went before %+v", c.Info, stays.Info)
		default:
			r.remove(c.name())
			gone = append(gone, *c)
		}
	}
	return gone
}

// makeRoom follows the write of an entry or, given nil, a change of settings.
// Dead entries must go first, then the policy's, and no more than were needed.
func (r *modelRun) makeRoom(written *modelEntry) {
	if entries := r.recorded().Entries; entries < r.stats.Entries {
		dead, live := r.candidates(written)
		expired := r.removeGone(dead, entries)
		evicted := r.removeGone(live, entries)
		r.stats.Expiries += int64(len(expired))
		r.stats.Evictions += int64(len(evicted))
		if len(expired) < len(dead) && (len(evicted) > 0 || len(expired) < sweptPerWrite) {
			r.t.Fatalf("%d of %d dead entries went, and %d others", len(expired), len(dead), len(evicted))
		}
		r.expectNeeded(expired, evicted)
	}
	r.checkTotals()
}

func (r *modelRun) expectNeeded(expired, evicted []modelCandidate) {
	lastAndNeeded := func(c modelCandidate) bool {
		return c.latest >= evicted[len(evicted)-1].earliest && r.overLimits(c.modelEntry)
	}
	if len(evicted) > 0 && !slices.ContainsFunc(evicted, lastAndNeeded) {
		r.t.Fatalf("%+v was evicted without need", evicted[len(evicted)-1].Info)
	}
	if len(evicted) > 0 || len(expired) <= sweptPerWrite {
		return
	}
	// Deadlines can tie, so any of these may have been the last to go.
	slices.SortFunc(expired, func(a, b modelCandidate) int { return cmp.Compare(b.Size, a.Size) })
	var largest []*modelEntry
	for _, c := range expired[:sweptPerWrite] {
		largest = append(largest, c.modelEntry)
	}
	if !r.overLimits(largest...) {
		r.t.Fatalf("%d dead entries went, which is more than was needed", len(expired))
	}
}

// recorded returns the journal's totals and its counts of changes. Unlike Stats
// it leaves every handle as it is.
func (r *modelRun) recorded() filecache.Stats {
	st, err := filecache.EngineOf(r.observer).Root.Config().Journal.Peek()
	expectOK(r.t, err)
	n := st.Counters
	return filecache.Stats{Entries: st.Totals.Entries, Bytes: st.Totals.Bytes, Writes: n.Writes, Evictions: n.Evictions, Expiries: n.Expiries}
}

func (r *modelRun) checkTotals() {
	want := r.stats
	want.Hits, want.Misses, want.StoreFailures = 0, 0, 0
	if got := r.recorded(); got != want {
		r.t.Fatalf("the journal has %+v, want %+v", got, want)
	}
	if r.overLimits() {
		r.t.Fatalf("%d entries of %d bytes are over the limits of %+v", want.Entries, want.Bytes, r.settings)
	}
}
