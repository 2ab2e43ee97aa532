package evict

import (
	"time"

	"github.com/fcache/fcache/internal/engine/txn"
	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/internal/query"
	"github.com/fcache/fcache/internal/settings"
	"github.com/fcache/fcache/internal/system/fsys"
)

// byReuse picks by the reuse policy. Entries from before it began go first, in the order
// of their last use. So does any that it has lost sight of, once there is no other.
func (p *picker) byReuse() error {
	// A use is worth more the sooner it is told, as it then falls into its own epoch.
	if err := p.uses.Flush(p.tx); err != nil && !fsys.Full(err) {
		return err
	}
	policy := &p.tx.State.Policy
	if policy.RankedFrom != journal.AllRanked {
		if enough, err := p.inOrder(query.ByUse, policy.RankedFrom); enough || err != nil {
			return err
		}
		if len(p.victims) == 0 && len(p.passed) == 0 { // Else some may yet stay.
			policy.RankedFrom, p.heaps[query.ByUse].current = journal.AllRanked, nil
		}
	}
	if enough, err := p.inOrder(query.ByReuse, entry.Never); enough || err != nil {
		return err
	}
	return p.allInOrder(query.ByUse)
}

// rank raises the floor to the victims of this hold, and gives a new entry its priority.
// One that replaces another keeps that one's count, and is a use.
func (q *Queue) rank(tx *txn.Tx, c *txn.Change) {
	if tx.Conf.Evict != settings.Reuse {
		return
	}
	policy := &tx.State.Policy
	for _, victim := range q.ranked {
		policy.Floor = max(policy.Floor, victim.Priority)
	}
	if c == nil {
		return
	} else if c.Record.Reuse = (journal.Reuse{}); c.Old.Positive() { // An earlier try may have ranked it.
		return
	}
	if tx.State.Totals.Entries == int64(len(q.victims)) {
		policy.Begin(c.Record.Weight)
	}
	count := 0
	if before, found := tx.Ghost(c.ID); found {
		count = before + 1
	}
	c.Record.Reuse = journal.NewReuse(policy.NextWrite(tx.State.Totals.Entries), count, c.Record.Weight)
}

// leaveGhosts remembers this hold's victims.
func (q *Queue) leaveGhosts(tx *txn.Tx) {
	for _, victim := range q.ranked {
		tx.LeaveGhost(victim.ID, victim.Marks.Count())
	}
}

// noteAge tells the statistics how old one of the victims is, once a second.
func (q *Queue) noteAge(tx *txn.Tx) {
	for _, c := range q.victims {
		if c.Counts.Evictions == 0 {
			continue
		}
		if now := time.Now(); tx.State.EvictedAt != now.Unix() {
			if victim, _ := tx.Current(c.ID); victim.Header != nil { // Else the last figure stands.
				tx.State.EvictedAge = max(now.Sub(time.Unix(0, victim.Header.Created)).Milliseconds(), 0)
			}
			tx.State.EvictedAt = now.Unix()
		}
		return
	}
}
