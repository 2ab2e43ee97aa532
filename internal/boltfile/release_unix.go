//go:build unix

package boltfile

import (
	"os"
	"reflect"
	"unsafe"

	"go.etcd.io/bbolt"
	"golang.org/x/sys/unix"
)

// release gives up the lock on f and the mapping of db, which may be nil,
// without taking any of db's mutexes. db must not be used again.
func release(db *bbolt.DB, f *os.File) {
	_ = unix.Flock(int(f.Fd()), unix.LOCK_UN)
	if db == nil {
		return
	}
	// DB.Info tells where the mapping is, but not how long.
	if m := reflect.ValueOf(db).Elem().FieldByName("dataref"); m.Kind() == reflect.Slice && m.Len() > 0 {
		_ = unix.Munmap(unsafe.Slice((*byte)(m.UnsafePointer()), m.Len()))
	}
}
