package remote

import (
	"context"
	"sync"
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
	unfinished      int
	idle            chan struct{} // is closed when the last of those ends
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
	if u.queued+size+queuedCost > maxQueued || !u.begin() {
		return false
	}
	u.queue, u.queued = append(u.queue, queued{size + queuedCost, run}), u.queued+size+queuedCost
	if u.workers < maxUploading {
		u.workers++
		u.running.Go(func() {
			for run := u.next(); run != nil; run = u.next() {
				run(u.ctx)
				u.end()
			}
		})
	}
	return true
}

// after calls then once ready is closed or the uploads are stopped. It counts as one of them
// until then, but takes no worker.
func (u *uploads) after(ready <-chan struct{}, then func()) {
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.begin() {
		u.running.Go(func() {
			select {
			case <-ready:
			case <-u.ctx.Done():
			}
			then()
			u.end()
		})
	}
}

func (u *uploads) begin() bool {
	if u.ctx.Err() != nil {
		return false
	}
	if u.unfinished++; u.unfinished == 1 {
		u.idle = make(chan struct{})
	}
	return true
}

func (u *uploads) end() {
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.unfinished--; u.unfinished == 0 {
		close(u.idle)
	}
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

func (u *uploads) wait(ctx context.Context) error {
	u.mu.Lock()
	unfinished, idle := u.unfinished, u.idle
	if u.mu.Unlock(); unfinished == 0 {
		return nil
	}
	select {
	case <-idle:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// stop gives up on all that are left, takes no more, and returns how many they were.
func (u *uploads) stop() (left int) {
	u.mu.Lock()
	left = u.unfinished
	u.cancel()
	u.mu.Unlock()
	u.running.Wait()
	return left
}
