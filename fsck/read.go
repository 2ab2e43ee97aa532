package fsck

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"syscall"
	"time"

	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/internal/tree"
)

// reading is what a look into a file found.
type reading struct {
	child
	// exists is false also if something else than a regular file is there.
	exists bool
	// header has a version if it is sound.
	header entry.Header
	damage error
	// value is the bare value that the header calls for, unless noValue says that it is gone.
	value   child
	noValue bool
	// unreadable is set if this user may not open the file.
	unreadable error
}

// read looks into a regular file. It reads the whole value if asked to, or if
// the file's time is not the one that its writer gave it. Healing does not: it could
// not set the time right without copying an image's layer up, and so would read a
// copied cache whole after each restart.
func (w *walk) read(name string) (reading, error) {
	r := reading{child: child{name: name}}
	w.dir.Freshen(name)
	info, err := w.dir.Stat(name) // Lest a pipe be opened.
	if r.info = info; err == nil && info.Mode.IsRegular() {
		err = w.readFile(&r)
		r.exists = true
	}
	switch {
	case errors.Is(err, entry.ErrDamaged):
		r.damage = err
	case errors.Is(err, fs.ErrPermission):
		r.unreadable = err
	case fsys.Absent(err), fsys.Stale(err):
		r.exists, r.info = false, fsys.Info{}
	case errors.Is(err, syscall.EIO):
		r.damage = err // A bad sector is one entry's loss.
	case err != nil:
		return r, fmt.Errorf("reading %s: %w", w.engine.Root.Abs(name), err)
	}
	return r, nil
}

// readHome looks into the file in an entry's place.
func (w *walk) readHome(id entry.ID) (reading, error) {
	if depth := w.settings.PreviousDepth; depth >= 0 {
		if r, err := w.read(tree.Path(id, depth)); err != nil || r.exists {
			return r, err
		}
	}
	return w.read(tree.Path(id, w.settings.Depth))
}

func (w *walk) readFile(r *reading) error {
	f, err := w.dir.Open(r.name, fsys.Read)
	if err != nil {
		return err
	}
	byName := r.info.ModTime
	if r.info, err = f.Stat(); err != nil {
		return errors.Join(err, f.Close())
	}
	defer f.Close()
	// Under qemu for s390x an open file's time has whole seconds only. A repair is made
	// only if the time is still the same, and that is asked by name.
	if r.info.ModTime == byName-byName%int64(time.Second) {
		r.info.ModTime = byName
	}
	touched := func() bool { return !r.header.HasModTime(r.info.ModTime) && !w.IfDue }
	var value *entry.Value
	if value, r.header, err = entry.OpenValue(keepOpen{f}, entry.Name{}); errors.Is(err, entry.ErrBare) {
		err = w.readValue(r)
	} else if err == nil && (touched() || w.Verify) {
		_, err = value.CopyTo(cancellable{w.ctx})
	}
	// The right time spares the next run this read.
	if err == nil && touched() && !w.DryRun && f.SetModTime(r.header.ModTime()) == nil {
		r.info, err = f.Stat()
	}
	return err
}

// files returns those that were looked at.
func (r *reading) files() []child {
	if r.value.name == "" {
		return []child{r.child}
	}
	return []child{r.child, r.value}
}

type keepOpen struct{ fsys.File }

func (keepOpen) Close() error { return nil }

// cancellable discards what is written to it, until a context ends.
type cancellable struct{ ctx context.Context }

func (c cancellable) Write(p []byte) (int, error) { return len(p), c.ctx.Err() }
