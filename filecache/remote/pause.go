package remote

import (
	"crypto/sha256"
	"fmt"
	"sync"
	"time"

	"github.com/fcache/fcache/filecache"
)

// pauses knows whether the store is being left alone. Other processes learn that from an
// entry that expires with the pause, and has its cause as metadata.
type pauses struct {
	state *filecache.Cache
	key   string

	mu    sync.Mutex // guards the rest
	until time.Time  // with cause, for a local cache that cannot hold the entry
	cause string
	told  time.Time // the end of the last pause that this handle has logged
}

func pauseKey(store Store) string {
	name := fmt.Sprintf("%T", store)
	if s, ok := store.(fmt.Stringer); ok {
		name = s.String()
	}
	sum := sha256.Sum256([]byte(name))
	return fmt.Sprintf("pause/%x", sum[:16])
}

// check returns an error during a pause.
func (p *pauses) check() error {
	p.mu.Lock()
	until, cause := p.until, p.cause
	p.mu.Unlock()
	if info, err := p.state.Stat(p.key); err == nil {
		until, cause = info.Expires, string(info.Meta)
	}
	if left := time.Until(until); left > 0 {
		return fmt.Errorf("it is left alone for %v more, or until a check succeeds, after a failure: %s", left.Round(time.Second), cause)
	}
	return nil
}

// isNews is true once for each pause that another handle began.
func (p *pauses) isNews() bool {
	info, _ := p.state.Stat(p.key) // Else it is this handle's own.
	p.mu.Lock()
	defer p.mu.Unlock()
	if time.Now().Before(p.until) || !info.Expires.After(p.told) {
		return false
	}
	p.told = info.Expires
	return true
}

// begin reports whether no pause was under way.
func (p *pauses) begin(length time.Duration, cause string) bool {
	if p.check() != nil {
		return false
	} else if length <= 0 {
		return true
	}
	p.mu.Lock()
	first := !time.Now().Before(p.until)
	p.until, p.cause = time.Now().Add(length), cause
	p.mu.Unlock()
	if first {
		_ = p.state.Set(p.key, nil, filecache.TTL(length), filecache.Meta([]byte(cause))) // Else each process finds out for itself.
	}
	return first
}

func (p *pauses) end() {
	p.mu.Lock()
	p.until = time.Time{}
	p.mu.Unlock()
	if _, err := p.state.Stat(p.key); err == nil {
		_ = p.state.Delete(p.key) // Else it expires.
	}
}
