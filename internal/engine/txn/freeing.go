package txn

import (
	"sync"

	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/lockmode"
)

// maxFreeing bounds the descriptors and goroutines that removed files hold.
const maxFreeing = 8

// freeing holds removed files open until the write lock is released, and then
// closes them behind the caller. A file's blocks are freed at its last close,
// which can take ten times as long as the rest of a write.
type freeing struct {
	held []fsys.File // guarded by the write lock

	mu      sync.Mutex
	closing int
	closed  sync.Cond
}

// mayHold reports whether another file may keep its blocks for a while.
func (tx *Tx) mayHold() bool {
	return len(tx.freeing.held) < maxFreeing && tx.Conf.Lock != lockmode.NFS && tx.Conf.MinFree == 0
}

func (f *freeing) start() {
	for _, file := range f.held {
		f.mu.Lock()
		for f.closing == maxFreeing {
			f.closed.Wait()
		}
		f.closing++
		f.mu.Unlock()
		go f.close(file)
	}
	f.held = f.held[:0]
}

func (f *freeing) close(file fsys.File) {
	_ = file.Close()
	f.mu.Lock()
	defer f.mu.Unlock()
	f.closing--
	f.closed.Broadcast()
}

func (f *freeing) wait() {
	f.mu.Lock()
	defer f.mu.Unlock()
	for f.closing > 0 {
		f.closed.Wait()
	}
}
