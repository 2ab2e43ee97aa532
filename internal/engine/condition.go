package engine

import (
	"errors"
	"time"

	"github.com/fcache/fcache/internal/engine/txn"
	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/system/fsys"
)

// Condition says, under the write lock, whether a write may replace old, which
// is nil if there is no entry with a sound header. It returns ErrConflict if not.
type Condition func(tx *txn.Tx, old *entry.Header) error

func conflictUnless(met bool) error {
	if met {
		return nil
	}
	return ErrConflict
}

// IfVersion holds if a read would find version v or, for 0, would miss.
func IfVersion(v uint64) Condition {
	return func(tx *txn.Tx, old *entry.Header) error {
		if old == nil || old.Expired(time.Now().UnixNano()) {
			return conflictUnless(v == 0)
		}
		if v != 0 {
			return conflictUnless(v == old.Version)
		}
		var value *entry.Value
		f, err := tx.Root.OpenEntry(old.ID())
		if err == nil {
			value, _, err = entry.OpenValue(f, old.Name)
		}
		if errors.Is(err, entry.ErrBare) {
			value, err = openBare(tx.Root, old)
		}
		if err == nil {
			_ = value.Close()
			return ErrConflict
		} else if errors.Is(err, entry.ErrDamaged) {
			return nil
		}
		return fsys.IgnoreAbsent(err)
	}
}

// IfStill holds if the entry is as a read saw it. A header without a version
// stands for none.
func IfStill(seen entry.Header) Condition {
	return func(_ *txn.Tx, old *entry.Header) error {
		return conflictUnless(old == nil && seen.Version == 0 || old != nil && old.Same(&seen))
	}
}
