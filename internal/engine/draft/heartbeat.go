package draft

import (
	"sync"
	"time"

	"github.com/fcache/fcache/internal/system/fsys"
)

// BeatInterval is how often a long write touches its file, to show that it lives.
const BeatInterval = time.Second

// heartbeat touches a file until it is stopped.
type heartbeat struct {
	mu    sync.Mutex
	timer *time.Timer // nil once stopped
}

func startHeartbeat(f fsys.File) *heartbeat {
	h := &heartbeat{}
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

func (h *heartbeat) stop() {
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
