package draft

import (
	"sync"
	"time"

	"github.com/fcache/fcache/internal/system/fsys"
)

// BeatInterval is how often a long write touches its file, to show that it lives.
const BeatInterval = time.Second

// Heartbeat touches a file until it is stopped.
type Heartbeat struct {
	mu    sync.Mutex
	timer *time.Timer // nil once stopped
}

// StartHeartbeat touches f at each BeatInterval.
func StartHeartbeat(f fsys.File) *Heartbeat {
	h := &Heartbeat{}
	h.mu.Lock()
	defer h.mu.Unlock()
	h.timer = time.AfterFunc(BeatInterval, func() {
		h.mu.Lock()
		defer h.mu.Unlock()
		if h.timer != nil {
			_ = f.SetModTime(time.Now().UnixNano()) // At worst the write fails, cleanly.
			h.timer.Reset(BeatInterval)
		}
	})
	return h
}

// Stop ends the touching. h may be nil.
func (h *Heartbeat) Stop() {
	if h == nil {
		return
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.timer != nil {
		h.timer.Stop()
		h.timer = nil
	}
}
