package lockmode

import (
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"

	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/internal/system/owner"
	"github.com/fcache/fcache/internal/tree"
)

// draftSuffix follows a token in the name of a file or directory that is being
// made ready to become a lock's.
const draftSuffix = tree.LockDraft

// A token stands for one attempt by one process, and is never used again.
type token struct {
	owner owner.ID
	nonce uint64
}

func newToken() token { return token{owner.Self(), rand.Uint64()} }

func (t token) String() string { return t.owner.String() + "." + strconv.FormatUint(t.nonce, 16) }

func parseToken(s string) (t token, ok bool) {
	id, nonce, _ := strings.Cut(s, ".")
	var idErr, nonceErr error
	t.owner, idErr = owner.Parse(id)
	t.nonce, nonceErr = strconv.ParseUint(nonce, 16, 64)
	return t, idErr == nil && nonceErr == nil
}

// openDir opens the Locker's directory, following no link below the root. The
// result serves to name files in, not to list.
func (l *locker) openDir() (directory, error) {
	below, err := filepath.Rel(l.Root, l.dir)
	if err != nil || !filepath.IsLocal(below) {
		return directory{}, fmt.Errorf("the directory is not inside the root %q", l.Root)
	}
	dir, err := openRoot(l.Root)
	for name := range strings.SplitSeq(below, string(filepath.Separator)) {
		if err != nil {
			break
		}
		parent := dir
		dir, err = parent.enter(name)
		parent.close()
	}
	return dir, err
}

// createFile makes an empty file that must not exist yet.
func (l *locker) createFile(dir directory, name string) error {
	f, err := dir.create(name, l.Perm)
	if err != nil {
		return err
	}
	if err = l.prepareFile(f); err != nil {
		_ = dir.remove(name) // err says more
	}
	return err
}

// prepareFile gives a new file its owner and mode, and closes it.
func (l *locker) prepareFile(f *os.File) (err error) {
	if l.Prepare != nil {
		err = l.Prepare(f)
	}
	return errors.Join(err, f.Close())
}

func (l *locker) dirPerm() fs.FileMode { return l.Perm | l.Perm&0o444>>2 }

// prepareDir gives a new directory its owner and mode, and keeps the
// set-group-ID bit that it inherited.
func (l *locker) prepareDir(f *os.File) error {
	if l.Prepare == nil {
		return nil
	}
	info, err := f.Stat()
	if err != nil {
		return err
	}
	if err := l.Prepare(f); err != nil {
		return err
	}
	mode := l.dirPerm() | info.Mode()&fs.ModeSetgid
	if info, err = f.Stat(); err != nil || info.Mode() == fs.ModeDir|mode {
		return err
	}
	return fsys.IgnoreRefusal(chmodDir(f, mode))
}

func inTheWay(path, want string) error {
	return fmt.Errorf("%q is not a %s: move it out of the way", path, want)
}

// gone reports whether err means that a file has been removed, here or by
// another NFS client.
func gone(err error) bool {
	return errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ESTALE)
}

// ignoreGone is for tidying up. On Windows it also leaves a file to whoever is at it.
func ignoreGone(err error) error {
	if gone(err) || beingRemoved(err) {
		return nil
	}
	return err
}

// sillyRenamed reports whether name is what an NFS client calls a removed file
// that it still has open.
func sillyRenamed(name string) bool { return strings.HasPrefix(name, ".nfs") }
