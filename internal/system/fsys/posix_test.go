//go:build unix

package fsys

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

func TestErrorsOfAnOpenFileNameIt(t *testing.T) {
	both(t, func(t *testing.T, d Dir) {
		must(t, d.Mkdir("dir", 0o700))
		f, err := d.NewFile("dir/f")
		must(t, err)
		const neverOpen = 1 << 30
		raw := f.(*descriptor)
		must(t, errors.Join(unix.Close(raw.fd), d.Remove("dir/f")))
		raw.fd = neverOpen
		second := func(_ any, err error) error { return err }
		path := d.Root() + "/dir/f"
		if err := f.SetModTime(1); !errors.Is(err, fs.ErrNotExist) { // Some systems go by name.
			wantNamed(t, "SetModTime", err, unix.EBADF, path)
		}
		for op, err := range map[string]error{
			"ReadAt": second(f.ReadAt(make([]byte, 1), 0)), "WriteAt": f.WriteAt([]byte{0}, 0), "Stat": second(f.Stat()),
			"Truncate": f.Truncate(0), "Chmod": f.Chmod(0), "Chown": f.Chown(0, 0), "Sync": f.Sync(), "SyncAhead": f.SyncAhead(),
			"Hold": second(f.Hold(false)), "TryLock": second(raw.TryLock()), "Unlock": raw.Unlock(),
		} {
			wantNamed(t, op, err, unix.EBADF, path)
		}
		wantNamed(t, "Close", f.Close(), unix.EBADF, path)
	})
}

func TestLinkErrorKeepsItsErrno(t *testing.T) {
	both(t, func(t *testing.T, d Dir) {
		must(t, os.Symlink("..", d.Root()+"/link"))
		_, err := d.Open("link/f", Read)
		wantNamed(t, "Open", err, ErrLink, d.Root()+"/link/f")
		want(t, "Open", err, unix.ELOOP)
	})
}

func TestFlushFallsBackOnlyWhereItIsRefused(t *testing.T) {
	for _, test := range []struct {
		answers []error // of the calls that should be made
		want    error
	}{
		{[]error{nil}, nil},
		{[]error{unix.EIO}, unix.EIO},
		{[]error{unix.ENOTSUP, nil}, nil},
		{[]error{unix.ENOTTY, unix.EINVAL, nil}, nil},
		{[]error{unix.ENOSYS, unix.ENOSPC}, unix.ENOSPC},
		{[]error{unix.ENOTSUP, unix.ENOTSUP, unix.EINVAL}, unix.EINVAL},
	} {
		var f flush
		var got []error
		for _, answer := range append(test.answers, nil, nil)[:3] {
			f = append(f, func(int) error { got = append(got, answer); return answer })
		}
		if err := f.run(0); !errors.Is(err, test.want) || !slices.Equal(got, test.answers) {
			t.Errorf("with the answers %v, it took %v and returned %v", test.answers, got, err)
		}
	}
}

func TestChangeTimeIsNotTheModificationTime(t *testing.T) {
	both(t, func(t *testing.T, d Dir) {
		const past = 1e18
		must(t, errors.Join(d.WriteNew("f", nil, false), os.Chtimes(d.Root()+"/f", time.Time{}, time.Unix(0, past))))
		info, err := d.Stat("f")
		stat, statErr := os.Stat(d.Root() + "/f")
		must(t, errors.Join(err, statErr))
		if info.ModTime != past || info.ChangeTime <= past || Describe(stat) != info {
			t.Errorf("Stat gives %+v, and Describe %+v", info, Describe(stat))
		}
	})
}

// Each directory has just been used, so the portable FS has some of them open.
func TestDirectoryThatIsMovedIsLeftAlone(t *testing.T) {
	for _, moved := range []string{"a", "a/b", "a/b/c"} {
		t.Run(moved, func(t *testing.T) {
			both(t, func(t *testing.T, d Dir) {
				const name = "a/b/c/f"
				inside, outside := d.Root()+"/"+moved, d.Root()+"/../outside"
				must(t, errors.Join(d.WriteNew("spare", nil, false), d.MakeDirs("a/b/c"), d.WriteNew(name, []byte("old"), false)))
				must(t, errors.Join(os.Rename(inside, outside), os.Symlink(outside, inside)))
				for op, call := range calls(d, name) {
					want(t, op+" through a link to where it went", call(), ErrLink)
				}
				must(t, errors.Join(os.Remove(inside), os.Rename(outside, inside)))
				wantContent(t, d, name, "old")
				must(t, errors.Join(os.Rename(inside, outside), os.MkdirAll(d.Root()+"/a/b/c", 0o700), os.WriteFile(d.Root()+"/"+name, []byte("new"), 0o600)))
				wantContent(t, d, name, "new")
			})
		})
	}
}

func TestPortableRenamesNothingThroughALinkAtTempDir(t *testing.T) {
	root, outside := t.TempDir(), t.TempDir()
	must(t, errors.Join(os.WriteFile(outside+"/f", nil, 0o600), os.Symlink(outside, root+"/"+TempDir)))
	want(t, "Rename", Portable(root).Rename(TempDir+"/f", "f"), ErrLink)
}

// A descriptor that was closed under its user would fail, or lead to another directory.
func TestReleaseBesideReads(t *testing.T) {
	both(t, func(t *testing.T, d Dir) {
		const readers, reads = 4, 500
		done := make(chan struct{}, readers)
		for i := range readers {
			dir := fmt.Sprint("a/", i)
			must(t, errors.Join(d.MakeDirs(dir), d.WriteNew(dir+"/f", []byte(dir), false)))
			go func() {
				for n := range reads {
					if wantContent(t, d, dir+"/f", dir); n%3 == 0 {
						d.Release()
					}
				}
				done <- struct{}{}
			}()
		}
		for range readers {
			<-done
		}
	})
}
