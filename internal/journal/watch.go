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
	lost    bool
}

// Watch returns a Watch on what the journal gains after a position.
func (j Files) Watch(asOf Position) *Watch {
	return &Watch{files: j, asOf: asOf, touched: map[entry.ID]bool{}}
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

// Touched reports whether an entry may have changed.
func (w *Watch) Touched(id entry.ID) bool { return w.lost || w.touched[id] }
