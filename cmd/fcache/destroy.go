package main

import (
	"os"

	"github.com/fcache/fcache/filecache"
)

var destroyCommand = &command{
	name:    "destroy",
	summary: "remove the cache, with its settings and directory",
	details: `Files that fcache did not make stay, and so does the directory if it has any.
A directory that is not a cache is refused.`,
	examples: `fcache -d /tmp/scratch-cache destroy`,
	define: noFlags(func(a *app, _ []string) error {
		dir, err := a.dir()
		switch {
		case err != nil:
			return err
		case a.readOnly:
			return filecache.ErrReadOnly
		case a.namespace.given:
			return usagef(`destroy takes every namespace with it: to empty one use "fcache -n NAME clear"`)
		}
		if err := a.during("destroying", func() error { return filecache.Destroy(dir) }); err != nil {
			return err
		}
		if left, _ := os.ReadDir(dir); len(left) > 0 {
			notef("%s stays, as it holds other files, such as %q", dir, left[0].Name())
		}
		return nil
	}),
}
