package store

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/internal/system/owner"
	"github.com/fcache/fcache/internal/tree"
	"github.com/fcache/fcache/lockmode"
)

// A file whose maker cannot be asked after, being on another host or in another
// container, is taken for abandoned when it is old by the file system's own
// clock and then stays untouched while it is watched. A long write touches its
// file at each beat, so no jump of a clock can condemn it.
const (
	beatInterval = time.Second
	watchTime    = 3 * beatInterval
	abandonedAge = time.Hour

	quarantineTime = 7 * 24 * time.Hour
)

// Leftover is something that a sweep came upon.
type Leftover struct {
	Name string
	// Foreign says that it is not fcache's, and stays. Else a dead process left it.
	Foreign bool
	// Err is why it could not be removed.
	Err error
}

// sweep is one search for what dead processes left.
type sweep struct {
	*Store
	conf   *config
	dryRun bool
	report func(Leftover)
	// now is the file system's time, as of the last write to the journal.
	now     int64
	watched map[string]fsys.Info
}

func (s *Store) newSweep(dryRun bool, report func(Leftover)) *sweep {
	w := &sweep{Store: s, conf: s.conf.Load(), dryRun: dryRun, report: report, watched: map[string]fsys.Info{}}
	for seq := range int64(2) {
		info, _ := s.fs.Stat(tree.Journal(seq)) // With no journal, nothing is old.
		w.now = max(w.now, info.ChangeTime)
	}
	return w
}

// Sweep finds, and unless dryRun is set removes, the temporary files, trash,
// claims and locks of dead processes.
func (s *Store) Sweep(ctx context.Context, dryRun bool, report func(Leftover)) error {
	w := s.newSweep(dryRun, report)
	return errors.Join(w.temporaries(ctx), w.claims(), w.locks(), w.watch(ctx))
}

// sweepTemporaries is the part of Sweep that frees space and does not wait. It
// reports whether it removed anything.
func (s *Store) sweepTemporaries() (removed bool) {
	w := s.newSweep(false, func(l Leftover) { removed = removed || !l.Foreign && l.Err == nil })
	if err := w.temporaries(s.chores.ctx); err != nil {
		s.Log.Debug("could not sweep", "dir", s.Root(), "error", err)
	}
	if len(w.watched) > 0 {
		s.start(&s.chores.sweep, "sweep", w.quietly().watch)
	}
	return removed
}

func (w *sweep) quietly() *sweep {
	quiet := *w
	quiet.report = func(Leftover) {}
	return &quiet
}

func (w *sweep) status(id owner.ID) owner.Status {
	if w.conf.Lock != lockmode.NFS && !id.SameBoot() && owner.Boot() != 0 {
		return owner.Dead // Only this host uses the cache.
	}
	return id.Status()
}

func (w *sweep) old(info fsys.Info) bool { return w.now-info.ChangeTime > int64(abandonedAge) }

// remove reports a dead process's file, unless it is gone: its maker may have
// finished with it before it died.
func (w *sweep) remove(name string) {
	w.conf.freshen(name)
	_, err := w.fs.Stat(name)
	if err == nil && !w.dryRun {
		err = w.fs.Remove(name)
	}
	if !fsys.Absent(err) && !fsys.Stale(err) {
		w.report(Leftover{Name: name, Err: err})
	}
}

func (w *sweep) list(dir string, f func(name, base string, info fsys.Info) error) error {
	return ignoreAbsent(w.fs.List(dir, true, func(base string, info fsys.Info) error {
		return f(strings.TrimPrefix(dir+"/"+base, "./"), base, info)
	}))
}

func (w *sweep) temporaries(ctx context.Context) error {
	temp := func(name, base string, info fsys.Info) error {
		maker, ours := tree.TempOwner(base)
		if !ours || !info.Mode.IsRegular() {
			w.report(Leftover{Name: name, Foreign: true})
		} else if status := w.status(maker); status == owner.Dead {
			w.remove(name)
		} else if status == owner.Unknown && w.old(info) {
			w.watched[name] = info
		}
		return nil
	}
	inRoot := func(name, base string, info fsys.Info) error {
		if base, ok := strings.CutPrefix(base, tree.RootTemp); ok {
			return temp(name, base, info)
		}
		return nil
	}
	trash := func(name, base string, info fsys.Info) error { return w.trash(ctx, name, base, info) }
	return errors.Join(w.list(tree.Temp, temp), w.list(".", inRoot), w.list(tree.Trash, trash))
}

// trash empties a cleared tree. Anyone may, at any time, as two that do so do
// not get in each other's way; but it is a leftover only if its maker is gone.
func (w *sweep) trash(ctx context.Context, name, base string, info fsys.Info) error {
	maker, ours := tree.TempOwner(base)
	if !ours || !info.Mode.IsDir() {
		w.report(Leftover{Name: name, Foreign: true})
		return nil
	}
	var err error
	status := w.status(maker)
	if !w.dryRun {
		err = removeTree(ctx, w.conf.dir, name, tree.Data)
	}
	switch _, statErr := w.fs.Stat(name); {
	case ctx.Err() != nil:
		return ctx.Err()
	case !w.dryRun && err == nil && statErr == nil:
		w.report(Leftover{Name: name, Foreign: true}) // Only what is not ours is left in it.
	case status == owner.Dead && (!w.dryRun || w.holdsEntries(name)):
		w.report(Leftover{Name: name, Err: err})
	}
	return nil
}

func (w *sweep) holdsEntries(dir string) bool {
	return errors.Is(walkEntries(w.fs, dir, -1, func(entry.ID) error { return errFound }), errFound)
}

// watch removes the old files that stay untouched for a few beats.
func (w *sweep) watch(ctx context.Context) error {
	if len(w.watched) == 0 {
		return nil
	}
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(watchTime):
	}
	for name, before := range w.watched {
		f, err := w.fs.Open(name, fsys.Read) // On NFS, stat alone answers from memory.
		if err != nil {
			continue
		}
		now, err := f.Stat()
		if _ = f.Close(); err == nil && now == before {
			w.remove(name)
		}
	}
	return nil
}

func (w *sweep) locks() error {
	mode := w.conf.Lock
	if mode == lockmode.None {
		mode = lockmode.NFS // It knows every mode's files.
	}
	locks, keys := w.lockers(mode, w.conf.dir)
	sweep := func(dir string, locker lockmode.Locker) error {
		dead, foreign, err := locker.Sweep(w.dryRun)
		for _, name := range dead {
			w.report(Leftover{Name: dir + "/" + name})
		}
		for _, name := range foreign {
			if name = dir + "/" + name; name != tree.KeyLocks {
				w.report(Leftover{Name: name, Foreign: true})
			}
		}
		return ignoreAbsent(err)
	}
	return errors.Join(sweep(tree.Locks, locks), sweep(tree.KeyLocks, keys))
}

// emptyQuarantine removes the files that were put there before a Unix time.
func (s *Store) emptyQuarantine(before int64) error {
	return ignoreAbsent(s.fs.List(tree.Quarantine, false, func(name string, info fsys.Info) error {
		if at, ours := tree.QuarantinedAt(name); ours && at < before && info.Mode.IsRegular() {
			return ignoreAbsent(s.fs.Remove(tree.Quarantine + "/" + name))
		}
		return nil
	}))
}
