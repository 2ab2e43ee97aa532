package fsck

import (
	"errors"
	"io"
	"path"
	"slices"
	"syscall"
	"time"

	"github.com/fcache/fcache/internal/engine"
	"github.com/fcache/fcache/internal/engine/txn"
	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/internal/tree"
)

// recordOf returns the record of a sound file, which takes the place of old.
func recordOf(h entry.Header, old *journal.Record) *journal.Record {
	h.Meta, h.Blocks = nil, nil
	r := &journal.Record{Header: h, Used: h.Created}
	if old != nil {
		r.Used = max(r.Used, old.Used)
	}
	return r
}

func about(kind Kind, file string, name entry.Name, detail string) Finding {
	return Finding{Kind: kind, Path: file, Namespace: name.Namespace, Key: name.Key, Detail: detail}
}

// planEntry holds the file in an entry's place against its record.
func (w *walk) planEntry(s subject) (*plan, error) {
	if s.forecast.known {
		return nil, nil
	}
	file, err := w.readHome(s.id)
	if err != nil {
		return nil, err
	}
	var name entry.Name
	if s.record != nil {
		name = s.record.Name
	}
	if h := &file.header; h.Mode != 0 && file.damage == nil && !file.noValue && !w.healing() {
		w.checkModeIn(w.dir.ForValue(h.Mode), file.value)
	}
	p := &plan{seen: file.files(), quiet: w.rebuilt, change: &txn.Change{IndexOnly: true}}
	switch {
	case file.unreadable != nil:
		if !w.shut(file.unreadable) {
			w.note(about(WrongMode, file.name, name, "it cannot be checked: "+file.unreadable.Error()))
		}
		return nil, nil
	case !file.exists && s.record == nil:
		return nil, nil
	case !file.exists:
		p.Finding = about(Missing, file.name, name, "its file is gone")
	case file.damage != nil:
		return w.planDamaged(s, file)
	case file.header.ID() != s.id:
		// It is set aside, as its own place may be taken by this entry's file.
		p.Finding, p.quiet = about(Missing, file.name, name, "another key's file is in its place"), p.quiet || s.record == nil
		p.change = &txn.Change{To: tree.TempName(tree.Data + "/")}
		if p.intruder = (stray{p.change.To, file.name}); w.DryRun {
			p.intruder.name = file.name
		}
	case file.noValue:
		p.Finding, p.quiet, p.change = about(Missing, file.value.name, file.header.Name, "its value's file is gone"), false, &txn.Change{}
	case s.record == nil:
		p.Finding, p.change.Record = about(Unindexed, file.name, file.header.Name, "the index lacks it"), recordOf(file.header, nil)
	case !s.record.Same(&file.header):
		p.Finding, p.change.Record = about(Replaced, file.name, name, "it is another version than the index has"), recordOf(file.header, s.record)
	default:
		return nil, nil
	}
	return p, nil
}

func quarantineName(id entry.ID) string { return tree.QuarantineName(id, time.Now().Unix()) }

func (w *walk) planDamaged(s subject, file reading) (*plan, error) {
	h := file.header
	if h.Version == 0 || h.ID() != s.id {
		if h = (entry.Header{}); s.record != nil {
			h = s.record.Header
		}
	}
	p := &plan{Finding: about(Damaged, file.name, h.Name, file.damage.Error()), seen: file.files()}
	if w.AcceptEdits {
		err := w.acceptEdit(p, h, file)
		if err == nil {
			p.Kind = Edited
			return p, nil
		}
		p.discard()
		if !fsys.Absent(err) && !slices.ContainsFunc(unkeepable, func(e error) bool { return errors.Is(err, e) }) {
			return nil, err
		}
		p.Detail += "; it cannot be kept as a value: " + err.Error()
	}
	p.change = &txn.Change{To: quarantineName(s.id)}
	return p, nil
}

var (
	errNoKey = errors.New("neither it nor the index tells its key")
	// unkeepable are the reasons why an edited file goes to quarantine after all.
	unkeepable = []error{errNoKey, entry.ErrDamaged, engine.ErrTooLarge, syscall.EIO}
)

// acceptEdit has p install a new entry, described by h, of a file's edited value.
func (w *walk) acceptEdit(p *plan, h entry.Header, file reading) error {
	if h.Key == "" {
		return errNoKey
	}
	name, start := file.name, file.header.Len
	if h.Mode != 0 {
		name, start = tree.ValueIn(path.Dir(file.name), h.ID(), h.Version), 0
	}
	f, err := w.dir.Open(name, fsys.Read)
	if err != nil {
		return err
	}
	defer f.Close()
	info, err := f.Stat()
	if err == nil && file.header.Version == 0 && h.Mode == 0 {
		start, err = entry.EditedValue(f)
	}
	h.Size, h.Created = info.Size-start, time.Now().UnixNano()
	switch {
	case err != nil:
		return err
	case w.engine.Root.Config().Excess(journal.TotalsOf(&h)).Positive():
		return engine.ErrTooLarge
	case w.DryRun:
		p.change = &txn.Change{Record: recordOf(h, nil)}
		return nil
	}
	if p.draft, err = w.engine.NewDraft(w.ctx, h.Name); err != nil {
		p.draft = nil
		return err
	}
	p.draft.Expect(&h)
	if _, err := io.Copy(p.draft, entry.Section(f, start, h.Size)); err != nil {
		return err
	}
	if err := p.draft.Finish(&h); err != nil {
		return err
	}
	change, err := p.draft.Change()
	change.Record.Meta, change.Record.Blocks, p.change = nil, nil, &change
	return err
}
