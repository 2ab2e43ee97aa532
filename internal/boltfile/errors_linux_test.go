package boltfile

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"go.etcd.io/bbolt"
	"golang.org/x/sys/unix"
)

func TestMountThatCannotMap(t *testing.T) {
	good, below, mount := sample(t, 1).read(t), t.TempDir(), t.TempDir()
	if out, err := exec.Command("mergerfs", "-o", "cache.files=off,minfreespace=1M", below, mount).CombinedOutput(); err != nil {
		t.Skipf("cannot mount with mergerfs: %v: %s", err, out)
	}
	defer func() {
		if unix.Unmount(mount, unix.MNT_DETACH) != nil { // Only root may.
			must(t, exec.Command("fusermount", "-uz", mount).Run())
		}
	}()
	f := testFile(filepath.Join(mount, "test.db"))
	must(t, os.WriteFile(string(f), good, 0o600))
	for _, run := range transactions {
		err := run(f.open, nothing)
		if err == nil {
			t.Skip("this mergerfs maps files even without its page cache")
		}
		f.wantNamed(t, err, unix.ENODEV, "mmap", "move the cache")
		f.wantReleased(t)
	}
}

// The limit binds the whole process, so the test has one of its own.
func TestTooLittleAddressSpace(t *testing.T) {
	const child, spare, length = "BOLTFILE_TEST_LIMITED", 256 << 20, 512 << 20
	if os.Getenv(child) == "" {
		cmd := exec.Command(os.Args[0], "-test.run=^"+t.Name()+"$")
		cmd.Env = append(os.Environ(), child+"=1")
		if out, err := cmd.CombinedOutput(); err != nil {
			t.Fatalf("%v: %s", err, out)
		}
		return
	}
	long, full := sample(t, 1), sample(t, 1)
	must(t, os.Truncate(string(long), length))
	// With its last page the file fills a mapping, and the next is twice as large.
	m := image(full.read(t))
	setMeta(highWaterAt, spare/2/pageSize)(m)
	full.write(t, 0, m)
	must(t, os.Truncate(string(full), spare/2))

	statm, err := os.ReadFile("/proc/self/statm")
	must(t, err)
	var pages uint64
	_, err = fmt.Sscan(string(statm), &pages)
	must(t, err)
	var limit unix.Rlimit
	must(t, unix.Getrlimit(unix.RLIMIT_AS, &limit))
	defer unix.Setrlimit(unix.RLIMIT_AS, &unix.Rlimit{Cur: limit.Cur, Max: limit.Max}) //nolint:errcheck // The process ends soon.
	limit.Cur = pages*uint64(os.Getpagesize()) + spare - 1
	must(t, unix.Setrlimit(unix.RLIMIT_AS, &limit))

	for name, run := range transactions {
		long.wantNamed(t, run(long.open, nothing), unix.ENOMEM, "mmap", "address space")
		if name != "View" {
			grow := func(tx *bbolt.Tx) error { return tx.Bucket([]byte("large")).Put([]byte("more"), make([]byte, 1<<20)) }
			full.wantNamed(t, run(full.open, grow), unix.ENOMEM, "mmap", "address space")
		}
	}
}
