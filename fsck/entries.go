package fsck

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path"
	"syscall"
	"time"

	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/fsys"
	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/internal/store"
	"github.com/fcache/fcache/internal/tree"
)

// reading is what a look into a file found.
type reading struct {
	child
	exists bool
	// header has a version if it is sound.
	header entry.Header
	damage error
	// unreadable is set if this user may not open the file.
	unreadable error
}

// read looks into a regular file. It reads the whole value if asked to, or if
// the file's time is not the one that its writer gave it.
func (w *walk) read(name string) (reading, error) {
	r := reading{child: child{name: name}}
	if w.store.Remote() {
		w.dir.Refresh(path.Dir(name))
	}
	info, err := w.dir.Stat(name) // Lest a pipe be opened.
	if err == nil && info.Mode.IsRegular() {
		r.info = info
		err = w.readFile(&r)
		r.exists = true
	}
	switch {
	case errors.Is(err, entry.ErrDamaged):
		r.damage = err
	case errors.Is(err, fs.ErrPermission):
		r.unreadable = err
	case fsys.Absent(err), fsys.Stale(err):
		r.exists = false
	case errors.Is(err, syscall.EIO):
		r.damage = err // A bad sector is one entry's loss.
	case err != nil:
		return r, fmt.Errorf("reading %s: %w", w.store.Abs(name), err)
	}
	return r, nil
}

func (w *walk) readFile(r *reading) error {
	f, err := w.dir.Open(r.name, fsys.Read)
	if err != nil {
		return err
	}
	if r.info, err = f.Stat(); err != nil {
		return errors.Join(err, f.Close())
	}
	var value *entry.Value
	if value, r.header, err = entry.OpenValue(keepOpen{f}, entry.Name{}); err == nil {
		touched := !r.header.HasModTime(r.info.ModTime)
		if touched || w.Verify {
			_, err = value.CopyTo(cancellable{w.ctx}, 0)
		}
		if touched && err == nil && !w.DryRun {
			_ = f.SetModTime(r.header.ModTime()) // It only spares the next run this read.
		}
	}
	_ = f.Close()
	return err
}

type keepOpen struct{ fsys.File }

func (keepOpen) Close() error { return nil }

// cancellable discards what is written to it, until a context ends.
type cancellable struct{ ctx context.Context }

func (c cancellable) Write(p []byte) (int, error) { return len(p), c.ctx.Err() }

func roomOf(r *journal.Record) journal.Totals {
	if r == nil {
		return journal.Totals{}
	}
	return journal.TotalsOf(&r.Header)
}

// recordOf returns the record of a sound file, which takes the place of old.
func recordOf(h entry.Header, old *journal.Record) *journal.Record {
	h.Meta = nil
	r := &journal.Record{Header: h, Used: h.Created}
	if old != nil {
		r.Used = max(r.Used, old.Used)
	}
	return r
}

func about(kind Kind, file string, name entry.Name, detail string) Finding {
	return Finding{Kind: kind, Path: file, Namespace: name.Namespace, Key: name.Key, Detail: detail}
}

func (w *walk) flushSuspects() error {
	// An entry that writers keep replacing has been put right by them.
	_, err := w.resolve(w.suspects, w.planEntry)
	w.suspects = w.suspects[:0]
	return err
}

// planEntry holds the file in an entry's place against its record.
func (w *walk) planEntry(id entry.ID, record *journal.Record) (*plan, error) {
	home := tree.Path(id, w.depth)
	file, err := w.read(home)
	if err != nil {
		return nil, err
	}
	var name entry.Name
	if record != nil {
		name = record.Name
	}
	change := &store.Change{ID: id, Old: roomOf(record), IndexOnly: true}
	switch {
	case file.unreadable != nil:
		w.note(about(WrongMode, home, name, "it cannot be checked: "+file.unreadable.Error()))
		return nil, nil
	case !file.exists && record == nil:
		return nil, nil
	case !file.exists:
		return &plan{Finding: about(Missing, home, name, "its file is gone"), change: change}, nil
	case file.damage != nil:
		return w.planDamaged(id, record, file)
	case file.header.ID() != id:
		// It is set aside, as its own place may be taken by this entry's file.
		aside := child{tree.TempName(tree.Data + "/"), file.info}
		change.IndexOnly, change.To = false, aside.name
		p := &plan{Finding: about(Missing, home, name, "another key's file is in its place"), change: change, seen: []child{file.child}}
		if p.then = func() { w.strays = append(w.strays, aside) }; record == nil {
			p.Finding = about(Misplaced, home, file.header.Name, "it is in another key's place")
		}
		return p, nil
	case w.blind, record != nil && record.Same(&file.header):
		return nil, nil
	case record != nil:
		change.Record = recordOf(file.header, record)
		return &plan{Finding: about(Replaced, home, name, "it is another version than the index has"), change: change}, nil
	}
	change.Record = recordOf(file.header, nil)
	return &plan{Finding: about(Unindexed, home, file.header.Name, "the index lacks it"), change: change}, nil
}

func quarantineName(id entry.ID) string { return tree.QuarantineName(id, time.Now().Unix()) }

func (w *walk) planDamaged(id entry.ID, record *journal.Record, file reading) (*plan, error) {
	h := file.header
	if h.Version == 0 || h.ID() != id {
		if h = (entry.Header{}); record != nil {
			h = record.Header
		}
	}
	p := &plan{Finding: about(Damaged, file.name, h.Name, file.damage.Error()), seen: []child{file.child}}
	if w.AcceptEdits && h.Key != "" {
		err := w.acceptEdit(p, h, file)
		if err == nil {
			if p.Kind = Edited; p.change != nil {
				p.change.Old = roomOf(record)
			}
			return p, nil
		}
		if p.discard(); !errors.Is(err, entry.ErrDamaged) && !errors.Is(err, store.ErrTooLarge) && !fsys.Absent(err) {
			return nil, err
		}
		p.Detail += "; it cannot be kept as a value: " + err.Error()
	}
	p.change = &store.Change{ID: id, Old: roomOf(record), To: quarantineName(id)}
	return p, nil
}

// acceptEdit has p install a new entry, described by h, of a file's edited value.
func (w *walk) acceptEdit(p *plan, h entry.Header, file reading) error {
	f, err := w.dir.Open(file.name, fsys.Read)
	if err != nil {
		return err
	}
	defer f.Close()
	start := file.header.Len
	if file.header.Version == 0 {
		start, err = entry.EditedValue(f)
	}
	if err != nil || w.DryRun {
		return err
	}
	if p.draft, err = w.store.NewDraft(h.Name); err != nil {
		p.draft = nil
		return err
	}
	p.draft.Expect(&h)
	if _, err := io.Copy(p.draft, entry.Section(f, start, file.info.Size-start)); err != nil {
		return err
	}
	if err := p.draft.Finish(&h); err != nil {
		return err
	}
	change, err := p.draft.Seal()
	p.change = &change
	return err
}
