package main

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/system/fsys"
)

const checkDir = " (check --dir and FCACHE_DIR)"

// advice returns what to do about err in the command line's terms, to follow
// its text, or "".
func (a *app) advice(err error) string {
	switch {
	case errors.Is(err, filecache.ErrNoCache) && a.dirIsBrokenLink(), errors.Is(err, filecache.ErrForeignDir):
		return checkDir
	case errors.Is(err, filecache.ErrNoCache) && a.readOnly:
		return " (--read-only creates none; --dir or FCACHE_DIR names another)"
	case errors.Is(err, filecache.ErrNoCache):
		return ` ("fcache set" or "fcache init" creates one; --dir or FCACHE_DIR names another)`
	case errors.Is(err, filecache.ErrLockTimeout):
		return " (--lock-timeout)"
	case errors.Is(err, filecache.ErrReadOnly) && a.readOnly:
		return " (leave out --read-only)"
	case errors.Is(err, filecache.ErrReadOnly):
		return " (check the owner and mode of its directory, and how its volume is mounted)"
	case errors.Is(err, filecache.ErrTooLarge):
		return ` ("fcache config" shows and changes the cache's limits)`
	case errors.Is(err, filecache.ErrCorrupt) && !strings.Contains(err.Error(), "fcache fsck"):
		return ` ("fcache fsck --verify" sets damaged entries aside)`
	case errors.Is(err, fsys.ErrInUse):
		return " (try again once that program has closed it)"
	}
	return a.adviceOnFile(err)
}

func (a *app) dirIsBrokenLink() bool {
	dir, _ := a.dir() // It has served once already.
	_, linkErr := os.Readlink(dir)
	_, targetErr := os.Stat(dir)
	return linkErr == nil && targetErr != nil
}

// adviceOnFile is for an error of the system's. It has none for a file that is the
// user's own, such as that of --output.
func (a *app) adviceOnFile(err error) string {
	failed, ok := errors.AsType[*fs.PathError](err)
	dir, dirErr := a.dir()
	if !ok || dirErr != nil {
		return ""
	}
	resolved, linkErr := filepath.EvalSymlinks(dir)
	if linkErr != nil {
		resolved = dir
	}
	switch inCache := within(failed.Path, dir) || within(failed.Path, resolved); {
	case errors.Is(err, syscall.ENOSPC) && inCache && a.cache != nil:
		return ` ("fcache purge" and "fcache clear" make room)`
	case errors.Is(err, syscall.ENOSPC):
		return " (make room on that volume)"
	case !inCache && !within(dir, failed.Path):
		return ""
	case linkErr != nil, errors.Is(err, syscall.EROFS) && a.cache == nil:
		return checkDir
	case inCache && errors.Is(err, syscall.EACCES):
		return adviceOnAccess(resolved)
	}
	return ""
}

func within(path, dir string) bool {
	below, err := filepath.Rel(dir, path)
	return err == nil && filepath.IsLocal(below)
}

// adviceOnAccess is for a file in the cache dir that this user may not use.
func adviceOnAccess(dir string) string {
	const groupWrites = 0o020
	stat, err := os.Stat(dir)
	if err != nil {
		return checkDir
	}
	switch info := fsys.Describe(stat); {
	case info.UID != os.Geteuid() && info.Mode&groupWrites == 0:
		return ` (the cache is another user's: name your own with --dir, or have its owner share it with a group by "fcache config umask 002")`
	case info.Mode&groupWrites != 0 && info.Mode&fs.ModeSetgid == 0:
		return ` (check the owner and mode of that path; the directories of a cache that a group shares need "chmod g+s")`
	}
	return ` (check the owner and mode of that path; "fcache fsck", run by its owner or root, corrects a mode)`
}
