//go:build unix

package fsys

import (
	"errors"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"syscall"
	"testing"
)

// describeTree returns what lstat says of everything under dir.
func describeTree(t *testing.T, dir string) map[string]Info {
	all := map[string]Info{}
	must(t, filepath.Walk(dir, func(path string, info fs.FileInfo, err error) error {
		if err == nil {
			all[path] = Describe(info)
		}
		return err
	}))
	return all
}

func TestNoLinkLeadsOut(t *testing.T) {
	both(t, func(t *testing.T, d Dir) {
		outside := filepath.Join(filepath.Dir(d.Root()), "outside")
		must(t, errors.Join(os.MkdirAll(outside+"/f.d", 0o700), os.WriteFile(outside+"/f", []byte("theirs"), 0o600), d.WriteNew("spare", nil, false)))
		before := describeTree(t, outside)
		for link, target := range map[string]string{"absolute": outside, "relative": "../outside", "loop": "loop"} {
			must(t, os.Symlink(target, filepath.Join(d.Root(), link)))
			for op, call := range calls(d, link+"/f") {
				want(t, op+" through the link "+link, call(), ErrLink)
			}
			want(t, "Chown", d.Chown(link+"/f", os.Getuid(), os.Getgid()), ErrLink)
			want(t, "MakeDirs", d.MakeDirs(link+"/a/b"), ErrLink)
			if err := d.SyncDir(link); !Absent(err) {
				t.Errorf("SyncDir of the link %s: %v", link, err)
			}
		}

		// As the last part of a name, a link is what is described and removed.
		must(t, errors.Join(os.Symlink(outside+"/f", d.Root()+"/f"), os.Symlink(outside+"/new", d.Root()+"/f2")))
		onLink := calls(d, "f")
		for _, op := range []string{"Open", "OpenOS", "Chmod"} {
			want(t, op+" of a link", onLink[op](), ErrLink)
		}
		want(t, "Create over a dangling link", onLink["Create"](), fs.ErrExist)
		if info, err := d.Stat("f"); err != nil || info.Mode.Type() != fs.ModeSymlink {
			t.Errorf("Stat of a link: %+v, %v", info, err)
		}
		must(t, errors.Join(d.Rename("spare", "f"), d.Remove("absolute")))
		if after := describeTree(t, outside); !maps.Equal(before, after) {
			t.Errorf("what lies outside was %v, and is %v", before, after)
		}
	})
}

// A call that blocked here would show as the test's timeout.
func TestPipesAndDirectoriesAreNoFiles(t *testing.T) {
	both(t, func(t *testing.T, d Dir) {
		must(t, errors.Join(syscall.Mkfifo(d.Root()+"/pipe", 0o600), d.Mkdir("dir", 0o700), os.Symlink("dir", d.Root()+"/link")))
		for _, name := range []string{"pipe", "dir"} {
			f, err := d.Open(name, Read)
			if err == nil {
				_, err = f.ReadAt(make([]byte, 1), 0)
				must(t, f.Close())
			}
			if !Absent(err) {
				t.Errorf("reading %s: %v", name, err)
			}
			_, _, err = ReadFile(d, name, 1<<20)
			want(t, "ReadFile of "+name, err, fs.ErrInvalid)
		}
		if err := d.List("pipe", false, nil); !Absent(err) {
			t.Errorf("listing a pipe: %v", err)
		}
		for _, stat := range []bool{false, true} {
			got := map[string]fs.FileMode{}
			must(t, d.List(".", stat, func(name string, info Info) error { got[name] = info.Mode.Type(); return nil }))
			if !maps.Equal(got, map[string]fs.FileMode{"pipe": fs.ModeNamedPipe, "dir": fs.ModeDir, "link": fs.ModeSymlink}) {
				t.Errorf("with stat %v: %v", stat, got)
			}
		}
	})
}

func wantMode(t *testing.T, d Dir, name string, perm fs.FileMode) Info {
	t.Helper()
	info, err := d.Stat(name)
	if err != nil || info.Mode.Perm() != perm || !d.Conforms(info) {
		t.Errorf("%s is %+v, %v; want the mode %v", name, info, err, perm)
	}
	return info
}

func TestModesIgnoreTheProcessUmask(t *testing.T) {
	both(t, func(t *testing.T, d Dir) {
		defer syscall.Umask(syscall.Umask(0o077))
		d.Umask = 0o002
		must(t, errors.Join(d.WriteNew("f", nil, false), d.Move("f", "a/b/f")))
		wantMode(t, d, "a", 0o775)
		wantMode(t, d, "a/b", 0o775)
		wantMode(t, d, "a/b/f", 0o664)

		must(t, errors.Join(d.Chown("a", os.Getuid(), os.Getgid()), d.Chmod("a", 0o700|fs.ModeSetgid), d.Chmod("a/b/f", 0)))
		for _, name := range []string{"a", "a/b/f"} {
			info, err := d.Stat(name)
			if must(t, err); d.Conforms(info) {
				t.Errorf("%s conforms with the mode %v", name, info.Mode)
			}
			must(t, d.Conform(name, info))
		}
		wantMode(t, d, "a/b/f", 0o664)
		if wantMode(t, d, "a", 0o775).Mode&fs.ModeSetgid == 0 {
			t.Error("the set-group-ID bit is lost")
		}
	})
}

func TestRootGivesFilesToTheOwner(t *testing.T) {
	if os.Geteuid() != 0 {
		t.Skip("giving files away needs root")
	}
	both(t, func(t *testing.T, d Dir) {
		must(t, d.Chown(".", 1234, 5678))
		root, err := d.Stat(".")
		must(t, err)
		d.Owner = OwnerFor(root)
		must(t, errors.Join(d.WriteNew("f", nil, false), d.MakeDirs("a/b")))
		for name, perm := range map[string]fs.FileMode{"f": 0o600, "a": 0o700, "a/b": 0o700} {
			if info := wantMode(t, d, name, perm); info.UID != 1234 || info.GID != 5678 {
				t.Errorf("%s belongs to %d:%d", name, info.UID, info.GID)
			}
		}
	})
}
