package index

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"

	"go.etcd.io/bbolt"

	"github.com/fcache/fcache/internal/boltfile"
	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/internal/query"
	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/internal/tree"
)

const (
	// copyBatch rows, or copyBytes of them, make one transaction of a rebuild.
	copyBatch = 16384
	copyBytes = 4 << 20
	// sortBatch rows of a heap are sorted at a time, in 24 MiB.
	sortBatch = 440 << 10
	// copyFill leaves room in each page of records, or the next few folds
	// would split them all.
	copyFill = 0.8
	// smallFile is not worth compacting, however empty.
	smallFile = 1 << 20
)

// Rebuild replaces the database with one that the journal follows from a
// position. With salvage set it keeps the old records that can be read, for
// the times of last use that the entry files lack; a resync must follow.
func (x *Index) Rebuild(from journal.Position, salvage bool) error {
	return x.rewrite(context.Background(), meta{Chain: from.Chain, Folded: from.Seq - 1}, func(db *bbolt.DB) error {
		if !salvage {
			return nil
		}
		return x.copyRecords(context.Background(), db, true)
	})
}

// Compact rewrites the database without its free space. Unless always is set,
// it does so only if that is most of the file. If ctx ends first, the old one stays.
func (x *Index) Compact(ctx context.Context, always bool) error {
	used, size, err := boltfile.Usage(x.opener(tree.Database))
	if err != nil || !always && (size <= smallFile || used > size/3) {
		return x.explain(err)
	}
	var m meta
	if err := x.inspect(true, func(t *tables) error { m = t.meta; return nil }); err != nil {
		return err
	}
	m.Totals = journal.Totals{}
	return x.rewrite(ctx, m, func(db *bbolt.DB) error { return x.copyRecords(ctx, db, false) })
}

// rewrite replaces the database with one of the records that fill puts in it.
func (x *Index) rewrite(ctx context.Context, m meta, fill func(*bbolt.DB) error) error {
	return x.replace(func(fsys.File) error { return nil }, func(db *bbolt.DB) error {
		err := db.Update(func(tx *bbolt.Tx) error { return createTables(tx, m) })
		if err == nil {
			err = fill(db)
		}
		for o := query.Order(0); err == nil && int(o) < query.Orders; o++ {
			err = buildHeap(ctx, db, o)
		}
		return err
	})
}

// replace makes a new database, as bytes and then through bbolt, and renames it
// into place. After an error the old one is as it was.
func (x *Index) replace(begin func(fsys.File) error, build func(*bbolt.DB) error) error {
	if err := x.dir.MakeDirs(tree.Temp); err != nil {
		return err
	}
	name, f, err := tree.NewTemp(x.dir)
	if err != nil {
		return err
	}
	if err = errors.Join(begin(f), f.Close()); err == nil {
		err = boltfile.Build(x.opener(name), build) // bbolt locks the file meanwhile.
	}
	if err == nil {
		err = x.install(name)
	}
	if err != nil {
		_ = x.dir.Remove(name)
	}
	return err
}

// install renames a new database into place, and keeps it from being swept while
// it waits for the lock.
func (x *Index) install(name string) error {
	release := func() {}
	if held := tree.HoldTemp(x.dir, name); held != nil {
		release = sync.OnceFunc(func() { _ = held.Close() })
	}
	defer release()
	x.dir.KeepAccess(tree.Database, name)
	return x.locked(func(func() error) error {
		release()
		return x.dir.Rename(name, tree.Database)
	})
}

func (x *Index) copyDatabase(to fsys.File) error {
	from, err := x.dir.Open(tree.Database, fsys.Read)
	if err != nil {
		return err
	}
	defer from.Close()
	buf := entry.BorrowChunk()
	defer entry.ReturnChunk(buf)
	for at := int64(0); ; at += entry.ChunkSize {
		n, err := from.ReadAt(buf[:], at)
		if err == nil {
			err = to.WriteAt(buf[:n], at)
		}
		if err != nil || n < len(buf) {
			return err
		}
	}
}

func inTables(run func(func(*bbolt.Tx) error) error, f func(*tables) error) error {
	return run(func(tx *bbolt.Tx) error {
		t, err := openTables(tx)
		if err != nil {
			return err
		}
		return f(t)
	})
}

type storedRow struct {
	id     entry.ID
	record []byte
}

// copyRecords copies the old database's records to db. With salvage set it
// goes on past damage, from the next 256th of the IDs.
func (x *Index) copyRecords(ctx context.Context, db *bbolt.DB, salvage bool) error {
	for from, more := (entry.ID{}), true; more; {
		var rows []storedRow
		opened, size := false, 0
		full := func() bool { return len(rows) == copyBatch || size >= copyBytes }
		err := x.inspect(false, func(t *tables) error {
			opened = true
			return t.scan(from, func(id entry.ID, record []byte) (bool, error) {
				rows = append(rows, storedRow{id, append(make([]byte, 0, len(record)+4), record...)})
				size += len(record)
				return !full(), nil
			})
		})
		if len(rows) > 0 {
			from = rows[len(rows)-1].id
		}
		switch {
		case err == nil:
			from, more = from.Next()
			more = more && full()
		case salvage && (errors.Is(err, query.ErrDamaged) || x.shared && errors.Is(err, boltfile.ErrBusy)):
			from, more = entry.LastWithPrefix(from[0]).Next()
			more = more && opened
		default:
			return err
		}
		if err := cmp.Or(inTables(db.Update, func(t *tables) error { return appendRecords(t, rows, salvage) }), ctx.Err()); err != nil {
			return err
		}
	}
	return nil
}

// appendRecords drops, with salvage set, the priorities of the reuse policy, whose floor
// may have been lost.
func appendRecords(t *tables, rows []storedRow, salvage bool) error {
	t.records.FillPercent = copyFill
	for i := range rows {
		r, err := journal.ParseRecord(rows[i].record, true)
		if err != nil {
			continue // The resync finds its entry.
		}
		if salvage && r.Reuse.Priority != 0 {
			r, _ = journal.ParseRecord(rows[i].record, false) // What is malformed is left out.
			r.Reuse = journal.Reuse{}
			rows[i].record = r.Append(nil)
		}
		t.Totals = t.Totals.Plus(journal.TotalsOf(&r.Header))
		if err := t.records.Put(rows[i].id[:], sealed(rows[i].id[:], rows[i].record)); err != nil {
			return err
		}
	}
	return t.saveMeta()
}

// buildHeap fills a heap from the records.
func buildHeap(ctx context.Context, db *bbolt.DB, o query.Order) error {
	var rows []query.Ranked
	for from, more := (entry.ID{}), true; more; {
		rows = rows[:0]
		err := inTables(db.View, func(t *tables) error {
			return t.scan(from, func(id entry.ID, record []byte) (bool, error) {
				r, err := journal.ParseRecord(record, true)
				if row, in := o.Row(id, &r); in {
					if rows == nil {
						rows = make([]query.Ranked, 0, min(t.Totals.Entries, sortBatch))
					}
					rows = append(rows, row)
				}
				from, more = id.Next()
				return len(rows) < sortBatch, err
			})
		})
		if err != nil {
			return err
		}
		more = more && len(rows) == sortBatch
		sortRanked(rows)
		for batch := range slices.Chunk(rows, copyBatch) {
			err := inTables(db.Update, func(t *tables) error {
				for _, row := range batch {
					if err := t.push(o, row); err != nil {
						return err
					}
				}
				return ctx.Err()
			})
			if err != nil {
				return err
			}
		}
	}
	return nil
}
