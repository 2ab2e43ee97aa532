package main

import (
	"bytes"
	"errors"
	"fmt"
	"os/exec"
	"path/filepath"
	"slices"
	"time"

	"github.com/fcache/fcache/bench/internal/report"
	"github.com/fcache/fcache/bench/internal/worker"
	"github.com/fcache/fcache/filecache"
)

const mib = 1 << 20

// sustained writes take a cache of a million entries through a fold and well
// into the next.
const sustained = 100_000

// raceSizes races an fcache of a million entries against a smaller one.
func (b *bench) raceSizes(name string, entries int, enter func(*fixture) (turn, error), others ...contestant) error {
	for _, c := range []struct {
		name    string
		entries int
	}{{worker.Fcache, million}, {name, entries}} {
		f, err := b.large(worker.Fcache, c.entries)
		if err != nil {
			return err
		}
		t, err := enter(f)
		if err != nil {
			return err
		}
		others = append(others, contestant{c.name, t})
	}
	b.race(others...)
	return nil
}

func fullAtAMillion(b *bench) error {
	n := b.scaled(sustained)
	var plain []contestant
	if slices.ContainsFunc(b.peers, func(p worker.Peer) bool { return p.Name == worker.Plain }) {
		f, err := b.large(worker.Plain, million)
		if err != nil {
			return err
		}
		plain = append(plain, contestant{worker.Plain, b.churn(f, n)})
	}
	return b.raceSizes(atHundredThousand, hundredThousand, func(f *fixture) (turn, error) { return b.churn(f, n), nil }, plain...)
}

func (b *bench) fsckTurn(f *fixture) turn {
	return func(int) (report.Figures, error) {
		j := f.job()
		j.Task = worker.Fsck
		res, err := b.timeJobs(j)
		return report.Figures{report.Elapsed: res.Seconds * 1e3, report.PerOp: microsPer(res.Seconds, f.keys)}, err
	}
}

func fsckAtAMillion(b *bench) error {
	return b.raceSizes(atHundredThousand, hundredThousand, func(f *fixture) (turn, error) { return b.fsckTurn(f), nil })
}

func fsckAgainstFind(b *bench) error {
	f, err := b.large(worker.Fcache, hundredThousand)
	if err != nil {
		return err
	}
	contestants := []contestant{{worker.Fcache, b.fsckTurn(f)}}
	if exec.CommandContext(b.ctx, "find", f.dir, "-maxdepth", "0", "-printf", "%s").Run() != nil {
		b.row.Missing[find] = "GNU find is not installed; run: sudo apt-get install findutils"
	} else {
		contestants = append(contestants, contestant{find, func(int) (report.Figures, error) { return b.timeFind(f) }})
	}
	b.race(contestants...)
	return nil
}

func (b *bench) timeFind(f *fixture) (report.Figures, error) {
	if err := b.quiesce(); err != nil {
		return nil, err
	}
	began := time.Now()
	out, err := exec.CommandContext(b.ctx, "find", filepath.Join(f.dir, "data"), "-type", "f", "-printf", `%s\n`).Output()
	elapsed := time.Since(began)
	if n := bytes.Count(out, []byte("\n")); err == nil && n != f.keys {
		err = fmt.Errorf("find saw %d files, not %d", n, f.keys)
	}
	return report.Figures{report.Elapsed: elapsed.Seconds() * 1e3}, err
}

// journalUnder compares the journal's peak over n operations with its peak over
// the first half of them. A journal without a bound would double.
func journalUnder(verb worker.Verb, n int) func(*bench) error {
	return func(b *bench) error {
		f, err := b.fill(spec{peer: worker.Fcache, size: small, keys: b.scaled(hundredThousand / 2), use: "journal"})
		if err != nil {
			return err
		}
		// That empties the journal, so that nothing from before hides its growth.
		if err := f.with(func(c *filecache.Cache) error { return c.Compact(b.ctx) }); err != nil {
			return err
		}
		j := f.job()
		j.Watch = true
		ops := draw(random(0, 0), uniform, f.keys, b.scaled(n), 0)
		if verb == worker.Set {
			j.Limit, ops = f.keys, sequence(worker.Set, f.Next, len(ops))
		}
		res, err := b.timeOps(j, ops)
		if err != nil {
			return err
		}
		b.row.Add(worker.Fcache, report.Figures{report.Journal: res.Journal / mib})
		b.row.Add(firstHalf, report.Figures{report.Journal: res.EarlyJournal / mib})
		return nil
	}
}

