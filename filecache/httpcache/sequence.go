package httpcache

import (
	"errors"
	"io"
	"strconv"
	"sync"

	"github.com/fcache/fcache/filecache"
)

// WithOrderedRecordings makes a Transport record each repeat of a request, and play
// them back in that order, where it would keep only the last. Past the last one,
// [Playback] repeats it and [PlaybackOrRecord] records another. A request that fails
// or is not recorded does not count. Each Transport counts from the start.
func WithOrderedRecordings() Option {
	return func(c *config) { c.sequence = &sequence{count: map[series]int{}, vary: map[series][]string{}} }
}

// A sequence is how far a Transport has come with each request.
type sequence struct {
	mu sync.Mutex
	// count goes by the key of a request's first recording.
	count map[series]int
	// vary goes by resource and partition. It is that of the first response, so that
	// a later one with another Vary still counts as a repeat.
	vary map[series][]string
}

// Each mode has its own series, so that a Transport can play what it has recorded.
type series struct {
	mode Mode
	key  string
}

// repeatKey is where the nth recording lies, from 2, of a request whose first is at key.
func repeatKey(key string, n int) string { return key + " repeat=" + strconv.Itoa(n) }

// firstSlot returns the place of the request's first recording, given the Vary of any.
func (q *sequence) firstSlot(x *exchange, mode Mode, vary []string) slot {
	resource := series{mode, x.target.slot(nil).key}
	if _, known := q.vary[resource]; !known {
		q.vary[resource] = vary
	}
	return x.target.slot(q.vary[resource])
}

// loadRecording sets x.stored to the recording whose turn it is, or to nil.
func (x *exchange) loadRecording(mode Mode) error {
	q := x.sequence
	if err := x.load(wholeBody); x.stored == nil || q == nil {
		return err
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	s := series{mode, x.slot.key}
	q.firstSlot(x, mode, x.slot.vary) // for the repeats that may be recorded
	played := q.count[s]
	var err error
	if played > 0 {
		err = x.loadRepeat(s.key, played+1)
	}
	switch {
	case x.stored != nil:
		q.count[s]++
	case err == nil && mode == Playback && x.nextRepeat(s.key, played+2) > 0:
		q.count[s]++ // Its response was never read, so the last one would be the wrong answer.
	case err == nil && mode == Playback:
		err = x.loadRepeat(s.key, played)
	}
	return err
}

func (x *exchange) loadRepeat(key string, n int) error {
	if n > 1 {
		defer func(first target) { x.target = first }(x.target)
		x.target.key, x.target.partition = repeatKey(key, n), "" // The key has the partition in it.
	}
	return x.load(wholeBody)
}

// A take is one attempt to record a response.
type take struct {
	slot slot
	undo func()
	once sync.Once
}

// newTake gives the response to x's request its place.
func (x *exchange) newTake(mode Mode, vary []string) *take {
	t, q := &take{slot: x.target.slot(vary), undo: func() {}}, x.sequence
	if q == nil {
		x.removeRepeats(t.slot.key)
		return t
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	t.slot = q.firstSlot(x, mode, vary)
	s := series{mode, t.slot.key}
	q.count[s]++
	n := q.count[s]
	if n == 1 {
		x.removeRepeats(s.key)
	} else {
		t.slot = slot{key: repeatKey(s.key, n)}
	}
	t.undo = func() {
		q.mu.Lock()
		defer q.mu.Unlock()
		if q.count[s] == n {
			q.count[s]--
		}
	}
	return t
}

// end leaves the place to the next response, unless this one has taken it. Only the
// first call counts.
func (t *take) end(stored bool) {
	t.once.Do(func() {
		if !stored {
			t.undo()
		}
	})
}

// nextRepeat returns the number of the first recording from n on, or 0. A body that was
// neither read nor closed leaves a gap.
func (x *exchange) nextRepeat(key string, n int) int {
	const widestGap = 16
	for i := n; i < n+widestGap; i++ {
		if _, err := x.cache.Stat(repeatKey(key, i)); err == nil || errors.Is(err, filecache.ErrCorrupt) {
			return i
		}
	}
	return 0
}

// removeRepeats removes what followed an earlier first recording at key.
func (x *exchange) removeRepeats(key string) {
	for n := x.nextRepeat(key, 2); n > 0; n = x.nextRepeat(key, n+1) {
		if err := x.cache.Delete(repeatKey(key, n)); err != nil {
			x.warn("remove", err)
			return
		}
	}
}

// A takeBody ends its take if it breaks off, or is closed without being stored.
type takeBody struct {
	io.ReadCloser
	take *take
}

func (b takeBody) Read(p []byte) (int, error) {
	n, err := b.ReadCloser.Read(p)
	if err != nil {
		b.take.end(false)
	}
	return n, err
}

func (b takeBody) Close() error {
	defer b.take.end(false)
	return b.ReadCloser.Close()
}
