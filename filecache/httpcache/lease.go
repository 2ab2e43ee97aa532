package httpcache

import (
	"context"
	"sync"
	"time"

	"github.com/fcache/fcache/filecache"
)

const (
	// downloadSuffix makes the key of a lease out of a turn's.
	downloadSuffix = " download"
	// beatSuffix makes the key of the entry by which the holder shows that it runs.
	beatSuffix = " downloading"
	// beatInterval is long enough for most downloads to need no beat at all.
	beatInterval = time.Second
	// A holder that misses maxMissedBeats in a row is taken to be stopped.
	maxMissedBeats = 4
	// beatLifetime has the beat of a killed holder outlast the waiters' next look.
	beatLifetime = 10 * time.Second
)

// A lease keeps other processes from starting the same download. It borrows the
// lock that Fetch takes on a key, and stores nothing under that key.
type lease struct {
	cache *filecache.Cache
	key   string // of the turn

	waited    bool // another had it
	inherited bool // and left a download unfinished that could have been stored

	once       sync.Once
	unfinished bool // set before stop is called
	stop       context.CancelFunc
	gone       chan struct{}
}

// takeLease returns when the lease is the caller's, or when waiting for it is in
// vain. Either way the caller must release it.
func (x *exchange) takeLease(key string) *lease {
	ctx, stop := context.WithCancel(context.Background())
	l := &lease{cache: x.cache, key: key, stop: stop, gone: make(chan struct{})}
	busy, taken := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(l.gone)
		// Whatever keeps the loader from running, the request is still to be sent.
		_, _ = l.cache.Fetch(ctx, key+downloadSuffix, func(_ context.Context, load *filecache.Load) error {
			defer load.Skip()
			l.hold(ctx, taken)
			return nil
		}, filecache.Uncounted(), filecache.WaitIf(func() bool { close(busy); return true }))
	}()
	held := l.await(x.req.Context(), taken)
	select {
	case <-busy:
		l.waited, l.inherited = true, held && l.lastBeat() != 0
	default:
	}
	if !held {
		l.release(false)
	}
	return l
}

// await waits for taken as long as whoever has the lease shows signs of life.
func (l *lease) await(ctx context.Context, taken <-chan struct{}) bool {
	tick := time.NewTicker(beatInterval)
	defer tick.Stop()
	var last filecache.Version
	for missed := 0; missed < maxMissedBeats; missed++ {
		select {
		case <-taken:
			return true
		case <-l.gone:
			return false
		case <-ctx.Done():
			return false
		case <-tick.C:
		}
		if beat := l.lastBeat(); beat != last && beat != 0 {
			last, missed = beat, -1
		}
	}
	return false
}

// lastBeat returns zero if there is none.
func (l *lease) lastBeat() filecache.Version {
	info, _ := l.cache.Stat(l.key + beatSuffix)
	return info.Version
}

// hold beats until ctx ends. The last beat of an unfinished download stays, to
// tell the next holder that the others should wait for it too.
func (l *lease) hold(ctx context.Context, taken chan<- struct{}) {
	close(taken)
	tick := time.NewTicker(beatInterval)
	defer tick.Stop()
	for {
		select {
		case <-tick.C:
			_ = l.cache.Set(l.key+beatSuffix, nil, filecache.TTL(beatLifetime)) // Else the others stop waiting.
		case <-ctx.Done():
			if !l.unfinished && l.lastBeat() != 0 {
				_ = l.cache.Delete(l.key + beatSuffix) // Else it expires.
			}
			return
		}
	}
}

// release lets the next process go on. It may be called again. A download is
// handed on only once, so that a row of slow callers does not become a queue.
func (l *lease) release(unfinished bool) {
	l.once.Do(func() {
		l.unfinished = unfinished && !l.inherited
		l.stop()
		select {
		case <-l.gone:
		case <-time.After(beatInterval): // A stuck writer holds up a beat.
		}
	})
}
