package store

import (
	"context"
	"errors"
	"fmt"

	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/internal/query"
)

// AskResync makes a resync due. See journal.State.AskResync.
func (s *Store) AskResync(lost journal.Flags, why string) error {
	return s.upkeep(inBackground, func(tx *Tx) error {
		tx.askResync(lost, why)
		return tx.Save()
	})
}

func (s *Store) startHealing(lost bool) {
	if s.opts.Heal == nil || !s.chores.heal.ready() {
		return
	}
	s.start(&s.chores.heal, "resync", func(ctx context.Context) error {
		// Leave it to whoever is at it already.
		l, err := s.hold(ctx, resyncLock, 0, inBackground)
		if err != nil {
			return err
		}
		if err := l.Unlock(); err != nil {
			return err
		}
		return s.healWithRoom(ctx, lost)
	})
}

// mend carries out the resync that cause calls for.
func (s *Store) mend(ctx context.Context, cause error) error {
	if s.readOnly {
		return fmt.Errorf("%w; run fcache fsck as a user who may write to %s", cause, s.Root())
	}
	if !errors.Is(cause, errResyncFirst) {
		// If a resync is under way, cause may be just what it is mending.
		if err := s.heal(ctx); err != nil {
			return err
		}
		if _, err := s.Audit(); err == nil && errors.Is(cause, query.ErrDamaged) {
			return nil
		}
		if err := s.AskResync(journal.IndexLost, cause.Error()); err != nil {
			return err
		}
	}
	if s.opts.Heal == nil {
		return cause
	}
	return s.heal(ctx)
}

func (s *Store) heal(ctx context.Context) error {
	if s.opts.Heal == nil {
		return nil
	}
	s.ShareUses()
	return s.opts.Heal(ctx, s.Root())
}

// healWithRoom evicts from a full disk for the resync if the index or the totals
// are lost, and not for one that is only a precaution.
func (s *Store) healWithRoom(ctx context.Context, lost bool) error {
	if !lost {
		return s.heal(ctx)
	}
	return s.withUpkeepRoom(0, func() error { return s.heal(ctx) })
}

// mending runs f, and again after a resync if it meets damage.
func (s *Store) mending(ctx context.Context, f func() error) error {
	err := f()
	for try := 0; errors.Is(err, query.ErrDamaged) && try < maxMends; try++ {
		if err := s.mend(ctx, err); err != nil {
			return err
		}
		err = f()
	}
	return err
}
