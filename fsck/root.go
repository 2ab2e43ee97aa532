package fsck

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path"
	"slices"
	"strings"

	"github.com/fcache/fcache/internal/engine/upkeep"
	"github.com/fcache/fcache/internal/settings"
	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/internal/tree"
)

// child is a name in a directory, from the root, and what it is.
type child struct {
	name string
	info fsys.Info
}

// list calls f for each child of dir; see [fsys.FS.List]. It passes the
// directories on last, so that a walk of any depth has one of them open. A
// directory that is gone or shut has no children.
func (r *run) list(dir string, stat bool, f func(c child, base string) error) error {
	var dirs []child
	var failure error
	prefix := strings.TrimPrefix(dir+"/", "./")
	err := r.dir.List(dir, stat, func(base string, info fsys.Info) error {
		if c := (child{prefix + base, info}); info.Mode.IsDir() {
			dirs = append(dirs, c)
		} else {
			failure = f(c, base)
		}
		return failure
	})
	if failure == nil && (fsys.Absent(err) || fsys.Stale(err) || r.shut(err)) {
		err = nil
	}
	for i := 0; i < len(dirs) && err == nil; i++ {
		err = f(dirs[i], path.Base(dirs[i].name))
	}
	return err
}

// shut reports whether err follows from a wrong mode that has been reported.
func (r *run) shut(err error) bool {
	if !errors.Is(err, fs.ErrPermission) {
		return false
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.open[WrongMode] > 0
}

func (r *run) foreign(c child) {
	what := "a special file"
	switch mode := c.info.Mode; {
	case mode.IsDir():
		what = "a directory"
	case mode.IsRegular():
		what = "a file"
	case mode&fs.ModeSymlink != 0:
		what = "a symbolic link"
	case mode&fs.ModeNamedPipe != 0:
		what = "a pipe"
	}
	r.note(Finding{Kind: Foreign, Path: c.name, Detail: what + " that fcache did not make"})
}

// checkRoot checks what lies outside the tree, but for the entries that have
// strayed there, which need the index.
func (r *run) checkRoot() error {
	if s := r.engine.Root.Salvaged; s != nil && r.ownEngine && r.report.Counts[BadSettings] == 0 {
		r.report.Assumed = s.Assumed
		r.note(Finding{Kind: BadSettings, Path: settings.FileName, Detail: s.Cause.Error(), Repaired: !r.DryRun})
	}
	info, err := r.dir.Stat(".")
	if err != nil {
		return err
	}
	// A directory that was made for the cache by another user is theirs to set.
	if uid := os.Geteuid(); uid < 0 || uid == info.UID || r.dir.Owner != nil {
		r.checkMode(child{".", info})
	}
	err = r.list(".", true, func(c child, base string) error {
		switch {
		case strings.HasPrefix(base, tree.RootTemp): // The sweep's.
		case c.info.Mode.IsRegular() && r.engine.Root.OwnsGitFile(base):
		case c.info.Mode.IsRegular() && isRootFile(base):
			r.checkMode(c)
		case c.info.Mode.IsDir() && slices.Contains(tree.Dirs, base):
			r.checkMode(c)
			return r.checkFixedDir(base)
		case !mayBeEntry(c, base):
			r.foreign(c)
		}
		return nil
	})
	if err == nil && r.tagLost {
		f := Finding{Kind: BadLayout, Path: tree.Tag, Detail: "it is missing or was changed"}
		r.tagLost = r.fix(f, r.engine.Root.RestoreTag) != nil || r.DryRun
	}
	return err
}

func isRootFile(base string) bool { return base == tree.Tag || base == settings.FileName }

// mayBeEntry reports whether a child of the root is worth looking into.
func mayBeEntry(c child, base string) bool {
	return c.info.Mode.IsRegular() && !isRootFile(base) && !tree.IsLitter(base) && !strings.HasPrefix(base, tree.RootTemp)
}

// lacksTag is false where a pipe or the like has the tag's name, as that stays.
func (r *run) lacksTag() bool {
	info, err := r.engine.Root.Config().Dir.Stat(tree.Tag)
	return err != nil || info.Mode.IsRegular() && !r.engine.Root.HasTag()
}

// checkFixedDir checks the files in one of the root's directories. Strangers
// among the temporary files and the locks are reported by the sweep.
func (r *run) checkFixedDir(dir string) error {
	if dir != tree.Index && dir != tree.Quarantine && dir != tree.Locks {
		return nil
	}
	return r.list(dir, true, func(c child, base string) error {
		_, quarantined := tree.QuarantinedAt(base)
		switch regular := c.info.Mode.IsRegular(); {
		case dir == tree.Locks:
			if ext := path.Ext(base); regular && ext == tree.LocalLock || c.info.Mode.IsDir() && (ext == tree.NFSLock || c.name == tree.KeyLocks) {
				r.checkMode(c)
			}
		case regular && (tree.IsIndexFile(c.name) || dir == tree.Quarantine && quarantined):
			r.checkMode(c)
		default:
			r.foreign(c)
		}
		return nil
	})
}

func (r *run) checkLeftovers(ctx context.Context) error {
	sweep := upkeep.Sweep{Root: r.engine.Root, DryRun: r.DryRun, Report: func(l upkeep.Leftover) {
		if l.Foreign {
			if info, err := r.dir.Stat(l.Name); err == nil {
				r.foreign(child{l.Name, info})
			}
			return
		}
		f := Finding{Kind: Leftover, Path: l.Name, Detail: "a process that died left it", Repaired: !r.DryRun && l.Err == nil}
		r.note(failed(f, l.Err))
	}}
	err := sweep.Quick()
	if !r.IfDue { // Else a caller may be waiting for the resync.
		if err = errors.Join(err, sweep.Slow(ctx)); ctx.Err() != nil {
			return ctx.Err()
		}
	}
	if err != nil && !r.shut(err) {
		r.note(Finding{Kind: Leftover, Path: ".", Detail: "not all of it can be searched for what dead processes left: " + err.Error()})
	}
	return nil
}
