package layout

import (
	"errors"
	"io/fs"
	"path"
	"time"

	"github.com/fcache/fcache/internal/settings"
	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/internal/tree"
	"github.com/fcache/fcache/lockmode"
)

// FreshFor is far less than the age at which any cleaner removes a file.
const FreshFor = 10 * time.Minute

// IsFresh reports whether Touch was called lately, or would be of no use.
func (r *Root) IsFresh() bool {
	for _, name := range []string{settings.FileName, tree.Tag} {
		info, err := r.Config().Dir.Stat(name)
		if err != nil { // The cache may be in the middle of its removal.
			return true
		} else if time.Since(time.Unix(0, info.ModTime)).Abs() >= FreshFor {
			return false
		}
	}
	return true
}

// Touch renews the files that nothing else does, lest a cleaner take them for unused.
// What it cannot touch comes back if it goes.
func (r *Root) Touch() {
	c := r.Config()
	if _, err := c.Dir.Stat(settings.FileName); err != nil { // Its removal has begun since IsFresh looked.
		return
	} else if _, err := c.Dir.Stat(tree.Tag); errors.Is(err, fs.ErrNotExist) {
		_ = r.RestoreTag()
	}
	for _, name := range append([]string{tree.Database, tree.Ghosts, tree.Journal(0), tree.Journal(1), tree.KeyLocks, tree.Boots}, tree.Dirs...) {
		_ = c.Dir.Touch(name)
	}
	c.touchLocks(tree.Locks)
	_, _ = c.Dir.Touch(settings.FileName), c.Dir.Touch(tree.Tag)
}

// touchLocks leaves those of other modes alone, whose times tell that they are so.
func (c *Config) touchLocks(dir string) {
	_ = c.Dir.List(dir, false, func(base string, info fsys.Info) error {
		switch name, ext := dir+"/"+base, path.Ext(base); {
		case tree.IsLitter(base):
		case c.Lock == lockmode.NFS && ext == tree.NFSLock && info.Mode.IsDir():
			_ = c.Dir.Touch(name)
			c.touchLocks(name)
		case dir != tree.Locks, c.Lock != lockmode.NFS && ext == tree.LocalLock:
			_ = c.Dir.Touch(name)
		}
		return nil
	})
}
