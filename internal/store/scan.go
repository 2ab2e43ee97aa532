package store

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"math"

	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/fsys"
	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/internal/query"
	"github.com/fcache/fcache/internal/tree"
)

// scanPage rows take some milliseconds under the index lock, and some
// megabytes, and outweigh reading the journal again for each page.
const scanPage = 32768

// asking runs a question to the index, whose lock's directory may be gone.
func (s *Store) asking(f func(*config) error) error {
	err := f(s.conf.Load())
	if errors.Is(err, fs.ErrNotExist) && !errors.Is(err, query.ErrDamaged) && !s.readOnly {
		if err = s.restore(byCaller); err == nil {
			err = f(s.conf.Load())
		}
	}
	return err
}

// ScanPage returns the next page of a scan, from the index as it is.
func (s *Store) ScanPage(scan *query.Scan) (page query.Page, err error) {
	err = s.asking(func(c *config) (err error) {
		page, err = c.index.Scan(scan)
		return err
	})
	return page, err
}

// Find returns the records of some entries, from the index as it is, and a
// Watch that tells which of them have changed since.
func (s *Store) Find(ids []entry.ID) (found map[entry.ID]journal.Record, w *Watch, err error) {
	w = &Watch{}
	err = s.asking(func(c *config) (err error) {
		found, w.asOf, err = c.index.Find(ids)
		return err
	})
	return found, w, err
}

// ready prepares for a question that needs every entry to be in the index.
func (s *Store) ready(ctx context.Context) error {
	st, err := s.SettledState(ctx)
	if err == nil && st.Has(journal.IndexLost) {
		return fmt.Errorf("%s: %w; run fcache fsck", s.Root(), query.ErrDamaged)
	}
	return err
}

// Scan calls f, with no lock held, with each page of the records that keep
// picks, until f fails.
func (s *Store) Scan(ctx context.Context, keep func(*journal.Record) bool, f func(query.Page) error) error {
	if err := s.ready(ctx); err != nil {
		return err
	}
	scan := query.All(scanPage)
	for scan.Keep = keep; !scan.Done; {
		var page query.Page
		err := s.mending(ctx, func() (err error) {
			if err = ctx.Err(); err == nil {
				page, err = s.ScanPage(scan)
			}
			return err
		})
		if err == nil {
			err = f(page)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// LastUsed returns when an entry was last used, or 0 if the index lacks it.
func (s *Store) LastUsed(id entry.ID) (used int64, err error) {
	ctx := context.Background()
	if err := s.ready(ctx); err != nil {
		return 0, err
	}
	err = s.mending(ctx, func() error {
		found, _, err := s.Find([]entry.ID{id})
		used = found[id].Used
		return err
	})
	return used, err
}

// Watch tells which entries were written or removed after the index was read.
// The journal hears of a change before the tree does, so a file that was looked
// at before an Update, and is not Touched after it, was not in a write.
type Watch struct {
	asOf    journal.Position
	touched map[entry.ID]bool
	lost    bool
}

// Update reads what the journal has gained. It needs no lock.
func (w *Watch) Update(s *Store) {
	if w.lost {
		return
	}
	if w.touched == nil {
		w.touched = map[entry.ID]bool{}
	}
	note := func(op journal.Op) {
		if op.Kind == journal.Put || op.Kind == journal.Delete {
			w.touched[op.ID] = true
		}
		w.lost = w.lost || op.Kind == journal.Clear
	}
	reading, err := s.conf.Load().journal.Read(w.asOf, note)
	w.asOf = reading.End
	if errors.Join(err, reading.InFlight.Each(note)) != nil {
		w.lost = true
	}
}

// Lost reports whether the watch cannot tell any more, as after a fold or a Clear.
func (w *Watch) Lost() bool { return w.lost }

// Touched reports whether an entry may have changed.
func (w *Watch) Touched(id entry.ID) bool { return w.lost || w.touched[id] }

func (s *Store) fileSize(name string) int64 {
	info, _ := s.fs.Stat(name) // What is not there takes nothing.
	return (info.Size + journal.BlockSize - 1) / journal.BlockSize * journal.BlockSize
}

func (s *Store) journalSize() int64 { return s.fileSize(tree.Journal(0)) + s.fileSize(tree.Journal(1)) }

// DiskUse estimates what du would say of a cache with the given totals, and
// returns the free space on its volume.
func (s *Store) DiskUse(totals journal.Totals) (used, free int64, err error) {
	const (
		fixedBlocks = 10 // the root, its directories and its small files
		perName     = 56 // in a directory, whose blocks are not full
	)
	used = totals.Disk + s.fileSize(tree.Database) + s.journalSize() + fixedBlocks*journal.BlockSize
	dirs := int64(1)
	for level := range s.conf.Load().Depth {
		// This is close to how many of a level's directories random IDs reach.
		all := float64(int64(16) << (4 * level))
		dirs = int64(all * -math.Expm1(-float64(totals.Entries)/all))
		used += dirs * journal.BlockSize
	}
	used += max(totals.Entries*perName-dirs*journal.BlockSize, 0)
	v, err := fsys.VolumeOf(s.Root())
	return used, v.Free, err
}
