package boltfile

import (
	"errors"
	"io/fs"
	"os"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"

	"go.etcd.io/bbolt"
)

// transactions has the three ways to run a function in a transaction.
var transactions = map[string]func(Opener, func(*bbolt.Tx) error) error{
	"View":   View,
	"Update": Update,
	"Build": func(open Opener, f func(*bbolt.Tx) error) error {
		return Build(open, func(db *bbolt.DB) error { return db.Update(f) })
	},
}

func nothing(*bbolt.Tx) error { return nil }

func TestEmptyFile(t *testing.T) {
	f := newFile(t, nil)
	wantErr(t, "Check", Check(f.open, false), ErrDamaged)
	wantErr(t, "View", View(f.open, nothing), ErrDamaged)
	must(t, Update(f.open, nothing))
	must(t, errors.Join(Check(f.open, true), View(f.open, nothing)))
}

func TestMissingFile(t *testing.T) {
	f := newFile(t, nil)
	must(t, os.Remove(string(f)))
	for name, run := range transactions {
		wantErr(t, name, run(f.open, nothing), fs.ErrNotExist)
	}
	wantErr(t, "Check", Check(f.open, true), fs.ErrNotExist)
	_, _, err := Usage(f.open)
	wantErr(t, "Usage", err, fs.ErrNotExist)
}

func TestFailureChangesNothing(t *testing.T) {
	f := sample(t, smallRows)
	want, err := f.digest()
	must(t, err)
	for name, run := range transactions {
		fail := func(how func() error) error {
			return run(f.open, func(tx *bbolt.Tx) error {
				if tx.Writable() {
					must(t, rewrite(tx))
				}
				return how()
			})
		}
		err := fail(func() error { return syscall.ENOSPC })
		if !errors.Is(err, syscall.ENOSPC) || errors.Is(err, ErrDamaged) {
			t.Errorf("%s: got %v, want the function's own error", name, err)
		}
		wantErr(t, name+" with a panic", fail(func() error { panic("bad page") }), ErrDamaged)
		done := make(chan struct{})
		go func() {
			defer close(done)
			_ = fail(func() error { runtime.Goexit(); return nil })
		}()
		<-done
		f.wantReleased(t)
		if got, err := f.digest(); got != want || err != nil {
			t.Errorf("%s changed the file: %v", name, err)
		}
	}
	must(t, Update(f.open, rewrite))
	if got, err := f.digest(); got == want || err != nil {
		t.Errorf("a commit did not change the file: %v", err)
	}
}

// With no pages left, bbolt faults again as it rolls back, and keeps its mutexes.
func TestCutShortWhileOpen(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows does not truncate a mapped file")
	}
	for name, run := range transactions {
		f := sample(t, smallRows)
		good := f.read(t)
		wantErr(t, name, run(f.open, func(tx *bbolt.Tx) error {
			must(t, os.Truncate(string(f), 0))
			return rewrite(tx)
		}), ErrDamaged)
		f.wantReleased(t)
		f.write(t, 0, good)
		must(t, Update(f.open, rewrite))
	}
}

func TestDamagedFreelistIsNotLoaded(t *testing.T) {
	m := image(sample(t, smallRows).read(t))
	put16(m.freelist(), countAt, longFreelist)
	put64(m.freelist(), headerSize, 1<<36)
	wantErr(t, "Update", Update(newFile(t, m).open, nothing), ErrDamaged)
}

func TestBusy(t *testing.T) {
	f := sample(t, 1)
	synctest.Test(t, func(t *testing.T) {
		must(t, Update(f.open, func(*bbolt.Tx) error {
			for name, run := range transactions {
				wantErr(t, name, run(f.open, nothing), ErrBusy)
			}
			return Check(f.open, true)
		}))
	})
}

func TestUsageAndGrowth(t *testing.T) {
	f := sample(t, 10*smallFile)
	full, size, err := Usage(f.open)
	must(t, err)
	if length := int64(len(f.read(t))); size > length || size < length && !padded || full < smallFile*pageSize || full >= size {
		t.Errorf("got %d bytes used of %d in a file of %d", full, size, len(f.read(t)))
	}
	if size > full+32*pageSize {
		t.Errorf("the file grew to %d bytes to hold %d", size, full)
	}
	must(t, Update(f.open, func(tx *bbolt.Tx) error { return tx.DeleteBucket([]byte("rows")) }))
	used, after, err := Usage(f.open)
	must(t, err)
	// Two meta pages, two of freelist, the root, and four of large rows.
	if used != 9*pageSize || after < size {
		t.Errorf("got %d bytes used of %d after a delete", used, after)
	}
}

// A caller that rewrites files which are mostly free must see the same on every system.
func TestUsageDoesNotCountPaddingAsFree(t *testing.T) {
	for rows := smallFile; rows < 10*smallFile; rows += rows / 2 {
		f := sample(t, rows)
		used, size, err := Usage(f.open)
		if must(t, err); size > used+32*pageSize {
			t.Errorf("a new file of %d rows uses %d bytes of %d", rows, used, size)
		}
		// A commit that failed leaves a longer file, which is worth rewriting.
		must(t, os.Truncate(string(f), 4*size))
		if _, now, err := Usage(f.open); err != nil || now != 4*size {
			t.Errorf("Usage gives a size of %d, %v; want %d", now, err, 4*size)
		}
	}
}

func TestOtherByteOrder(t *testing.T) {
	m := image(sample(t, 1).read(t))
	for id := range uint64(metaPages) {
		slices.Reverse(m.page(id)[magicAt:versionAt])
	}
	err := View(newFile(t, m).open, nothing)
	if wantErr(t, "View", err, ErrDamaged); !strings.Contains(err.Error(), "byte order") {
		t.Errorf("%q does not give the cause", err)
	}
}
