// Package index keeps a cache's records, totals and heaps in bbolt, and reads
// them through the journal that stands in front of them.
//
// It serves packages filecache and fsck only. Its arguments are of types internal
// to the module, so other programs cannot use it, and have no need to.
//
// The database is opened for one transaction at a time and never held. Every
// answer is the database with the unfolded journal laid over it, so a question
// writes nothing, and works on a full disk or a read-only mount.
package index

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"time"

	"go.etcd.io/bbolt"

	"github.com/fcache/fcache/heap"
	"github.com/fcache/fcache/internal/boltfile"
	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/internal/query"
	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/internal/tree"
	"github.com/fcache/fcache/lockmode"
)

// Index is the index of one cache. It is safe for concurrent use, but only the
// holder of the cache's fold lock may call Fold, Rebuild and Compact. Errors
// that a resync would mend match query.ErrDamaged. It does not wait for bbolt's
// own lock, but fails with boltfile.ErrBusy.
type Index struct {
	journal journal.Files
	dir     fsys.Dir
	shared  bool
	lock    func() (lockmode.Lock, error)
}

// New returns the index beside a journal, and touches nothing. shared says that
// other hosts use it. lock takes the index lock, and is nil for a reader that
// may not write even a lock file.
func New(files journal.Files, shared bool, lock func() (lockmode.Lock, error)) *Index {
	return &Index{journal: files, dir: files.Dir, shared: shared, lock: lock}
}

func (x *Index) opener(name string) boltfile.Opener {
	return func(writable bool) (*os.File, error) {
		if x.shared {
			x.dir.Refresh(tree.Index)
		}
		if writable {
			return x.dir.OpenOS(name, fsys.Write)
		}
		return x.dir.OpenOS(name, fsys.Read)
	}
}

// explain makes every kind of damage match query.ErrDamaged.
func (x *Index) explain(err error) error {
	switch {
	case err == nil || errors.Is(err, query.ErrDamaged):
		return err
	case errors.Is(err, boltfile.ErrDamaged), errors.Is(err, heap.ErrDamaged), errors.Is(err, journal.ErrDamaged),
		errors.Is(err, fs.ErrNotExist):
		return fmt.Errorf("%w: %w", query.ErrDamaged, err)
	}
	return err
}

func damaged(why string) error { return fmt.Errorf("%w: %s", query.ErrDamaged, why) }

// locked runs f under the index lock. f is given a check that it still holds.
func (x *Index) locked(f func(check func() error) error) error {
	l, err := x.lock()
	if err != nil {
		return err
	}
	defer l.Unlock() //nolint:errcheck // A lost lock is the check's to report.
	return f(l.Check)
}

// inspect reads the database under bbolt's shared lock alone. That is enough on
// one host, and for the holder of the fold lock.
func (x *Index) inspect(deep bool, f func(*tables) error) error { return x.read(deep, func() {}, f) }

func (x *Index) read(deep bool, opened func(), f func(*tables) error) error {
	open := x.opener(tree.Database)
	return x.explain(boltfile.View(open, func(tx *bbolt.Tx) error {
		opened()
		if err := boltfile.Check(open, deep); err != nil {
			return err
		}
		t, err := openTables(tx)
		if err != nil {
			return err
		}
		return f(t)
	}))
}

// view reads the database and the journal behind it. f may be run more than once.
func (x *Index) view(deep bool, f func(*tables) error) (err error) {
	if x.lock == nil {
		// What looks like damage may be a change that another host is making.
		for pause := time.Millisecond; pause < 100*time.Millisecond; pause *= 4 {
			if err = x.inspect(deep, f); !errors.Is(err, query.ErrDamaged) {
				break
			}
			time.Sleep(pause)
		}
		return err
	}
	// A database that has been replaced may find its part of the journal dropped.
	for range 3 {
		if err = x.viewInTurn(deep, f); !errors.Is(err, journal.ErrDamaged) {
			break
		}
	}
	return err
}

// viewInTurn holds the index lock only to get in, unless other hosts have to be kept
// out. So a reader that is slow or stopped holds up no other.
func (x *Index) viewInTurn(deep bool, f func(*tables) error) error {
	l, err := x.lock()
	if err != nil {
		return err
	}
	defer l.Unlock() //nolint:errcheck // A reader changes nothing.
	return x.read(deep, func() {
		if !x.shared {
			_ = l.Unlock()
		}
	}, f)
}

// update changes the database, which a deep check has passed, in one synced
// transaction. New readers queue at the index lock, and those who are in get about
// as long as a copy of the database would take. Then it fails with boltfile.ErrBusy.
func (x *Index) update(f func(*tables) error) error {
	const least, bytesPerMillisecond = 20, 1 << 20
	if info, _ := x.dir.Stat(tree.Database); info.Linked && x.dir.Disk {
		return boltfile.ErrBusy // A copy of the cache by hard links is a reader that never leaves.
	}
	return x.locked(func(check func() error) error {
		for waited := int64(0); ; waited++ {
			err := boltfile.Update(x.opener(tree.Database), func(tx *bbolt.Tx) error {
				if err := changeTables(tx, f); err != nil {
					return err
				}
				return check()
			})
			if !errors.Is(err, boltfile.ErrBusy) {
				return x.explain(err)
			}
			if info, _ := x.dir.Stat(tree.Database); waited > least+info.Size/bytesPerMillisecond {
				return err
			}
			time.Sleep(time.Millisecond)
		}
	})
}

func changeTables(tx *bbolt.Tx, f func(*tables) error) error {
	t, err := openTables(tx)
	if err == nil {
		err = f(t)
	}
	if err != nil {
		return err
	}
	return t.saveMeta()
}
