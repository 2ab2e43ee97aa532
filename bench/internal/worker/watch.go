package worker

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"runtime/metrics"
	"runtime/pprof"
	"strings"
	"sync"
	"time"
)

// watchInterval is short beside a fold, which is when heap and journal peak.
const watchInterval = 2 * time.Millisecond

// watcher follows the peaks of the heap and of an fcache's journal, until the
// process ends.
type watcher struct {
	journals [2]string

	mu                  sync.Mutex
	metric              [1]metrics.Sample
	base, heap, journal float64
}

func watch(dir string) *watcher {
	w := &watcher{}
	for i := range w.journals {
		w.journals[i] = filepath.Join(dir, "index", fmt.Sprint("journal.", i))
	}
	w.metric[0].Name = "/memory/classes/heap/objects:bytes"
	runtime.GC()
	w.base, _ = w.sample()
	go func() {
		for range time.Tick(watchInterval) {
			w.sample()
		}
	}()
	return w
}

// sample returns the peaks so far. The heap's includes garbage, but not what
// the worker held before it opened the cache.
func (w *watcher) sample() (heap, journal float64) {
	w.mu.Lock()
	defer w.mu.Unlock()
	metrics.Read(w.metric[:])
	for _, path := range w.journals {
		if info, err := os.Stat(path); err == nil {
			journal += float64(info.Size())
		}
	}
	w.heap, w.journal = max(w.heap, float64(w.metric[0].Value.Uint64())), max(w.journal, journal)
	return w.heap - w.base, w.journal
}

// peakResident asks /proc, as the peak in getrusage starts at the parent's.
func peakResident() float64 {
	status, _ := os.ReadFile("/proc/self/status") // Other systems have none.
	_, rest, _ := strings.Cut(string(status), "VmHWM:")
	var kib float64
	if _, err := fmt.Sscan(rest, &kib); err != nil {
		return 0
	}
	return kib * 1024
}

func startProfile(path string) (stop func() error, err error) {
	if path == "" {
		return func() error { return nil }, nil
	}
	cpu, err := os.Create(path + ".cpu.prof")
	if err != nil {
		return nil, err
	}
	return func() error {
		pprof.StopCPUProfile()
		heap, err := os.Create(path + ".heap.prof")
		if err != nil {
			return err
		}
		runtime.GC()
		return errors.Join(pprof.Lookup("allocs").WriteTo(heap, 0), heap.Close(), cpu.Close())
	}, pprof.StartCPUProfile(cpu)
}
