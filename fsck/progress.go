package fsck

import (
	"context"
	"sync"

	"github.com/fcache/fcache/internal/engine/txn"
	"github.com/fcache/fcache/internal/engine/wait"
	"github.com/fcache/fcache/internal/journal"
)

// progress tells the caller, and the next run, how far this one has got.
type progress struct {
	*run
	parts []part

	mu   sync.Mutex
	work int
	done []bool
	// unbroken is how many parts are done from the first on.
	unbroken int
}

func (p *progress) advance(work int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.work += work; p.Progress != nil {
		p.Progress(p.work, len(p.parts)*(1+compareCost))
	}
}

func (p *progress) finish(ctx context.Context, i int) error {
	p.advance(compareCost)
	wait.Renew(ctx)
	p.mu.Lock()
	defer p.mu.Unlock()
	p.done[i] = true
	before := p.unbroken
	for p.unbroken < len(p.done) && p.done[p.unbroken] {
		p.unbroken++
	}
	if p.DryRun || !p.state.Has(journal.ResyncDue) || p.unbroken == before {
		return nil
	}
	return p.engine.Write(ctx, func(tx *txn.Tx) error {
		if !p.sameRound(&tx.State) {
			return errOvertaken
		}
		tx.State.ResyncNext = int64(p.parts[p.unbroken-1].last) + 1
		return tx.Save()
	})
}
