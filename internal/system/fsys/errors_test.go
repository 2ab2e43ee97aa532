package fsys

import (
	"errors"
	"io/fs"
	"path/filepath"
	"strings"
	"testing"
)

// wantNamed checks that err is target, with an operation and a path that begins with path.
func wantNamed(t *testing.T, what string, err, target error, path string) {
	t.Helper()
	named, ok := errors.AsType[*fs.PathError](err)
	if !ok || named.Op == "" || !strings.HasPrefix(named.Path, path) || !errors.Is(err, target) {
		t.Errorf("%s: got %#v (%v), want %v at %s", what, err, err, target, path)
	}
}

func TestErrorsNameTheFile(t *testing.T) {
	both(t, func(t *testing.T, d Dir) {
		must(t, d.WriteNew("spare", nil, false))
		const name = "missing/f"
		all := calls(d, name)
		all["Touch"] = func() error { return d.Touch(name) }
		if hasModes {
			all["Chown"] = func() error { return d.Chown(name, 0, 0) }
			all["SyncDir"] = func() error { return d.SyncDir(name) }
			all["SyncDirAhead"] = func() error { return d.SyncDirAhead(name) }
		}
		for op, call := range all {
			path := filepath.Join(d.Root(), name)
			if strings.HasSuffix(op, " from") {
				path = filepath.Join(d.Root(), "taken")
			}
			wantNamed(t, op, call(), fs.ErrNotExist, path)
		}
	})
}

func TestWhatIsUnsupportedNamesTheFile(t *testing.T) {
	root := t.TempDir()
	_, err := Portable(root).CreateUnnamed("dir", 0o600)
	wantNamed(t, "CreateUnnamed", err, errors.ErrUnsupported, filepath.Join(root, "dir"))
	wantNamed(t, "Exchange", Portable(root).Exchange("a", "b"), errors.ErrUnsupported, filepath.Join(root, "b"))
}
