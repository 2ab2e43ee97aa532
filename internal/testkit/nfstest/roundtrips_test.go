//go:build linux

package nfstest

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// calls returns how many requests of each kind the worker's mount has sent. It
// is /proc/net/rpc/nfs, but for one mount and with names.
func (w *Worker) calls() (map[string]int, error) {
	text, err := os.ReadFile("/proc/self/mountstats")
	_, section, _ := strings.Cut(string(text), " mounted on "+filepath.Dir(w.dir)+" ")
	section, _, _ = strings.Cut(section, "\ndevice ")
	_, section, _ = strings.Cut(section, "per-op statistics\n")
	calls := map[string]int{}
	for line := range strings.Lines(section) {
		var op string
		var n int
		if _, err := fmt.Sscan(line, &op, &n); err == nil {
			calls[strings.TrimSuffix(op, ":")] = n
		}
	}
	return calls, err
}

// Count runs the operation Value on N keys, and returns the requests it took.
func (w *Worker) Count(a Args, r *Reply) error {
	value := strings.Repeat("x", 4096)
	op := map[string]func(key string) error{
		"get":    func(key string) error { return w.Get(Args{Key: key}, new(Reply)) },
		"set":    func(key string) error { return w.Set(Args{Key: key, Value: value}, nil) },
		"delete": w.cache.Delete,
		"update": func(key string) error { return w.cache.Append(key, nil) },
		"lock": func(string) error {
			if err := w.Lock(Args{Key: "write", Timeout: forever}, nil); err != nil {
				return err
			}
			return w.lock.Unlock()
		},
	}[a.Value]
	before, err := w.calls()
	for i := 0; i < a.N && err == nil; i++ {
		err = op(fmt.Sprint(a.Key, i))
	}
	if err != nil {
		return err
	}
	r.Calls, err = w.calls()
	for op := range r.Calls {
		r.Calls[op] -= before[op]
	}
	return err
}

// TestRoundTrips logs the figures of docs/locking.md, and holds them to a budget
// that leaves room for a client's attribute cache to time out.
func TestRoundTrips(t *testing.T) {
	s := newShare(t)
	// A read-only handle records no uses, which would be counted with the reads.
	writer, reader := s.open("a", Args{Depth: 1}), s.open("b", Args{ReadOnly: true})
	for level := range 16 {
		must(t, os.MkdirAll(s.onServer("data", fmt.Sprintf("%x", level)), 0o700))
	}
	n := rounds(8, 40)
	writer.do("Count", Args{Key: "warm", Value: "set", N: n})
	reader.do("Count", Args{Key: "warm", Value: "get", N: n})
	for _, c := range []struct {
		what    string
		p       *process
		op, key string
		budget  float64
	}{
		{"lock and unlock", writer, "lock", "", 6},
		{"Set, new key", writer, "set", "k", 26},
		{"Get, first on this host", reader, "get", "k", 8},
		{"Get, again", reader, "get", "k", 4},
		{"Get, miss", reader, "get", "absent", 5},
		{"Set, overwriting", writer, "set", "k", 30},
		{"Update", writer, "update", "k", 52},
		{"Delete", writer, "delete", "k", 22},
	} {
		calls := c.p.do("Count", Args{Key: c.key, Value: c.op, N: n}).Calls
		var total float64
		var parts []string
		for _, op := range slices.Sorted(maps.Keys(calls)) {
			each := float64(calls[op]) / float64(n)
			if total += each; each >= 0.05 {
				parts = append(parts, fmt.Sprintf("%s %.1f", op, each))
			}
		}
		t.Logf("%-24s %4.1f  (%s)", c.what, total, strings.Join(parts, ", "))
		if total == 0 || total > c.budget {
			t.Errorf("%s: want more than 0 round trips and at most %v", c.what, c.budget)
		}
	}
	s.checkClean(writer)
}
