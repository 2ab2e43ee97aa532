package fsck

import (
	"context"
	"time"

	"github.com/fcache/fcache/internal/engine"
	"github.com/fcache/fcache/internal/engine/layout"
	"github.com/fcache/fcache/internal/entry"
)

// CheckEntry checks one entry, and calls meanwhile each time that it has
// planned a repair and is about to carry it out.
func CheckEntry(ctx context.Context, dir string, id entry.ID, opts Options, meanwhile func()) (*Report, error) {
	s, err := engine.Open(context.Background(), dir, engine.Options{Options: layout.Options{ReadOnly: opts.DryRun}, LockTimeout: time.Minute})
	if err != nil {
		return nil, err
	}
	defer s.Close()
	r := &run{Options: opts, engine: s, dir: s.Root.Config().Dir, settings: s.Root.Config().Settings, report: &Report{Counts: map[Kind]int64{}}, open: map[Kind]int64{}}
	if err := r.checkIndex(ctx); err != nil {
		return nil, err
	}
	w := walk{run: r, ctx: ctx}
	_, err = w.resolve([]entry.ID{id}, func(s subject) (*plan, error) {
		p, err := w.planEntry(s)
		if p != nil {
			meanwhile()
		}
		return p, err
	})
	return r.report, err
}
