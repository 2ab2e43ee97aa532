package boltfile

import (
	"os"
	"runtime/debug"
	"time"

	"go.etcd.io/bbolt"
)

// lockTimeout has bbolt try its own lock on the file once; to it, 0 is for ever.
// Whether to wait is for the caller to say.
const lockTimeout = time.Nanosecond

// An Opener opens the existing file, and never creates it. Its errors name the
// file, and are passed on as they are.
type Opener func(writable bool) (*os.File, error)

// View runs f in a read-only transaction. It returns ErrDamaged for an empty or
// invalid file or for any panic or memory fault, in f too. An error of f's own comes
// back as it is, and one of bbolt's or the system's with the file and the step.
func View(open Opener, f func(*bbolt.Tx) error) error {
	return use(open, false, func(db *bbolt.DB) error { return transact("read", db, db.View, f) })
}

// Update runs f in a write transaction, which is committed and synced if f
// returns nil. An empty file is first made a database. Errors are as for View.
func Update(open Opener, f func(*bbolt.Tx) error) error {
	return use(open, true, func(db *bbolt.DB) error { return transact("update", db, db.Update, f) })
}

// transact runs f in a transaction, and tells its errors from those of the transaction.
func transact(step string, db *bbolt.DB, run func(func(*bbolt.Tx) error) error, f func(*bbolt.Tx) error) error {
	var own error
	err := run(func(tx *bbolt.Tx) error {
		own = f(tx)
		return own
	})
	if own != nil && !fromBelow(own) {
		return own
	}
	return named(step, db.Path(), err)
}

// Build lets f fill a new file that nobody else uses, in transactions that are
// not synced, and then syncs once. Errors are as for View, and after one the
// file is of no use.
func Build(open Opener, f func(*bbolt.DB) error) error {
	return use(open, true, func(db *bbolt.DB) error {
		db.NoSync = true
		err := f(db)
		switch {
		case err == nil:
			return named("sync", db.Path(), db.Sync())
		case fromBelow(err):
			return named("build", db.Path(), err)
		}
		return err
	})
}

// Usage returns the bytes in live pages and the size of the file, less any padding,
// which a rewritten file would have too. It reads only the meta pages and the
// freelist, and returns ErrDamaged if they are unsound.
func Usage(open Opener) (used, size int64, err error) {
	f, err := open(false)
	if err != nil {
		return 0, 0, err
	}
	defer f.Close()
	err = inspect(f, func(s *snapshot) error {
		free, err := s.claimFreelist()
		used, size = int64(s.pages-free)*pageSize, s.unpaddedSize()
		return err
	})
	if err != nil {
		return 0, 0, err
	}
	return used, size, nil
}

// use opens the database, runs f and closes it, whatever happens.
func use(open Opener, writable bool, f func(*bbolt.DB) error) (err error) {
	file, err := open(writable)
	if err != nil {
		return err
	}
	if err := checkOpenable(file, writable); err != nil {
		_ = file.Close()
		return err
	}

	var db *bbolt.DB
	returned := false
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if returned {
			return
		}
		if p := recover(); p != nil {
			err = named("read", file.Name(), damaged("%v", p))
		}
		// bbolt may have been holding a mutex that DB.Close would wait for.
		release(db, file)
		_ = file.Close()
	}()

	db, err = bbolt.Open(file.Name(), 0, &bbolt.Options{
		OpenFile:     func(string, int, os.FileMode) (*os.File, error) { return file, nil },
		ReadOnly:     !writable,
		Timeout:      lockTimeout,
		PageSize:     pageSize,
		NoStatistics: true,
		// A commit then skips a sync and a step that hides its error's cause. Its
		// other syncs cover the new length. Unless it is padded, the file grows by the
		// pages written rather than by 16 MB.
		NoGrowSync: true,
	})
	if err != nil {
		returned = true
		return openError(open, file.Name(), writable, err)
	}
	err = f(db)
	returned = true
	if closeErr := db.Close(); err == nil {
		err = named("close", file.Name(), closeErr)
	}
	return err
}

// checkOpenable checks what bbolt.Open is about to read. A panic in there would
// leave a mapping that nothing refers to.
func checkOpenable(f *os.File, writable bool) error {
	if !writable {
		return inspect(f, func(*snapshot) error { return nil })
	}
	if info, err := f.Stat(); err != nil || info.Size() == 0 {
		return err
	}
	return inspect(f, func(s *snapshot) error {
		_, err := s.claimFreelist()
		return err
	})
}
