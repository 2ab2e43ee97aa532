package fsck

import (
	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/journal"
)

// maxOutcomes keeps a forecast to some 20 MB. Beyond it, a dry run may report
// an entry that was moved as missing too.
const maxOutcomes = 200_000

// forecast is what a dry run's repairs would have done so far, so that it goes
// on to find what a real run would.
type forecast struct {
	totals  journal.Totals
	entries map[entry.ID]outcome
}

// outcome is what would be in an entry's place, and in the index.
type outcome struct {
	known   bool
	created int64 // 0 if the place would be empty
	room    journal.Totals
}

func (r *run) foreseen(id entry.ID) outcome {
	if !r.DryRun {
		return outcome{}
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.forecast.entries[id]
}

// add takes in a plan, unless its entry's outcome has changed since it was made.
func (f *forecast) add(p *plan) bool {
	if f.entries[p.id] != p.forecast {
		return false
	}
	if p.change == nil {
		return true
	}
	o := outcome{known: true}
	if r := p.change.Record; r != nil {
		o.created, o.room = r.Created, journal.TotalsOf(&r.Header)
	}
	f.totals = f.totals.Minus(p.change.Old).Plus(o.room)
	if len(f.entries) < maxOutcomes || p.forecast.known || p.again {
		f.entries[p.id] = o
	}
	return true
}
