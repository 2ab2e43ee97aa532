package boltfile

import (
	"errors"
	"os"
	"path/filepath"
	"testing"

	"go.etcd.io/bbolt"
	"golang.org/x/sys/unix"
)

func TestFullDisk(t *testing.T) {
	good := sample(t, smallRows).read(t)
	dir := t.TempDir()
	if err := unix.Mount("tmpfs", dir, "tmpfs", 0, "size=1m"); err != nil {
		t.Skipf("mounting a small tmpfs needs root: %v", err)
	}
	defer func() { must(t, unix.Unmount(dir, 0)) }()
	f := testFile(filepath.Join(dir, "test.db"))
	must(t, os.WriteFile(string(f), good, 0o600))

	for _, name := range []string{"Update", "Build"} {
		err := transactions[name](f.open, func(tx *bbolt.Tx) error {
			return tx.Bucket([]byte("large")).Put([]byte("more"), make([]byte, 2<<20))
		})
		if !errors.Is(err, unix.ENOSPC) || errors.Is(err, ErrDamaged) {
			t.Errorf("%s: got %v, want ENOSPC", name, err)
		}
		must(t, Check(f.open, true))
	}
	must(t, Update(f.open, rewrite))
}
