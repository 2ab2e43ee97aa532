package lockmode

import (
	"container/list"
	"context"
	"math"
	"sync"
)

// gates lets one goroutine of the process at a time hold, or try for, each
// lock. The others queue here in order, at no cost in threads or descriptors.
var gates = gateTable{entered: map[gateKey]*list.List{}}

// gateKey includes the mode because changing a cache's mode holds two at once.
type gateKey struct {
	mode      Mode
	dir, name string
}

type gateTable struct {
	mu sync.Mutex
	// entered has a key only while a goroutine is inside. The value queues a
	// channel for each waiter, and is nil until there is one.
	entered map[gateKey]*list.List
}

func (g *gateTable) enter(ctx context.Context, key gateKey, w *wait) error {
	g.mu.Lock()
	queue, busy := g.entered[key]
	if !busy {
		g.entered[key] = nil
		g.mu.Unlock()
		return nil
	}
	if queue == nil {
		queue = list.New()
		g.entered[key] = queue
	}
	turn := make(chan struct{})
	place := queue.PushBack(turn)
	g.mu.Unlock()

	for {
		woken, err := w.sleep(ctx, math.MaxInt64, turn)
		if woken {
			return nil
		}
		if err == nil {
			continue
		}
		g.mu.Lock()
		defer g.mu.Unlock()
		select {
		case <-turn: // it came just in time
			return nil
		default:
			queue.Remove(place)
			return err
		}
	}
}

// leave hands the gate to the first waiter, or forgets it.
func (g *gateTable) leave(key gateKey) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if queue := g.entered[key]; queue != nil && queue.Len() > 0 {
		close(queue.Remove(queue.Front()).(chan struct{}))
		return
	}
	delete(g.entered, key)
}
