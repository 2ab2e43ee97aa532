package fsck

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"path"
	"slices"
	"strings"

	"github.com/fcache/fcache/internal/engine/txn"
	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/internal/tree"
)

// maxStrayPath keeps a search within what every system can name.
const maxStrayPath = 512

// stray is a regular file that may be an entry in the wrong place.
type stray struct {
	name string
	// found is where it lay, if it has been set aside since.
	found string
}

// searchTop has the strays adopted that lie above a level of the tree. Those in
// the root are left to a run that a user has asked for.
func (w *walk) searchTop(level int) error {
	err := w.list(".", false, func(c child, base string) error {
		if w.IfDue || !mayBeEntry(c, base) {
			return nil
		}
		return w.stranger(c)
	})
	if err != nil {
		return err
	}
	return w.searchTree(tree.Data, 0, level)
}

// searchTree has the strays adopted that lie in dir, which is at a level of the
// tree, or below it and above the level end.
func (w *walk) searchTree(dir string, level, end int) error {
	if err := w.search(dir, level, end); err != nil {
		return err
	}
	return w.flushStrays()
}

func (w *walk) search(dir string, level, end int) error {
	if level == end {
		return nil
	}
	return w.list(dir, false, func(c child, base string) error {
		if w.hasLevels(level) && c.info.Mode.IsDir() && tree.IsLevel(base) {
			w.checkMode(c)
			return w.search(c.name, level+1, end)
		}
		if _, ok := w.atHome(c, base); ok {
			return w.ctx.Err()
		} else if _, ok := w.valueAtHome(c, base); ok {
			return w.ctx.Err()
		}
		return w.stranger(c)
	})
}

// stranger takes up something that is not where the tree would have it.
func (w *walk) stranger(c child) error {
	switch id, _, isValue := tree.ParseValue(path.Base(c.name)); {
	case tree.IsLitter(path.Base(c.name)), len(c.name) > maxStrayPath:
		w.foreign(c)
	case c.info.Mode.IsRegular() && isValue:
		if w.strayValues = append(w.strayValues, strayValue{c, id}); len(w.strayValues) == batchSize {
			return w.flushStrays()
		}
	case c.info.Mode.IsRegular():
		if w.strays = append(w.strays, stray{c.name, c.name}); len(w.strays) == batchSize {
			return w.flushStrays()
		}
	case c.info.Mode.IsDir():
		return w.strangeDir(c)
	default:
		w.foreign(c)
	}
	return w.ctx.Err()
}

// strangeDir searches a directory, and removes it if it held only entries or is
// an empty level of a deeper tree. Another file system mounted there is left.
func (w *walk) strangeDir(dir child) error {
	info, err := w.dir.Stat(dir.name)
	if fsys.Absent(err) {
		return nil
	}
	if parent, parentErr := w.dir.Stat(path.Dir(dir.name)); err != nil || parentErr != nil || parent.Device != info.Device {
		w.foreign(dir)
		return nil
	}
	empty := true
	err = w.list(dir.name, false, func(c child, _ string) error {
		empty = false
		return w.stranger(c)
	})
	isLevel := !slices.ContainsFunc(strings.Split(dir.name, "/")[1:], func(s string) bool { return !tree.IsLevel(s) })
	switch {
	case empty && (errors.Is(err, fs.ErrPermission) || err == nil && !isLevel):
		w.foreign(dir)
	case err != nil:
		return err
	default:
		if w.emptied = append(w.emptied, dir.name); len(w.emptied) == batchSize { // After its children.
			return w.flushStrays()
		}
	}
	return nil
}

// adoptIntruders takes up the files that were found in other keys' places.
func (w *walk) adoptIntruders() error {
	for len(w.intruders) > 0 {
		n := min(len(w.intruders), batchSize)
		w.strays, w.intruders = slices.Clone(w.intruders[:n]), w.intruders[n:]
		if err := w.flushStrays(); err != nil {
			return err
		}
	}
	return nil
}

// candidate is a stray that is a sound entry.
type candidate struct {
	stray
	file reading
}

