package engine

import (
	"context"
	"fmt"
	"io/fs"
	"os"
	"time"

	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/system/fsys"
)

// OpenRegular opens the file at a path, which is no link, for Draft.TakeFile.
func OpenRegular(path string) (*os.File, fs.FileInfo, error) {
	info, err := os.Lstat(path)
	if err != nil {
		return nil, nil, err
	} else if !info.Mode().IsRegular() {
		return nil, nil, fmt.Errorf("%s is not a regular file, but has the mode %v: %w", path, info.Mode(), fs.ErrInvalid)
	}
	f, err := os.Open(path)
	return f, info, err
}

// TakeFile makes all of f the bare value of an empty draft, and finishes that with the
// header h. If it can do without a copy, f gets the mode and time of such a value.
func (d *Draft) TakeFile(f *os.File, h *entry.Header) error {
	d.Expect(h)
	if err := d.fits(entry.FileSize(f)); err != nil {
		return err
	}
	linked, err := d.file.Link(f)
	if err == nil && !linked {
		_, err = d.ReadFrom(f)
	}
	if err != nil {
		return err
	}
	return d.Finish(h)
}

// MoveFile stores the file at path as a bare value if cond, which may be nil, holds,
// and then removes it. After an error it is as it was.
func (e *Engine) MoveFile(ctx context.Context, h *entry.Header, path string, cond Condition) error {
	f, info, err := OpenRegular(path)
	if err != nil {
		return err
	}
	if h.Mode == 0 {
		h.Mode = entry.ValueMode(info.Mode())
	}
	d, err := e.NewDraft(e.Limit(ctx), h.Name)
	if d.Condition = cond; err == nil {
		err = d.TakeFile(f, h)
	}
	if err == nil {
		err = d.Install(cond)
	}
	d.Discard()
	if err != nil {
		putBack(f, info)
	}
	if _ = f.Close(); err != nil {
		return err
	}
	if err := os.Remove(path); err != nil {
		return fmt.Errorf("the file was stored, but is still in its old place too: %w", err)
	}
	return nil
}

// putBack gives a file the mode, owner and time that it had, unless it is an entry's after all.
func putBack(f *os.File, was fs.FileInfo) {
	if now, err := f.Stat(); err == nil && fsys.HasOneName(f) && fsys.Describe(now) != fsys.Describe(was) {
		// Whatever could change them can change them back.
		_ = f.Chown(fsys.Describe(was).UID, fsys.Describe(was).GID)
		_ = f.Chmod(was.Mode())
		_ = os.Chtimes(f.Name(), time.Time{}, was.ModTime())
	}
}
