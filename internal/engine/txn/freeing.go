package txn

import (
	"sync"

	"github.com/fcache/fcache/internal/engine/layout"
	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/lockmode"
)

// maxFreeing bounds the descriptors and goroutines that removed files hold.
const maxFreeing = 8

// freeing holds removed files open until the write lock is released, and then
// closes them behind the caller. A file's blocks are freed at its last close,
// which can take ten times as long as the rest of a write.
type freeing struct {
	held    []fsys.File // guarded by the write lock's turn
	slots   chan struct{}
	closing sync.RWMutex // each goroutine has it to read
}

// hold opens a file that is about to be removed, if it may keep its blocks for a while.
func (f *freeing) hold(c *layout.Config, name string) {
	if fsys.RemovesOpenFiles && len(f.held) < maxFreeing && c.Lock != lockmode.NFS && c.MinFree == 0 {
		if file, err := c.Dir.Open(name, fsys.Read); err == nil {
			f.held = append(f.held, file)
		}
	}
}

func (f *freeing) start() {
	for _, file := range f.held {
		f.slots <- struct{}{}
		f.closing.RLock()
		go func() {
			defer f.closing.RUnlock()
			_ = file.Close()
			<-f.slots
		}()
	}
	f.held = f.held[:0]
}

func (f *freeing) wait() {
	f.closing.Lock()
	defer f.closing.Unlock()
}
