package remote

import (
	"encoding/json"
	"errors"
	"io"
	"sync"
	"time"

	"github.com/fcache/fcache/filecache"
)

// Stats counts what all users of a local cache have asked of a store. The counts are an entry
// of that cache, so clearing it starts them again.
type Stats struct {
	// Hits and Misses count the reads that the store answered. An object that is damaged, has
	// expired or is rejected is a miss.
	Hits   int64 `json:"hits"`
	Misses int64 `json:"misses"`
	// Uploads counts the entries that it took, and TooLarge those that it would not.
	Uploads  int64 `json:"uploads"`
	TooLarge int64 `json:"too_large"`
	// Dropped counts the uploads that were given up: the queue was full, the store had
	// failed, or Close's time ran out.
	Dropped int64 `json:"dropped"`
	// Errors counts the requests that failed or gave a damaged object, and Skipped those that
	// were not made in the pause after a failure.
	Errors  int64 `json:"errors"`
	Skipped int64 `json:"skipped"`
	// LastError is the text of the latest of those Errors.
	LastError   string    `json:"last_error,omitempty"`
	LastErrorAt time.Time `json:"last_error_at,omitzero"`
}

func (s *Stats) add(o Stats) {
	s.Hits, s.Misses, s.Uploads, s.TooLarge = s.Hits+o.Hits, s.Misses+o.Misses, s.Uploads+o.Uploads, s.TooLarge+o.TooLarge
	s.Dropped, s.Errors, s.Skipped = s.Dropped+o.Dropped, s.Errors+o.Errors, s.Skipped+o.Skipped
	if o.LastError != "" && !o.LastErrorAt.Before(s.LastErrorAt) {
		s.LastError, s.LastErrorAt = o.LastError, o.LastErrorAt
	}
}

const (
	countsKey = "counts"
	// saveDelay keeps a busy handle from writing the counts for each request.
	saveDelay = 5 * time.Second
)

// Stats returns the counts. Those of other handles show within 5 s.
func (c *Cache) Stats() (Stats, error) {
	c.counts.saving.Lock()
	defer c.counts.saving.Unlock()
	s, err := readCounts(c.state)
	c.counts.mu.Lock()
	defer c.counts.mu.Unlock()
	s.add(c.counts.unsaved)
	return s, err
}

// StatsOf returns the counts that a local cache holds, for a program that has no store.
func StatsOf(local *filecache.Cache) (Stats, error) {
	return readCounts(stateOf(local))
}

// ResetStats starts the counts that a local cache holds again from zero.
func ResetStats(local *filecache.Cache) error {
	return stateOf(local).Delete(countsKey)
}

func readCounts(state *filecache.Cache) (Stats, error) {
	r, err := state.Peek(countsKey)
	if errors.Is(err, filecache.ErrNotFound) {
		return Stats{}, nil
	} else if err != nil {
		return Stats{}, err
	}
	defer r.Close()
	text, err := io.ReadAll(r)
	if errors.Is(err, filecache.ErrNotFound) {
		err = nil
	}
	return parseCounts(text), err
}

func parseCounts(text []byte) (s Stats) {
	if json.Unmarshal(text, &s) != nil {
		return Stats{}
	}
	return s
}

// counts are those that this handle has yet to save.
type counts struct {
	state  *filecache.Cache
	saving sync.Mutex

	mu      sync.Mutex // guards the rest
	unsaved Stats
	timer   *time.Timer
}

func (c *counts) add(s Stats) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.unsaved.add(s); c.timer == nil {
		c.timer = time.AfterFunc(saveDelay, c.save)
	}
}

// save keeps the counts in memory if the cache cannot take them.
func (c *counts) save() {
	c.saving.Lock()
	defer c.saving.Unlock()
	c.mu.Lock()
	more, timer := c.unsaved, c.timer
	c.unsaved, c.timer = Stats{}, nil
	c.mu.Unlock()
	if timer != nil {
		timer.Stop()
	}
	if more == (Stats{}) {
		return
	}
	if c.state.Update(countsKey, func(old []byte, _ bool) ([]byte, error) {
		s := parseCounts(old)
		s.add(more)
		return json.Marshal(s)
	}, filecache.TTL(0)) != nil {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.unsaved.add(more)
	}
}
