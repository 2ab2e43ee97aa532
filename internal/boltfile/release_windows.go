package boltfile

import (
	"os"
	"reflect"

	"go.etcd.io/bbolt"
	"golang.org/x/sys/windows"
)

// release gives up the mapping of db, which may be nil, without taking any of
// db's mutexes. db must not be used again. The lock ends when the file is closed.
func release(db *bbolt.DB, _ *os.File) {
	if db == nil {
		return
	}
	// DB.Info would panic if a remapping has failed.
	if m := reflect.ValueOf(db).Elem().FieldByName("data"); m.Kind() == reflect.Pointer && !m.IsNil() {
		_ = windows.UnmapViewOfFile(m.Pointer())
	}
}
