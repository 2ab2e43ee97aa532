package fsys

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"testing"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func want(t *testing.T, what string, err, target error) {
	t.Helper()
	if !errors.Is(err, target) {
		t.Errorf("%s: got %v, want %v", what, err, target)
	}
}

// both runs a test on an empty root through this system's FS and the portable one.
func both(t *testing.T, test func(*testing.T, Dir)) {
	for name, newFS := range map[string]func(string) FS{"New": New, "Portable": Portable} {
		t.Run(name, func(t *testing.T) {
			base, err := filepath.EvalSymlinks(t.TempDir())
			must(t, err)
			root := filepath.Join(base, "root")
			must(t, os.Mkdir(root, 0o700))
			test(t, Dir{FS: newFS(root), Umask: 0o077})
		})
	}
}

func wantContent(t *testing.T, d Dir, name, content string) {
	t.Helper()
	if data, _, err := ReadFile(d, name, 1<<10); err != nil || string(data) != content {
		t.Errorf("%s holds %q, %v; want %q", name, data, err, content)
	}
}

func TestFile(t *testing.T) {
	both(t, func(t *testing.T, d Dir) {
		f, err := d.NewFile("f")
		must(t, err)
		const modTime = 1_700_000_000e9
		must(t, errors.Join(f.WriteAt([]byte("world!"), 6), f.WriteAt([]byte("hello "), 0), f.Truncate(11), f.SetModTime(modTime), f.Sync()))
		buf := make([]byte, 20)
		for off, rest := range map[int64]string{0: "hello world", 6: "world", 11: "", 99: ""} {
			if n, err := f.ReadAt(buf, off); err != nil || string(buf[:n]) != rest {
				t.Errorf("at %d: %q, %v", off, buf[:n], err)
			}
		}
		open, err := f.Stat()
		must(t, errors.Join(err, f.Close()))
		if named, err := d.Stat("f"); err != nil || named != open || open.Size != 11 || open.ModTime != modTime || !open.Mode.IsRegular() {
			t.Errorf("by name %+v, %v; by descriptor %+v", named, err, open)
		}
		_, err = d.NewFile("f")
		want(t, "making it again", err, fs.ErrExist)
		wantContent(t, d, "f", "hello world")
		_, _, err = ReadFile(d, "f", 10)
		want(t, "reading it with a lower limit", err, fs.ErrInvalid)
	})
}

func TestAccess(t *testing.T) {
	both(t, func(t *testing.T, d Dir) {
		must(t, d.WriteNew("f", []byte("abc"), true))
		for _, a := range []Access{Read, Write} {
			f, err := d.Open("f", a)
			must(t, err)
			osFile, err := d.OpenOS("f", a)
			must(t, err)
			_, osErr := osFile.WriteAt([]byte("B"), 1)
			if err := f.WriteAt([]byte("A"), 0); (err == nil) != (a == Write) || (osErr == nil) != (a == Write) {
				t.Errorf("writes with access %d: %v, %v", a, err, osErr)
			}
			must(t, errors.Join(f.Close(), osFile.Close()))
		}
		wantContent(t, d, "f", "ABc")
	})
}

func TestOpenFileOutlivesItsName(t *testing.T) {
	both(t, func(t *testing.T, d Dir) {
		must(t, errors.Join(d.WriteNew("f", []byte("old"), false), d.WriteNew("new", []byte("new"), false)))
		f, err := d.Open("f", Read)
		must(t, err)
		defer f.Close()
		must(t, d.Rename("new", "f"))
		wantContent(t, d, "f", "new")
		must(t, d.Remove("f"))
		buf := make([]byte, 3)
		if _, err := f.ReadAt(buf, 0); err != nil || string(buf) != "old" {
			t.Errorf("got %q, %v", buf, err)
		}
	})
}

func TestNames(t *testing.T) {
	both(t, func(t *testing.T, d Dir) {
		must(t, errors.Join(d.WriteNew("f", []byte("x"), false), d.Move("f", "a/b/f"), d.Link("a/b/f", "g"), d.SyncDir("a/b"), d.MakeDirs("a/b")))
		wantContent(t, d, "g", "x")
		want(t, "a link over a file", d.Link("g", "a/b/f"), fs.ErrExist)
		want(t, "a directory over another", d.Mkdir("a", 0o700), fs.ErrExist)
		want(t, "moving nothing", d.Move("f", "c/f"), fs.ErrNotExist)
		_, err := d.Stat("c")
		want(t, "the directory that nothing was moved to", err, fs.ErrNotExist)
		if d.RemoveDir("a/b") == nil || d.RemoveDir("g") == nil {
			t.Error("RemoveDir removed a file, or a directory that holds one")
		}
		must(t, d.Remove("a/b/f"))
		if err := d.Remove("a/b"); !Absent(err) {
			t.Errorf("Remove of a directory: %v", err)
		}
		must(t, d.RemoveDir("a/b"))
	})
}

