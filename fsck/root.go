package fsck

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/fcache/fcache/internal/fsys"
	"github.com/fcache/fcache/internal/settings"
	"github.com/fcache/fcache/internal/store"
	"github.com/fcache/fcache/internal/tree"
)

// child is a name in a directory, from the root, and what it is.
type child struct {
	name string
	info fsys.Info
}

// list calls f for each child of dir. A directory that is gone has none, and
// so, in a dry run, has one that is shut: its mode has been reported.
func (r *run) list(dir string, f func(c child, base string) error) error {
	var failure error
	err := r.dir.List(dir, true, func(base string, info fsys.Info) error {
		name := base
		if dir != "." {
			name = dir + "/" + base
		}
		failure = f(child{name, info}, base)
		return failure
	})
	if failure == nil && (fsys.Absent(err) || fsys.Stale(err) || r.shut(err)) {
		return nil
	}
	return err
}

func (r *run) shut(err error) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.DryRun && errors.Is(err, fs.ErrPermission) && r.report.Counts[WrongMode] > 0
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
	r.noteSettings()
	info, err := r.dir.Stat(".")
	if err != nil {
		return err
	}
	// A directory that was made for the cache by another user is theirs to set.
	if uid := os.Geteuid(); uid <= 0 || uid == info.UID {
		r.checkMode(child{".", info})
	}
	r.rootFiles = nil
	err = r.list(".", func(c child, base string) error {
		switch {
		case strings.HasPrefix(base, tree.RootTemp): // The sweep's.
		case c.info.Mode.IsRegular() && (base == tree.Tag || base == settings.FileName):
			r.checkMode(c)
		case c.info.Mode.IsDir() && slices.Contains(tree.Dirs, base):
			r.checkMode(c)
			return r.checkFixedDir(base)
		case c.info.Mode.IsRegular() && !tree.Tolerated(base):
			r.rootFiles = append(r.rootFiles, c)
		default:
			r.foreign(c)
		}
		return nil
	})
	if err == nil && !r.store.HasTag() {
		// Its failure stops nothing else.
		_ = r.fix(Finding{Kind: BadLayout, Path: tree.Tag, Detail: "it is missing or was changed"}, r.store.RestoreTag)
	}
	return err
}

// checkFixedDir checks the files in one of the root's directories. Strangers
// among the temporary files and the locks are reported by the sweep.
func (r *run) checkFixedDir(dir string) error {
	if dir != tree.Index && dir != tree.Quarantine && dir != tree.Locks {
		return nil
	}
	return r.list(dir, func(c child, base string) error {
		_, quarantined := tree.QuarantinedAt(base)
		switch regular := c.info.Mode.IsRegular(); {
		case dir == tree.Locks:
			if ext := path.Ext(base); regular && ext == ".flock" || c.info.Mode.IsDir() && (ext == ".lock" || c.name == tree.KeyLocks) {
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

// modeWait is far longer than lies between making a file and setting its mode.
const modeWait = 100 * time.Millisecond

func (r *run) checkMode(c child) {
	if r.dir.ModeIsRight(c.info) {
		return
	}
	time.Sleep(min(time.Until(time.Unix(0, c.info.ChangeTime).Add(modeWait)), modeWait))
	info, err := r.dir.Stat(c.name)
	if err != nil || info.Mode.Type() != c.info.Mode.Type() || r.dir.ModeIsRight(info) {
		return
	}
	f := Finding{Kind: WrongMode, Path: c.name, Detail: fmt.Sprintf("its mode is %04o, not %04o", info.Mode.Perm(), r.dir.ModeFor(info))}
	// Another user's file may be beyond repair; that stops nothing else.
	_ = r.fix(f, func() error {
		if err := r.dir.Conform(c.name, info); !fsys.Absent(err) {
			return err
		}
		return nil
	})
}

func (r *run) checkLeftovers(ctx context.Context) error {
	if r.IfDue {
		ctx = context.WithoutCancel(ctx) // The resync would stay due for a last small step.
	}
	return r.store.Sweep(ctx, r.DryRun, func(l store.Leftover) {
		if l.Foreign {
			if info, err := r.dir.Stat(l.Name); err == nil {
				r.foreign(child{l.Name, info})
			}
			return
		}
		f := Finding{Kind: Leftover, Path: l.Name, Detail: "a process that died left it", Repaired: !r.DryRun && l.Err == nil}
		r.note(failed(f, l.Err))
	})
}
