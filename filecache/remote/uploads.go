package remote

import (
	"context"
	"sync"
	"time"
)

const (
	// maxUploading at once hide a distant store's delay.
	maxUploading = 8
	// maxQueued bytes of uploads may wait. Each counts its key and queuedCost, as the value
	// stays on the disk.
	maxQueued  = 8 << 20
	queuedCost = 256
)

// uploads are those that no caller waits for.
type uploads struct {
	ctx     context.Context
	cancel  context.CancelFunc
	running sync.WaitGroup

	mu              sync.Mutex // guards the rest
	queue           []queued
	queued, workers int
	finished        bool
}

type queued struct {
	cost int
	run  func(context.Context)
}

func (u *uploads) start() { u.ctx, u.cancel = context.WithCancel(context.Background()) }

// add reports whether there was room.
func (u *uploads) add(size int, run func(context.Context)) bool {
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.finished || u.queued+size+queuedCost > maxQueued {
		return false
	}
	u.queue, u.queued = append(u.queue, queued{size + queuedCost, run}), u.queued+size+queuedCost
	if u.workers < maxUploading {
		u.workers++
		u.running.Go(func() {
			for run := u.next(); run != nil; run = u.next() {
				run(u.ctx)
			}
		})
	}
	return true
}

// next returns nil to a worker that is to end.
func (u *uploads) next() func(context.Context) {
	u.mu.Lock()
	defer u.mu.Unlock()
	if len(u.queue) == 0 {
		u.workers--
		return nil
	}
	first := u.queue[0]
	u.queue[0] = queued{}
	u.queue, u.queued = u.queue[1:], u.queued-first.cost
	return first.run
}

// finish takes no more, and returns how many were left when the time ran out.
func (u *uploads) finish(limit time.Duration) (left int) {
	u.mu.Lock()
	u.finished = true
	u.mu.Unlock()
	late := make(chan int, 1)
	timer := time.AfterFunc(limit, func() {
		u.mu.Lock()
		late <- len(u.queue) + u.workers
		u.mu.Unlock()
		u.cancel()
	})
	u.running.Wait()
	if u.cancel(); !timer.Stop() {
		left = <-late
	}
	return left
}

// keyLocks keeps an older value's upload from overtaking a later change.
type keyLocks struct {
	mu   sync.Mutex
	held map[string]chan struct{}
}

func (k *keyLocks) with(ctx context.Context, name string, do func() error) error {
	for ctx.Err() == nil {
		k.mu.Lock()
		free, busy := k.held[name]
		if !busy {
			if free = make(chan struct{}); k.held == nil {
				k.held = map[string]chan struct{}{}
			}
			k.held[name] = free
		}
		if k.mu.Unlock(); !busy {
			defer k.release(name, free)
			return do()
		}
		select {
		case <-free:
		case <-ctx.Done():
		}
	}
	return ctx.Err()
}

func (k *keyLocks) release(name string, free chan struct{}) {
	k.mu.Lock()
	defer k.mu.Unlock()
	delete(k.held, name)
	close(free)
}
