package lockmode

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/fcache/fcache/internal/system/owner"
)

// draftAge is when a draft whose owner is out of sight counts as left behind. A
// draft lives for milliseconds, and removing a live one only makes its owner
// start again, so a wrong clock does no harm.
const draftAge = 24 * time.Hour

// sweepPause is far longer than a live process takes between two steps of taking
// or releasing a lock, when its files look just like a dead one's.
const sweepPause = 200 * time.Millisecond

// Sweep looks twice, and takes for dead only what has not changed in between.
func (l *locker) Sweep(dryRun bool) (dead, foreign []string, err error) {
	dir, err := l.openDir()
	if err != nil {
		return nil, nil, ignoreGone(err)
	}
	defer dir.close()
	entries, err := os.ReadDir(l.dir)
	errs := []error{ignoreGone(err)}
	stat := func(entry fs.DirEntry) (fs.FileInfo, error) { return os.Lstat(filepath.Join(l.dir, entry.Name())) }
	var suspects []fs.FileInfo
	for _, entry := range entries {
		left, strangers, err := l.sweepOne(dir, entry, true, !dryRun)
		if foreign = append(foreign, strangers...); left && err == nil {
			var info fs.FileInfo
			if info, err = stat(entry); err == nil {
				suspects = append(suspects, info)
			}
		}
		errs = append(errs, ignoreGone(err))
	}
	if len(suspects) > 0 {
		l.pause(sweepPause)
	}
	for _, before := range suspects {
		entry := fs.FileInfoToDirEntry(before)
		now, err := stat(entry)
		if err == nil && os.SameFile(now, before) && now.ModTime().Equal(before.ModTime()) {
			var left bool
			if left, _, err = l.sweepOne(dir, entry, dryRun, !dryRun); left {
				dead = append(dead, entry.Name())
			}
		}
		errs = append(errs, ignoreGone(err))
	}
	return dead, foreign, errors.Join(errs...)
}

// sweepOne reports whether entry looks left behind. For mayNote, see sweepNFS.
func (l *locker) sweepOne(dir directory, entry fs.DirEntry, dryRun, mayNote bool) (left bool, foreign []string, err error) {
	file := entry.Name()
	suffix := filepath.Ext(file)
	name := strings.TrimSuffix(file, suffix)
	drafter, isToken := parseToken(name)
	switch regular := entry.Type().IsRegular(); {
	case suffix == localSuffix && validName(name) && regular:
		left, err = l.sweepLocal(name, dryRun)
	case suffix == nfsSuffix && validName(name) && entry.IsDir():
		left, foreign, err = l.sweepNFS(dir, name, dryRun, mayNote)
		for i, f := range foreign {
			foreign[i] = filepath.Join(file, f)
		}
	case suffix == draftSuffix && isToken && (regular || entry.IsDir()):
		left, err = sweepDraft(dir, entry, drafter.owner, dryRun)
	case !entry.IsDir() && !sillyRenamed(file):
		foreign = []string{file}
	}
	return left, foreign, err
}

// sweepLocal finds a Transient lock's file that nobody holds.
func (l *locker) sweepLocal(name string, dryRun bool) (left bool, err error) {
	if !l.Transient {
		return false, nil
	}
	// The mount may be read-only. Where locking needs more, flock opens it again.
	lock := l.newLocalLock(name, os.O_RDONLY)
	if locked, err := lock.flock.TryLock(); !locked {
		return false, err
	}
	switch err := lock.admit(true); {
	case errors.Is(err, errReplaced):
		return false, nil
	case err != nil:
		return false, err
	case dryRun:
		return true, lock.flock.Unlock()
	}
	return true, lock.Unlock()
}

// sweepNFS finds an abandoned lock, or the directory of a Transient one that
// nobody wants. It cannot wait out the lease of a holder on another host, so
// with mayNote it leaves a note by which a later sweep can tell.
func (l *locker) sweepNFS(parent directory, name string, dryRun, mayNote bool) (left bool, foreign []string, err error) {
	dir, err := parent.open(name + nfsSuffix)
	if err != nil {
		return false, nil, err
	}
	defer dir.close()
	s, err := readState(dir)
	if err != nil {
		return false, nil, err
	}
	now := owner.Uptime()
	for _, baton := range s.batons {
		if baton.free() {
			continue
		}
		if !l.abandoned(s, baton, now) {
			if mayNote && baton.token.owner.Status() == owner.Unknown {
				l.leaveNote(dir, s, baton, now)
			}
			return false, s.foreign, nil
		}
		if !dryRun {
			if err := l.pass(dir, baton, freeBaton()); err != nil {
				return false, s.foreign, err
			}
		}
		left = true
	}
	awaited := slices.ContainsFunc(s.tickets, func(t claim) bool { return t.token.owner.Status() == owner.Alive })
	if !l.Transient || awaited || len(s.foreign) > 0 {
		return left, s.foreign, nil
	}
	if !dryRun {
		s.removeTickets(dir)
		err = tidy(parent, dir, name)
	}
	return true, nil, err
}

func sweepDraft(dir directory, entry fs.DirEntry, drafter owner.ID, dryRun bool) (left bool, err error) {
	switch drafter.Status() {
	case owner.Alive:
		return false, nil
	case owner.Unknown:
		if info, err := entry.Info(); err != nil || time.Since(info.ModTime()).Abs() < draftAge {
			return false, err
		}
	}
	switch {
	case dryRun:
		return true, nil
	case !entry.IsDir():
		return true, dir.remove(entry.Name())
	}
	// Emptied where it is, it might still be made a lock, and one with no baton.
	mine := newToken().String() + draftSuffix
	if err := dir.rename(entry.Name(), mine); err != nil {
		return false, err
	}
	return true, removeDraft(dir, mine, drafter)
}

// removeDraft removes a draft directory with its drafter's baton. It spares any
// other, since a client's cache may lead the draft's name to what is now a lock.
func removeDraft(parent directory, draft string, drafter owner.ID) error {
	dir, err := parent.open(draft)
	if errors.Is(err, fs.ErrPermission) {
		return parent.rmdir(draft) // It is empty, as it has yet to get its mode.
	}
	if err != nil {
		return err
	}
	defer dir.close()
	s, err := readState(dir)
	for _, baton := range s.batons {
		if baton.token.owner == drafter {
			err = errors.Join(err, dir.remove(baton.file))
		}
	}
	return errors.Join(err, parent.rmdir(draft))
}
