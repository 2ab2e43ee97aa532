package fsck

import (
	"errors"
	"fmt"
	"io/fs"
	"time"

	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/internal/system/fsys"
)

// modeWait is far longer than lies between making a file and setting its mode.
const modeWait = time.Second

// healing reports whether the run is one that nobody asked for. It leaves the modes
// of entries alone, and only adds to the others.
func (r *run) healing() bool { return r.IfDue && !r.state.Has(journal.ModesDue) }

// modesIgnored reports whether the file system keeps no modes. A dry run cannot try
// that, and goes by what the last writer found.
func (r *run) modesIgnored() bool {
	c := r.engine.Root.Config()
	if !c.ModesLookWrong() {
		return false
	} else if !r.DryRun {
		return c.IgnoresModes()
	}
	st, _ := c.Journal.Peek() // Without a journal nobody has found anything.
	return st.Has(journal.NoModes) && (st.Boot == c.Boot || !c.Dir.Disk)
}

// modeFault says what is wrong with a file's mode or owner, if anything.
func modeFault(dir fsys.Dir, info fsys.Info) string {
	if !dir.ModeIsRight(info) {
		return fmt.Sprintf("its mode is %04o, not %04o", info.Mode.Perm(), dir.ModeFor(info))
	}
	if o := dir.Owner; o != nil && o.UID != 0 && info.UID == 0 {
		return fmt.Sprintf("it belongs to root, and the cache to user %d", o.UID)
	}
	return ""
}

// checkMode corrects a mode. Of c.info it needs only the type, unless that is a
// regular file's.
func (r *run) checkMode(c child) { r.checkModeIn(r.dir, c) }

// checkModeIn is checkMode by the modes of dir.
func (r *run) checkModeIn(dir fsys.Dir, c child) {
	if c.info.Mode.IsRegular() && modeFault(dir, c.info) == "" {
		return
	}
	info, fault := lastingFault(dir, c)
	if fault == "" {
		return
	}
	f := Finding{Kind: WrongMode, Path: c.name, Detail: fault}
	if r.DryRun {
		r.note(f)
		return
	}
	// Another user's file may be beyond repair; that stops nothing else.
	err := fsys.IgnoreAbsent(dir.Conform(c.name, info))
	if now, _ := dir.Stat(c.name); dir.ModeIsRight(info) && err == nil && dir.Owner != nil && now.Inode == info.Inode && now.UID == info.UID {
		return // This root may not give files away.
	}
	f.Repaired = err == nil
	r.note(failed(f, err))
}

// lastingFault is modeFault of c as it is now, once its maker is done with it.
func lastingFault(dir fsys.Dir, c child) (fsys.Info, string) {
	for ; ; time.Sleep(modeWait / 100) {
		info, err := dir.Stat(c.name)
		if err != nil || info.Mode.Type() != c.info.Mode.Type() || modeFault(dir, info) == "" {
			return info, ""
		}
		if inTheMaking(dir, child{c.name, info}) {
			continue
		}
		// Its maker may have set the mode and filled it since the first look.
		if now, err := dir.Stat(c.name); err == nil && now.Mode == info.Mode && now.UID == info.UID {
			return info, modeFault(dir, info)
		}
	}
}

// inTheMaking reports whether c's maker may be about to set its mode: it is new
// and empty, and has what a process's own umask could leave of the right mode.
func inTheMaking(dir fsys.Dir, c child) bool {
	if time.Since(time.Unix(0, c.info.ChangeTime)).Abs() > modeWait || c.info.Mode.Perm()&^dir.ModeFor(c.info) != 0 {
		return false
	}
	if !c.info.Mode.IsDir() {
		return c.info.Size == 0
	}
	return !errors.Is(dir.List(c.name, false, func(string, fsys.Info) error { return fs.SkipAll }), fs.SkipAll)
}
