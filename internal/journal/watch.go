package journal

import (
	"errors"

	"github.com/fcache/fcache/internal/entry"
)

// Watch tells which entries were written or removed after the index was read.
// The journal hears of a change before the tree does, so a file that was looked
// at before an Update, and is not Touched after it, was not in a write.
type Watch struct {
	files   Files
	asOf    Position
	touched map[entry.ID]bool
	used    map[entry.ID]int64
	lost    bool
}

// Watch returns a Watch on what the journal gains after a position.
func (j Files) Watch(asOf Position) *Watch {
	return &Watch{files: j, asOf: asOf, touched: map[entry.ID]bool{}, used: map[entry.ID]int64{}}
}

// Update reads what the journal has gained. It needs no lock.
func (w *Watch) Update() {
	if w.lost {
		return
	}
	note := func(op Op) {
		if op.Kind == Put || op.Kind == Delete {
			w.touched[op.ID] = true
		}
		if op.Kind == Use {
			w.used[op.ID] = max(w.used[op.ID], op.Used)
		}
		w.lost = w.lost || op.Kind == Clear
	}
	reading, err := w.files.Read(w.asOf, note)
	w.asOf = reading.End
	if errors.Join(err, reading.InFlight.Each(note)) != nil {
		w.lost = true
	}
}

// Lost reports whether the watch cannot tell any more, as after a fold or a Clear.
func (w *Watch) Lost() bool { return w.lost }

// Used returns the time of the last hit on an entry that the watch has seen, or 0.
func (w *Watch) Used(id entry.ID) int64 { return w.used[id] }

// Touched reports whether an entry may have changed.
func (w *Watch) Touched(id entry.ID) bool { return w.lost || w.touched[id] }