// calls returns each call of an FS that takes a file's name, on name. The root
// must hold a file "spare".
func calls(d Dir, name string) map[string]func() error {
	closed := func(f interface{ Close() error }, err error) error {
		if err == nil {
			_ = f.Close()
		}
		return err
	}
	return map[string]func() error{
		"Open":        func() error { return closed(d.Open(name, Read)) },
		"OpenOS":      func() error { return closed(d.OpenOS(name, Write)) },
		"Create":      func() error { return closed(d.Create(name+"2", 0o600)) },
		"Mkdir":       func() error { return d.Mkdir(name+"3", 0o700) },
		"Rename from": func() error { return d.Rename(name, "taken") },
		"Rename to":   func() error { return d.Rename("spare", name) },
		"Link from":   func() error { return d.Link(name, "taken") },
		"Link to":     func() error { return d.Link("spare", name+"4") },
		"Remove":      func() error { return d.Remove(name) },
		"RemoveDir":   func() error { return d.RemoveDir(name + ".d") },
		"Stat":        func() error { _, err := d.Stat(name); return err },
		"List":        func() error { return d.List(name+".d", true, func(string, Info) error { return nil }) },
		"Chmod":       func() error { return d.Chmod(name, 0o777) },
	}
}

func TestMissingDirectory(t *testing.T) {
	both(t, func(t *testing.T, d Dir) {
		must(t, d.WriteNew("spare", nil, false))
		for op, call := range calls(d, "missing/f") {
			want(t, op, call(), fs.ErrNotExist)
		}
		for op, call := range calls(d, "spare/f") {
			if err := call(); !Absent(err) {
				t.Errorf("%s below a file: %v", op, err)
			}
		}
	})
}

func TestRootIsFoundAgain(t *testing.T) {
	both(t, func(t *testing.T, d Dir) {
		must(t, errors.Join(d.WriteNew("f", []byte("old"), false), os.RemoveAll(d.Root())))
		want(t, "a write with no root", d.WriteNew("f", nil, false), fs.ErrNotExist)
		must(t, errors.Join(os.Mkdir(d.Root(), 0o700), d.WriteNew("f", []byte("new"), false)))
		wantContent(t, d, "f", "new")
	})
}

func TestList(t *testing.T) {
	both(t, func(t *testing.T, d Dir) {
		must(t, errors.Join(d.MakeDirs("dir/sub"), d.WriteNew("f", []byte("abc"), false)))
		children := map[string]fs.FileMode{"sub": fs.ModeDir}
		for i := range listBatch + 50 { // It is more than one buffer of either kind.
			name := fmt.Sprintf("%032x", i)
			if children[name] = 0; i%500 == 0 { // NTFS allows a file only 1,024 links.
				must(t, errors.Join(d.Remove("f"), d.WriteNew("f", []byte("abc"), false)))
			}
			must(t, d.Link("f", "dir/"+name))
		}
		for _, stat := range []bool{false, true} {
			got, n := map[string]fs.FileMode{}, 0
			must(t, d.List("dir", stat, func(name string, info Info) error {
				if got[name], n = info.Mode.Type(), n+1; stat && info.Mode.IsRegular() && info.Size != 3 {
					t.Errorf("%s has %d bytes", name, info.Size)
				}
				return nil
			}))
			if n != len(children) || !maps.Equal(got, children) {
				t.Errorf("with stat %v, %d names are listed, not the %d made", stat, n, len(children))
			}
		}
		n := 0
		want(t, "a listing that is stopped", d.List("dir", false, func(string, Info) error { n++; return fs.SkipAll }), fs.SkipAll)
		if n != 1 {
			t.Errorf("it went on to %d names", n)
		}
		// What is removed during a listing is passed over.
		must(t, d.List("dir", true, func(string, Info) error {
			for name := range children {
				_ = d.Remove("dir/" + name) // One is a directory.
			}
			clear(children)
			return nil
		}))
	})
}

func TestScratchLeavesNothing(t *testing.T) {
	dir := t.TempDir()
	t.Setenv("TMPDIR", dir)
	t.Setenv("TMP", dir)
	f, err := Scratch()
	must(t, err)
	must(t, f.WriteAt([]byte("abc"), 0))
	buf := make([]byte, 5)
	n, err := f.ReadAt(buf, 0)
	must(t, errors.Join(err, f.Close()))
	if left, err := os.ReadDir(dir); string(buf[:n]) != "abc" || len(left) > 0 || err != nil {
		t.Errorf("read %q, and left %v, %v", buf[:n], left, err)
	}
}

func TestVolumeOf(t *testing.T) {
	dir := t.TempDir()
	if v, err := VolumeOf(dir); err != nil || v.Free <= 0 || v.NFS && v.Disk {
		t.Errorf("got %+v, %v", v, err)
	}
	if _, err := VolumeOf(filepath.Join(dir, "missing")); err == nil {
		t.Error("a missing directory has a volume")
	}
}
