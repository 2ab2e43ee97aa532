//go:build linux

package nfstest

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"os"
	"testing"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/fsck"
	"github.com/fcache/fcache/internal/testkit/cachetest"
	"github.com/fcache/fcache/lockmode"
)

// Worker has the methods that a test calls in another process.
type Worker struct {
	dir    string
	lock   lockmode.Lock
	cache  *filecache.Cache
	reader *filecache.Reader
	writer *filecache.Writer
	pin    *filecache.Pin
}

// Args holds the arguments of every method; each reads those it needs.
type Args struct {
	Key, Value          string
	N                   int
	Seed                uint64
	Timeout             time.Duration
	Transient           bool
	Repair, ReadOnly    bool
	Depth               int // 0 leaves it alone, as do the limits
	MaxSize, MaxEntries int64
}

// Reply holds the results of every method.
type Reply struct {
	N        int
	Found    bool
	Value    string
	Stats    filecache.Stats
	Settings filecache.Settings
	Findings []fsck.Finding
	Calls    map[string]int
}

func (a Args) options() (opts []filecache.Option) {
	if a.Depth > 0 {
		opts = append(opts, filecache.WithDepth(a.Depth))
	}
	if a.MaxSize > 0 {
		opts = append(opts, filecache.WithMaxSize(a.MaxSize))
	}
	if a.MaxEntries > 0 {
		opts = append(opts, filecache.WithMaxEntries(a.MaxEntries))
	}
	if a.ReadOnly {
		opts = append(opts, filecache.WithReadOnly())
	}
	return opts
}

func (w *Worker) Open(a Args, _ *Reply) (err error) {
	log := slog.New(slog.NewTextHandler(os.Stderr, nil))
	w.cache, err = filecache.Open(w.dir, append(a.options(), filecache.WithLockTimeout(forever), filecache.WithLogger(log))...)
	return err
}

func (w *Worker) Close(Args, *Reply) error { return w.cache.Close() }

func (w *Worker) Configure(a Args, _ *Reply) error {
	return w.cache.Configure(context.Background(), a.options()...)
}

func (w *Worker) ConvertToNFS(Args, *Reply) error { return filecache.SetLock(w.dir, lockmode.NFS) }

func (w *Worker) Settings(_ Args, r *Reply) (err error) {
	r.Settings, err = w.cache.Settings()
	return err
}

func (w *Worker) Set(a Args, _ *Reply) error { return w.cache.Set(a.Key, []byte(a.Value)) }

func (w *Worker) Delete(a Args, _ *Reply) error { return w.cache.Delete(a.Key) }

func (w *Worker) Clear(Args, *Reply) error { return w.cache.Clear(context.Background()) }

func (w *Worker) Compact(Args, *Reply) error { return w.cache.Compact(context.Background()) }

func (w *Worker) Destroy(Args, *Reply) error { return filecache.Destroy(w.dir) }

// Get takes a corrupt entry for an error, not a miss.
func (w *Worker) Get(a Args, r *Reply) error {
	value, err := w.cache.Get(a.Key)
	r.Value, r.Found = string(value), err == nil
	if errors.Is(err, filecache.ErrNotFound) && !errors.Is(err, filecache.ErrCorrupt) {
		return nil
	}
	return err
}

// BeginRead opens an entry and reads N bytes of it.
func (w *Worker) BeginRead(a Args, r *Reply) (err error) {
	if w.reader, err = w.cache.Open(a.Key); err != nil {
		return err
	}
	start := make([]byte, a.N)
	_, err = io.ReadFull(w.reader, start)
	r.Value = string(start)
	return err
}

func (w *Worker) FinishRead(_ Args, r *Reply) error {
	rest, err := io.ReadAll(w.reader)
	r.Value = string(rest)
	return errors.Join(err, w.reader.Close())
}

func (w *Worker) BeginWrite(a Args, _ *Reply) (err error) {
	if w.writer, err = w.cache.Create(a.Key); err == nil {
		_, err = w.writer.Write([]byte(a.Value))
	}
	return err
}

func (w *Worker) Commit(Args, *Reply) error { return errors.Join(w.writer.Commit(), w.writer.Close()) }

// Totals gives the cache's statistics, and in N the length of its listing.
func (w *Worker) Totals(_ Args, r *Reply) (err error) {
	if r.Stats, err = w.cache.Stats(); err != nil {
		return err
	}
	for _, err := range w.cache.Entries(filecache.Query{}) {
		if r.N++; err != nil {
			return err
		}
	}
	return nil
}

func (w *Worker) Fsck(a Args, r *Reply) error {
	report, err := fsck.Run(context.Background(), w.dir, fsck.Options{DryRun: !a.Repair, Verify: true, LockTimeout: forever})
	if err == nil {
		r.Findings = report.Findings
	}
	return err
}

func (s share) open(host string, a Args) *process {
	s.t.Helper()
	p := s.start(host)
	p.do("Open", a)
	return p
}

// openAll opens the cache in two processes on each client at once.
func (s share) openAll(a Args) (all []*process) {
	s.t.Helper()
	for _, host := range twoEach {
		all = append(all, s.start(host))
	}
	together(all, "Open", a)
	return all
}

func (p *process) set(key, value string) {
	p.t.Helper()
	p.do("Set", Args{Key: key, Value: value})
}

// miss is the value that a test expects of an absent key.
const miss = ""

func (p *process) expect(key, want string) {
	p.t.Helper()
	if got := p.do("Get", Args{Key: key}); got.Value != want || got.Found != (want != miss) {
		p.t.Fatalf("%q on %s is %.40q, want %.40q", key, p.host, got.Value, want)
	}
}

// checkTotals holds each process's totals and listing against the server's disk.
func (s share) checkTotals(processes ...*process) {
	s.t.Helper()
	for _, p := range processes {
		got := p.do("Totals", Args{})
		entries, bytes := cachetest.Walk(s.t, s.onServer())
		if got.Stats.Entries != entries || got.Stats.Bytes != bytes || int64(got.N) != entries {
			s.t.Errorf("%s counts %d entries of %d bytes and lists %d; the server has %d of %d bytes",
				p.host, got.Stats.Entries, got.Stats.Bytes, got.N, entries, bytes)
		}
	}
}

// checkClean is how a test ends: exact totals, and nothing for fsck to find.
// The short form leaves the fsck, which is slow under emulation, to one client.
func (s share) checkClean(processes ...*process) {
	s.t.Helper()
	s.checkTotals(processes...)
	s.checkFsck(processes[rounds(len(processes)-1, 0):])
}

func (s share) checkFsck(processes []*process) {
	s.t.Helper()
	for _, p := range processes {
		for _, f := range p.do("Fsck", Args{}).Findings {
			s.t.Errorf("fsck on %s: %+v", p.host, f)
		}
	}
}

// checkAfterKills first lets each client clear away what its dead have left.
func (s share) checkAfterKills(processes ...*process) {
	s.t.Helper()
	s.checkTotals(processes...)
	for _, p := range processes {
		for _, f := range p.do("Fsck", Args{Repair: true}).Findings {
			if f.Kind != fsck.Leftover || !f.Repaired {
				s.t.Errorf("fsck on %s: %+v", p.host, f)
			}
		}
	}
	s.checkFsck(processes)
}

// newPair returns a process on each client, with a new cache open. Depth 1 makes
// keys share directories, as they do in a full cache.
func newPair(t *testing.T) (s share, a, b *process) {
	s = newShare(t)
	return s, s.open("a", Args{Depth: 1}), s.open("b", Args{})
}
