package engine

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"syscall"

	"github.com/fcache/fcache/internal/engine/txn"
	"github.com/fcache/fcache/internal/engine/wait"
	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/query"
	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/internal/tree"
	"github.com/fcache/fcache/lockmode"
)

// Clear removes every entry. For readers they go all at once, as the tree is
// renamed away. Other NFS clients would go on using a renamed directory, so
// there they go one by one.
func (e *Engine) Clear(ctx context.Context) error {
	var trash string
	var oneByOne bool
	ctx, all := e.Limit(ctx), query.Filter{AllNamespaces: true}
	err := e.Write(ctx, func(tx *txn.Tx) (err error) {
		if err = ctx.Err(); err == nil {
			err = cancelLoads(tx, all)
		}
		if oneByOne = tx.Conf.Lock == lockmode.NFS; err == nil && !oneByOne {
			trash, err = tx.Clear()
		}
		return err
	})
	if oneByOne && err == nil {
		if _, err = e.DeleteAll(ctx, all); !errors.Is(err, query.ErrDamaged) {
			return err
		}
	}
	// Windows renames no directory that has an open file below it, and overlayfs none
	// that a lower layer has.
	if fsys.Full(err) || errors.Is(err, query.ErrDamaged) || errors.Is(err, fs.ErrPermission) || errors.Is(err, syscall.EXDEV) {
		return e.deleteTree(ctx)
	}
	if err == nil && e.opts.Sync {
		err = e.Root.FS.SyncDir(".")
	}
	if err != nil {
		return err
	}
	if trash != "" {
		if err := tree.Remove(ctx, e.Root.Config().Dir, trash, tree.Data); ctx.Err() != nil {
			return ctx.Err()
		} else if err != nil {
			e.Root.Log.Warn("could not empty the trash", "dir", e.Root.Path, "error", err)
		}
	}
	e.shrinkIndex(ctx)
	return nil
}

// deleteTree deletes each entry that it finds, and goes on past those that are stuck.
func (e *Engine) deleteTree(ctx context.Context) (stuck error) {
	err := tree.Walk(e.Root.FS, tree.Data, tree.AnyDepth, func(id entry.ID) error {
		err := e.Delete(ctx, id)
		if _, ok := errors.AsType[*txn.StuckError](err); ok {
			stuck, err = cmp.Or(stuck, err), nil
		}
		wait.Renew(ctx)
		return cmp.Or(err, ctx.Err())
	})
	return cmp.Or(err, stuck)
}
