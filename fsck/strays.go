package fsck

import (
	"errors"
	"io/fs"
	"maps"
	"path"
	"slices"
	"strings"

	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/internal/store"
	"github.com/fcache/fcache/internal/tree"
)

// maxStrayDepth bounds the descriptors that a stray directory takes to search.
const maxStrayDepth = 12

// stray takes up something that is not where the tree would have it. A
// directory is searched for entries.
func (w *walk) stray(c child) error {
	switch base := path.Base(c.name); {
	case tree.Tolerated(base), strings.Count(c.name, "/") > maxStrayDepth:
		w.foreign(c)
	case c.info.Mode.IsRegular():
		if w.strays = append(w.strays, c); len(w.strays) == batchSize {
			return w.flushStrays()
		}
	case c.info.Mode.IsDir():
		return w.strayDir(c)
	default:
		w.foreign(c)
	}
	return nil
}

// strayDir searches a directory, and removes it if it held only entries or is
// an empty level of a deeper tree. Another file system mounted there is left.
func (w *walk) strayDir(dir child) error {
	if parent, err := w.dir.Stat(path.Dir(dir.name)); err != nil || parent.Device != dir.info.Device {
		w.foreign(dir)
		return nil
	}
	empty := true
	err := w.list(dir.name, func(c child, _ string) error {
		empty = false
		if err := w.ctx.Err(); err != nil {
			return err
		}
		return w.stray(c)
	})
	switch {
	case errors.Is(err, fs.ErrPermission), err == nil && empty && !tree.IsLevel(path.Base(dir.name)):
		w.foreign(dir)
	case err != nil:
		return err
	default:
		w.emptied = append(w.emptied, dir.name) // After its children.
	}
	return nil
}

func (w *walk) flushStrays() error {
	for len(w.strays) > 0 {
		batch, later := map[entry.ID]reading{}, []child(nil)
		for _, c := range w.strays {
			file, err := w.read(c.name)
			if err != nil {
				return err
			}
			id := file.header.ID()
			if _, taken := batch[id]; taken {
				later = append(later, c) // It is held against the winner.
			} else if file.exists && file.damage == nil && file.unreadable == nil {
				batch[id] = file
			} else if file.exists {
				w.unsoundStray(file)
			}
		}
		w.strays = later
		busy, err := w.resolve(slices.Collect(maps.Keys(batch)), func(id entry.ID, record *journal.Record) (*plan, error) {
			return w.planStray(id, record, batch[id].name)
		})
		if err != nil {
			return err
		}
		for _, id := range busy {
			w.note(about(Misplaced, batch[id].name, batch[id].header.Name, "its key kept being written; run fsck again"))
		}
	}
	for _, dir := range w.emptied {
		if !w.DryRun {
			_ = w.dir.RemoveDir(dir) // What is left in it has been reported.
		}
	}
	w.emptied = nil
	return nil
}

// unsoundStray quarantines a stray file that is no sound entry, if it was one
// once: if it has an entry's header.
func (w *walk) unsoundStray(file reading) {
	if file.header.Version == 0 {
		w.foreign(file.child)
		return
	}
	f := about(Damaged, file.name, file.header.Name, file.damage.Error())
	// Its failure stops nothing else.
	_ = w.fix(f, func() error { return w.quarantine(file.header.ID(), file.child) })
}

// quarantine moves a file that the index does not count.
func (w *walk) quarantine(id entry.ID, c child) error {
	to := quarantineName(id)
	if err := w.dir.Move(c.name, to); err != nil {
		return err
	}
	return w.dir.Conform(to, c.info)
}

// planStray adopts a sound file, unless its key has an entry as new.
func (w *walk) planStray(id entry.ID, record *journal.Record, name string) (*plan, error) {
	file, err := w.read(name)
	if err != nil || !file.exists || file.damage != nil || file.header.ID() != id {
		return nil, err
	}
	home, err := w.read(tree.Path(id, w.depth))
	if err != nil {
		return nil, err
	}
	p := &plan{seen: []child{file.child}}
	sound := home.exists && home.damage == nil && home.header.ID() == id
	if home.unreadable != nil || sound && home.header.Created >= file.header.Created {
		p.Finding = about(Duplicate, name, file.header.Name, "its key has an entry that is at least as new")
		p.first = func() error {
			if home.unreadable != nil {
				return home.unreadable
			}
			return w.dir.Remove(name)
		}
		return p, nil
	}
	p.Finding = about(Misplaced, name, file.header.Name, "it belongs at "+home.name)
	p.change = &store.Change{ID: id, Old: roomOf(record), Record: recordOf(file.header, record), From: name}
	p.first = func() error {
		_ = w.dir.Conform(name, file.info) // Another user's file is adopted all the same.
		switch {
		case !home.exists || sound:
			return nil
		case home.damage != nil:
			return w.quarantine(id, home.child)
		}
		aside := child{tree.TempName(tree.Data + "/"), home.info} // It is another key's.
		w.strays = append(w.strays, aside)
		return w.dir.Move(home.name, aside.name)
	}
	return p, nil
}
