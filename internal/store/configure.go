package store

import (
	"context"
	"errors"
	"strings"

	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/settings"
	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/internal/tree"
)

// Configure changes the stored settings, and brings the cache into line with
// them. If it is interrupted, the resync that it makes due does the rest.
func (s *Store) Configure(ctx context.Context, change func(*settings.Settings)) error {
	old, err := s.Settings()
	if err != nil {
		return err
	}
	next := old
	change(&next)
	if err := next.Validate(); err != nil {
		return err
	}
	reshapes := next.Depth != old.Depth || next.Umask != old.Umask || old.PreviousDepth >= 0
	if reshapes || next.Lock != old.Lock {
		err = s.reshape(ctx, change)
	} else {
		err = s.SetLimits(ctx, change)
	}
	if err == nil && reshapes {
		err = s.heal(ctx)
	}
	if err != nil {
		return err
	}
	return s.Trim(ctx)
}

// SetLimits makes a change to the settings that leaves the depth, the umask and
// the lock mode alone. It evicts nothing.
func (s *Store) SetLimits(ctx context.Context, change func(*settings.Settings)) error {
	limits := func(set *settings.Settings) {
		old := *set
		change(set)
		set.Depth, set.Umask, set.Lock = old.Depth, old.Umask, old.Lock
	}
	// A limit is the cure for a full disk, so it has to be stored on one.
	return s.withUpkeepRoom(0, func() error { return s.Write(ctx, func(tx *Tx) error { return tx.configure(limits) }) })
}

// reshape changes the settings with every lock held, so that nobody is at work
// under the old ones.
func (s *Store) reshape(ctx context.Context, change func(*settings.Settings)) error {
	resync, err := s.HoldResync(ctx, forever)
	if err != nil {
		return err
	}
	defer resync.Unlock() //nolint:errcheck // The write lock is the one that counts.
	if err := s.Relay(ctx); err != nil {
		return err
	}
	return s.folding(ctx, forever, func() error {
		return s.Write(ctx, func(tx *Tx) error {
			index, err := take(ctx, tx.conf.locks, indexLock, s.patience())
			if err != nil {
				return err
			}
			if err = tx.configure(change); err == nil {
				conformLocks(s.Dir())
			}
			return errors.Join(err, index.Unlock())
		})
	})
}

// conformLocks gives the files inside NFS locks the cache's mode. They keep their
// names only while the locks are held, so a resync could not. Nobody opens them,
// so a failure does no harm.
func conformLocks(d fsys.Dir) {
	for _, lock := range []string{resyncLock, foldLock, writeLock, indexLock} {
		dir := tree.Locks + "/" + lock + tree.NFSLock
		_ = d.List(dir, true, func(name string, info fsys.Info) error {
			if info.Mode.IsRegular() && strings.HasPrefix(name, "held.") {
				_ = d.Conform(dir+"/"+name, info)
			}
			return nil
		})
	}
}

// configure rewrites the settings. The journal's epoch changes first, so that
// the next holder of the lock reads them again whatever becomes of this one.
func (tx *Tx) configure(change func(*settings.Settings)) error {
	old, err := tx.s.reload()
	if err != nil {
		return err
	}
	next := old.Settings
	if change(&next); next == old.Settings {
		return nil
	}
	if next.Depth != old.Depth {
		next.PreviousDepth = old.Depth
	}
	conf, err := tx.s.newConfig(next)
	if err = errors.Join(err, next.Validate()); err != nil {
		return err
	}
	if next.Depth != old.Depth || next.Umask != old.Umask {
		tx.State.Depth = int64(next.Depth)
		tx.askResync(0, "the depth or the umask is changing")
	}
	tx.State.Epoch++
	if err := tx.Save(); err != nil {
		return err
	}
	if err := replaceFile(conf.dir, settings.FileName, next.Rewrite(old.text), true); err != nil {
		return err
	}
	_, err = tx.s.reload()
	return err
}

// Relay finishes a change of depth, if one is under way, beside normal use.
// The caller holds the resync lock.
func (s *Store) Relay(ctx context.Context) error {
	c, err := s.reloadIfThere()
	if err != nil || c.PreviousDepth < 0 {
		return err
	}
	var batch []entry.ID
	move := func() error {
		defer func() { batch = batch[:0] }()
		return s.Write(ctx, func(tx *Tx) error {
			for _, id := range batch {
				if err := ignoreAbsent(tx.moveHome(id)); err != nil {
					return err
				}
			}
			return ctx.Err()
		})
	}
	// Nothing is added at the old depth any more, so one listing finds it all.
	err = walkEntries(c.dir, tree.Data, c.PreviousDepth, func(id entry.ID) error {
		if batch = append(batch, id); len(batch) < maxVictims {
			return nil
		}
		return move()
	})
	if err == nil {
		err = move()
	}
	if err != nil {
		return err
	}
	if c.PreviousDepth > c.Depth {
		if err := prune(c.dir, tree.Data, c.Depth); err != nil {
			return err
		}
	}
	return s.Write(ctx, func(tx *Tx) error { return tx.configure(func(set *settings.Settings) { set.PreviousDepth = -1 }) })
}
