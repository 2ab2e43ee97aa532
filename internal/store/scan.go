package store

import (
	"context"
	"errors"
	"fmt"
	"io/fs"

	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/internal/query"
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
	return s.scan(ctx, query.All(scanPage), keep, f)
}

func (s *Store) scan(ctx context.Context, scan *query.Scan, keep func(*journal.Record) bool, f func(query.Page) error) error {
	if err := s.ready(ctx); err != nil {
		return err
	}
	for scan.Keep = keep; !scan.Done; {
		var page query.Page
		before := *scan
		err := s.mending(ctx, func() (err error) {
			if err = ctx.Err(); err == nil {
				page, err = s.ScanPage(scan)
			}
			return err
		})
		if err == nil && page.Partial {
			*scan, err = before, s.ready(ctx)
		} else if err == nil {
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