// heapUnderLoad alternates reads with writes that evict.
func heapUnderLoad(b *bench) error {
	f, err := b.large(worker.Fcache, million)
	if err != nil {
		return err
	}
	live, err := f.liveKeys()
	if err != nil {
		return err
	}
	var res worker.Result
	err = b.advance(f, b.scaled(sustained), func(first int) (err error) {
		var ops []worker.Op
		r := random(0, 0)
		for _, set := range sequence(worker.Set, first, f.Next-first) {
			ops = append(ops, worker.Try.On(live[r.IntN(len(live))]), set)
		}
		j := f.job()
		j.Watch = true
		res, err = b.timeOps(j, ops)
		return err
	})
	if err == nil {
		b.row.Add(worker.Fcache, report.Figures{report.Memory: res.Heap / mib})
	}
	return err
}

func indexFilled(b *bench) error {
	f, err := b.large(worker.Fcache, million)
	if err == nil {
		b.row.Add(worker.Fcache, report.Figures{report.PerEntry: float64(f.FilledIndex) / float64(f.keys)})
	}
	return err
}

// indexUsed measures the index once a quarter or more of the entries have been
// replaced, which in a whole run the rows before it have seen to.
func indexUsed(b *bench) error {
	f, err := b.large(worker.Fcache, million)
	if err != nil {
		return err
	}
	if due := f.keys + f.keys/4 - f.Next; due > 0 {
		if _, err := b.churn(f, due)(0); err != nil {
			return err
		}
	}
	size, err := indexSize(f.dir)
	if err == nil {
		b.row.Add(worker.Fcache, report.Figures{report.PerEntry: float64(size) / float64(f.keys)})
	}
	return err
}

func openOverLimit(b *bench) error {
	f, err := b.disposable()
	if err != nil {
		return err
	}
	// A key that has just been set is the last to be evicted.
	if err := b.untimed(f.job(), sequence(worker.Set, f.Next, 1)); err != nil {
		return err
	}
	f.Next++
	j := f.job()
	j.Task, j.Limit = worker.OpenOver, f.keys/10
	res, err := b.timeOps(j, readBack(f.Next, 1))
	if err == nil {
		b.row.Add(worker.Fcache, report.Figures{report.Elapsed: res.Seconds * 1e3})
		b.spare = f
	}
	return err
}

func deleteAll(b *bench) error {
	f, err := b.disposable()
	if err != nil {
		return err
	}
	was, err := indexSize(f.dir)
	if err != nil {
		return err
	}
	err = f.with(func(c *filecache.Cache) error {
		n, err := c.DeleteAll(b.ctx, filecache.Query{Prefix: worker.KeyPrefix})
		if err == nil && n != int64(f.keys) {
			err = fmt.Errorf("%d entries of %d were deleted", n, f.keys)
		}
		return err
	})
	if err != nil {
		return err
	}
	is, err := indexSize(f.dir)
	if err == nil {
		b.row.Add(before, report.Figures{report.Index: float64(was) / mib})
		b.row.Add(worker.Fcache, report.Figures{report.Index: float64(is) / mib})
	}
	return err
}

// clearAll times from the call of Clear until another handle misses a thousand
// keys from all over the cache.
func clearAll(b *bench) error {
	f, err := b.disposable()
	if err != nil {
		return err
	}
	live, err := f.liveKeys()
	if err != nil {
		return err
	}
	var keys []string
	for i := 0; i < len(live); i += len(live)/1000 + 1 {
		keys = append(keys, worker.Key(live[i]))
	}
	return f.with(func(reader *filecache.Cache) error {
		for _, key := range keys {
			if _, err := reader.Get(key); err != nil {
				return err
			}
		}
		if err := b.quiesce(); err != nil {
			return err
		}
		var clearErr error
		cleared, began := make(chan struct{}), time.Now()
		go func() {
			defer close(cleared)
			clearErr = f.with(func(c *filecache.Cache) error { return c.Clear(b.ctx) })
		}()
		err := awaitMisses(reader, keys, cleared)
		elapsed := time.Since(began)
		<-cleared
		if err = errors.Join(clearErr, err); err == nil {
			b.row.Add(worker.Fcache, report.Figures{report.Elapsed: elapsed.Seconds() * 1e3})
		}
		return err
	})
}

func awaitMisses(c *filecache.Cache, keys []string, cleared <-chan struct{}) error {
	for late := false; len(keys) > 0; {
		switch _, err := c.Get(keys[0]); {
		case errors.Is(err, filecache.ErrNotFound):
			keys = keys[1:]
		case err != nil:
			return err
		case late:
			return fmt.Errorf("%s is there after Clear has returned", keys[0])
		default:
			select {
			case <-cleared:
				late = true
			case <-time.After(time.Millisecond):
			}
		}
	}
	return nil
}
