package fsck

import (
	"errors"
	"maps"
	"path"
	"slices"

	"github.com/fcache/fcache/internal/engine/txn"
	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/internal/tree"
)

// values are the bare values in a part of the tree, by entry.
type values map[entry.ID][]child

// valueAtHome returns the entry of a file that is named and placed like its bare value.
func (r *run) valueAtHome(c child, base string) (entry.ID, bool) {
	id, _, ok := tree.ParseValue(base)
	if ok {
		_, ok = r.atHome(child{path.Dir(c.name) + "/" + id.String(), c.info}, id.String())
	}
	return id, ok
}

// claim takes the value of a header, and reports whether stat finds all well with it.
func (w *walk) claim(found values, id entry.ID, h *entry.Header) bool {
	i := slices.IndexFunc(found[id], func(c child) bool { return isValueOf(c.name, h) })
	if i < 0 {
		return false
	}
	info := found[id][i].info
	if found[id] = slices.Delete(found[id], i, i+1); len(found[id]) == 0 {
		delete(found, id)
	}
	return info.Size == h.Size && (w.IfDue || h.HasValueTime(info.ModTime)) &&
		(w.healing() || modeFault(w.dir.ForValue(h.Mode), info) == "")
}

func isValueOf(name string, h *entry.Header) bool {
	_, version, _ := tree.ParseValue(path.Base(name))
	return h.Mode != 0 && h.Version == version
}

// readValue looks into the bare value of a sound header. That lies beside it or, if a
// move was interrupted, in its home.
func (w *walk) readValue(r *reading) (err error) {
	h := &r.header
	for _, dir := range []string{path.Dir(r.name), path.Dir(tree.Path(h.ID(), w.settings.Depth))} {
		r.value.name = tree.ValueIn(dir, h.ID(), h.Version)
		if r.value.info, err = w.dir.Stat(r.value.name); !fsys.Absent(err) {
			break
		}
		r.value.info = fsys.Info{}
	}
	var f fsys.File
	if err == nil && r.value.info.Mode.IsRegular() { // Lest a pipe be opened.
		f, err = w.dir.Open(r.value.name, fsys.Read)
	}
	if f == nil {
		if r.noValue = fsys.IgnoreAbsent(err) == nil || fsys.Stale(err); r.noValue {
			return nil
		}
		return err
	}
	defer f.Close()
	value, err := entry.OpenBare(keepOpen{f}, *h)
	touched := !h.HasValueTime(r.value.info.ModTime) && !w.IfDue
	if err == nil && (touched || w.Verify) {
		_, err = value.CopyTo(cancellable{w.ctx})
	}
	if touched && err == nil && !w.DryRun && value.MarkDurable() == nil {
		r.value.info, err = f.Stat()
	}
	return err
}

// removeOrphans removes those of the values that no header has.
func (w *walk) removeOrphans(found values) error {
	for ids := range slices.Chunk(slices.Collect(maps.Keys(found)), batchSize) {
		if _, err := w.resolve(ids, func(s subject) (*plan, error) { return w.planOrphans(s, found[s.id]) }); err != nil {
			return err
		}
	}
	return nil
}

func (w *walk) planOrphans(s subject, found []child) (*plan, error) {
	if s.forecast.created != 0 {
		return nil, nil
	}
	home, err := w.readHome(s.id)
	if err != nil || home.exists && (home.damage != nil || home.header.ID() != s.id) { // They share its fate.
		return nil, err
	}
	found = slices.DeleteFunc(slices.Clone(found), func(c child) bool { return isValueOf(c.name, &home.header) || w.differs(c) })
	if len(found) == 0 {
		return nil, nil
	}
	p := &plan{Finding: Finding{Kind: Leftover, Path: found[0].name, Detail: "no entry has this value"}, seen: append(found, home.child)}
	p.first = func() (err error) {
		for _, c := range found {
			err = errors.Join(err, w.dir.Remove(c.name))
		}
		return err
	}
	return p, nil
}

// strayValue is a bare value that is not where the tree would have it.
type strayValue struct {
	child
	id entry.ID
}

// placeValue moves a stray value to the header that lacks it, unless it has gone, or
// is to go, with a stray header.
func (w *walk) placeValue(v strayValue) (err error) {
	c, id := v.child, v.id
	if c.info, err = w.dir.Stat(c.name); err != nil {
		return fsys.IgnoreAbsent(err)
	}
	if _, err := w.dir.Stat(path.Dir(c.name) + "/" + id.String()); err == nil {
		return nil
	}
	_, err = w.resolve([]entry.ID{id}, func(s subject) (*plan, error) {
		home, err := w.readHome(id)
		if err != nil || s.forecast.known {
			return nil, err
		} else if !home.noValue || !isValueOf(c.name, &home.header) {
			w.foreign(c)
			return nil, nil
		}
		p := &plan{Finding: about(Misplaced, c.name, home.header.Name, "it belongs at "+home.value.name), seen: []child{c, home.child}}
		p.change = &txn.Change{Record: recordOf(home.header, s.record), Place: func(dir fsys.Dir, _ string) error { return dir.Move(c.name, home.value.name) }}
		return p, nil
	})
	return err
}

// moveHome puts a sound stray in its place. A value that is beside it stays there too
// until then, as a repair that is taken back removes the one at home.
func moveHome(file reading) func(fsys.Dir, string) error {
	return func(dir fsys.Dir, home string) error {
		value := home + tree.ValueSuffix(file.header.Version)
		if file.header.Mode == 0 || file.value.name == value {
			return dir.Move(file.name, home)
		}
		err := dir.MakeDirs(path.Dir(home))
		if err == nil && dir.Link(file.value.name, value) != nil {
			err = dir.Rename(file.value.name, value)
		}
		if err == nil {
			err = dir.Move(file.name, home)
		}
		if err == nil {
			_ = dir.Remove(file.value.name) // Else it is reported as foreign.
		}
		return err
	}
}
