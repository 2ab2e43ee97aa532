//go:build unix

package fsys

import (
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// keepDirTime makes the cost of opening a directory again too small to count. It is
	// also how long a handle that has fallen idle keeps its volume from being unmounted.
	keepDirTime = time.Second
	// keptLevels takes in the 16 directories under data. The next level has 256.
	keptLevels = 2
	// maxKeptDirs is enough for those and the cache's fixed directories.
	maxKeptDirs = 32
)

// keptDirs keeps the directories nearest the root open, so that a walk passes each with
// one stat in place of an open and a close.
//
// That is as safe as the open. No other file can get the number of an inode that is
// open, so if lstat finds that number under the name, it is what the open would give.
// Only a local disk promises that of its numbers, so nothing is kept on the others.
type keptDirs struct {
	mu     sync.Mutex // is never held during a call that may wait
	byName map[string]*keptDir
}

// keptDir is closed when the last of its users, of which keptDirs is one, releases it.
type keptDir struct {
	fd    int
	info  Info
	users atomic.Int32
}

func (d *keptDir) release() {
	if d.users.Add(-1) == 0 {
		_ = unix.Close(d.fd)
	}
}

// open returns the directory that is now called base in parent. Its name is from the root.
func (k *keptDirs) open(parent int, base, name string) (directory, error) {
	if d := k.use(name); d != nil {
		now, err := statAt(parent, base)
		if err == nil && now.Device == d.info.Device && now.Inode == d.info.Inode {
			return directory{d.fd, d}, nil
		}
		d.release()
		k.drop(name, d)
	}
	fd, err := openChild(parent, base, searchOnly, 0)
	if err != nil {
		return directory{}, err
	}
	return directory{fd, k.keep(name, fd)}, nil
}

// use returns what is kept under name, if anything, for the caller to release.
func (k *keptDirs) use(name string) *keptDir {
	k.mu.Lock()
	defer k.mu.Unlock()
	d := k.byName[name]
	if d != nil {
		d.users.Add(1)
	}
	return d
}

// keep shares fd with the caller, or returns nil and leaves it to the caller alone.
func (k *keptDirs) keep(name string, fd int) *keptDir {
	info, err := statOpen(fd)
	k.mu.Lock()
	defer k.mu.Unlock()
	if err != nil || k.byName[name] != nil || len(k.byName) >= maxKeptDirs {
		return nil
	}
	if k.byName == nil {
		k.byName = map[string]*keptDir{}
	}
	d := &keptDir{fd: fd, info: info}
	d.users.Store(2)
	k.byName[name] = d
	time.AfterFunc(keepDirTime, func() { k.drop(name, d) })
	return d
}

// drop stops keeping d, unless that is done already.
func (k *keptDirs) drop(name string, d *keptDir) {
	k.mu.Lock()
	kept := k.byName[name] == d
	if kept {
		delete(k.byName, name)
	}
	k.mu.Unlock()
	if kept {
		d.release()
	}
}

func (k *keptDirs) dropAll() {
	k.mu.Lock()
	all := k.byName
	k.byName = nil
	k.mu.Unlock()
	for _, d := range all {
		d.release()
	}
}
