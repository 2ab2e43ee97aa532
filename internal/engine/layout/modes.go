package layout

import (
	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/internal/tree"
)

// ModesLookWrong reports whether the index has other modes than it was given.
func (c *Config) ModesLookWrong() bool {
	for _, name := range [...]string{tree.Index, tree.Database} {
		if info, err := c.Dir.Stat(name); err == nil && !c.Dir.ModeIsRight(info) {
			return true
		}
	}
	return false
}

// IgnoresModes tries whether the file system ignores or refuses a chmod, as exFAT does.
func (c *Config) IgnoresModes() bool {
	if c.Dir.MakeDirs(tree.Temp) != nil {
		return false
	}
	name, f, err := tree.NewTemp(c.Dir)
	if err != nil {
		return false
	}
	defer c.Dir.Remove(name) //nolint:errcheck // A sweep takes what is left.
	defer f.Close()
	const groupReads = 0o040
	mode := c.Dir.FileMode() ^ groupReads
	if err := f.Chmod(mode); err != nil {
		return fsys.IgnoreRefusal(err) == nil
	}
	info, err := f.Stat()
	return err == nil && info.Mode.Perm() != mode
}