func (w *walk) flushStrays() error {
	var sound []candidate
	held := 0
	for _, s := range w.strays {
		switch file, err := w.read(s.name); {
		case err != nil:
			return err
		case file.exists && file.damage == nil && file.unreadable == nil && !file.noValue:
			file.header.Meta, file.header.Blocks = nil, nil
			sound, held = append(sound, candidate{s, file}), held+file.header.Memory()
		case file.exists:
			w.unsoundStray(file)
		}
		if held >= batchBytes {
			if err := w.adopt(sound); err != nil {
				return err
			}
			sound, held = nil, 0
		}
	}
	if err := w.adopt(sound); err != nil {
		return err
	}
	for _, value := range w.strayValues {
		if err := w.placeValue(value); err != nil {
			return err
		}
	}
	for _, dir := range w.emptied {
		if !w.DryRun {
			_ = w.dir.RemoveDir(dir) // What is left in it has been reported.
		}
	}
	w.strays, w.strayValues, w.emptied = nil, nil, nil
	return nil
}

// adopt takes the candidates of each key one at a time, the newest first.
func (w *walk) adopt(all []candidate) error {
	for len(all) > 0 {
		batch, later := map[entry.ID]candidate{}, []candidate(nil)
		for _, c := range all {
			id := c.file.header.ID()
			rival, taken := batch[id]
			if !taken || c.file.header.Created > rival.file.header.Created {
				batch[id], c = c, rival
			}
			if taken {
				later = append(later, c)
			}
		}
		busy, err := w.resolve(slices.Collect(maps.Keys(batch)), func(s subject) (*plan, error) { return w.planStray(s, batch[s.id]) })
		if err != nil {
			return err
		}
		for _, id := range busy {
			w.note(about(Misplaced, batch[id].name, batch[id].file.header.Name, "it or its key kept being written; run fsck again"))
		}
		all = later
	}
	return nil
}

// unsoundStray quarantines a stray file that is no sound entry, if it was one
// once: if it has an entry's header.
func (w *walk) unsoundStray(file reading) {
	if file.header.Version == 0 {
		w.foreign(file.child)
		return
	}
	if file.noValue {
		file.damage = errors.New("its value's file is not beside it")
	}
	// The index does not count it, and its failure stops nothing else.
	_ = w.fix(about(Damaged, file.name, file.header.Name, file.damage.Error()), func() error {
		for _, c := range file.files() {
			if path.Dir(c.name) != path.Dir(file.name) || !c.info.Mode.IsRegular() {
				continue
			}
			to := quarantineName(file.header.ID())
			if err := errors.Join(w.dir.Move(c.name, to), w.dir.Conform(to, c.info)); err != nil {
				return err
			}
		}
		return nil
	})
}

var errInTheWay = fmt.Errorf("something that fcache did not make is in its place; remove that: %w", fs.ErrExist)

// planStray adopts a sound file, unless its key has an entry as new.
func (w *walk) planStray(s subject, c candidate) (*plan, error) {
	file := c.file
	if slices.ContainsFunc(file.files(), w.differs) {
		var err error
		if file, err = w.read(c.name); err != nil || !file.exists || file.damage != nil || file.noValue || file.header.ID() != s.id {
			return nil, err
		}
	}
	home, err := w.readHome(s.id)
	if err != nil {
		return nil, err
	}
	if s.forecast.known {
		home.header.Created, home.unreadable = s.forecast.created, nil
	} else if home.exists && home.unreadable == nil && (home.damage != nil || home.noValue || home.header.ID() != s.id) {
		p, err := w.planEntry(s)
		if p == nil {
			p = &plan{quiet: true} // A writer has just replaced it.
		}
		p.again = true
		return p, err
	}
	p := &plan{Finding: about(Misplaced, c.found, file.header.Name, "it belongs at "+home.name), seen: append(file.files(), home.child)}
	switch {
	case home.unreadable != nil:
		p.first = func() error { return home.unreadable }
	case !home.exists && home.info != (fsys.Info{}):
		p.first = func() error { return errInTheWay }
	case home.header.Created >= file.header.Created:
		p.Kind, p.Detail = Duplicate, "its key has an entry that is at least as new"
		p.first = func() error {
			err := w.dir.Remove(file.name)
			if err == nil && file.value.name != "" && file.value.name != home.value.name {
				err = w.dir.Remove(file.value.name)
			}
			return err
		}
	default:
		p.change = &txn.Change{Record: recordOf(file.header, s.record), Place: moveHome(file)}
		p.first = func() error {
			if !w.healing() {
				_ = w.dir.Conform(file.name, file.info) // Another user's file is adopted all the same.
				if file.header.Mode != 0 {
					_ = w.dir.ForValue(file.header.Mode).Conform(file.value.name, file.value.info)
				}
			}
			return nil
		}
	}
	return p, nil
}
