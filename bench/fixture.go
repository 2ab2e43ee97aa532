package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/fcache/fcache/bench/internal/worker"
	"github.com/fcache/fcache/filecache"
)

// spec describes a filled cache. Rows that ask for the same one share it.
type spec struct {
	peer       string
	size, keys int
	// full limits it to its keys, so that each new one evicts.
	full bool
	// reuse gives an fcache that policy.
	reuse bool
	// use keeps apart caches that are otherwise alike.
	use string
}

// fixture is a filled cache.
type fixture struct {
	spec
	dir string
	// notePath, for a kept cache, is where note is saved while the cache is sound.
	notePath string
	note
}

type note struct {
	// Next is the first key that has never been set.
	Next int `json:"next"`
	// FilledIndex is the size of an fcache's index just after it was filled.
	FilledIndex int64 `json:"filled_index"`
}

// kept is the use of the caches that -keep covers.
const kept = "kept"

// large returns the shared, full cache of n small entries, before scaling.
func (b *bench) large(peer string, n int) (*fixture, error) {
	return b.fill(spec{peer: peer, size: small, keys: b.scaled(n), full: true, use: kept})
}

func (b *bench) fill(s spec) (*fixture, error) {
	if f := b.filled[s]; f != nil {
		return f, nil
	}
	f := &fixture{spec: s, dir: b.fresh()}
	if s.use == kept && b.keep != "" {
		f.dir = filepath.Join(b.keep, fmt.Sprintf("fcache-bench.%s.%d", s.peer, s.keys))
		f.notePath = f.dir + ".json"
		if data, err := os.ReadFile(f.notePath); err == nil && json.Unmarshal(data, &f.note) == nil {
			if err = b.checkFull(f); err == nil {
				b.filled[s] = f
				return f, nil
			} else if b.ctx.Err() != nil {
				return nil, err
			}
			b.logf("cannot reuse %s: %v", f.dir, err)
		}
		if err := errors.Join(os.RemoveAll(f.notePath), os.RemoveAll(f.dir)); err != nil {
			return nil, err
		}
	}

	if s.keys >= 100_000 {
		b.logf("filling %s with %d entries", s.peer, s.keys)
	}
	j := f.job()
	j.Filling = true
	err := b.untimed(j, sequence(worker.Set, 0, s.keys))
	if f.Next = s.keys; err == nil && s.peer == worker.Fcache {
		f.FilledIndex, err = indexSize(f.dir)
	}
	if err == nil {
		err = f.saveNote()
	}
	if err != nil {
		return nil, err
	}
	b.filled[s] = f
	return f, nil
}

func (f *fixture) job() worker.Job {
	j := worker.Job{Peer: f.peer, Dir: f.dir, Size: f.size, Reuse: f.reuse}
	if f.full {
		j.Limit = f.keys
	}
	return j
}

func (f *fixture) saveNote() error {
	if f.notePath == "" {
		return nil
	}
	data, err := json.Marshal(f.note)
	if err != nil {
		return err
	}
	return os.WriteFile(f.notePath, data, 0o666)
}

// advance has set add n new keys to a full cache, and checks the outcome.
func (b *bench) advance(f *fixture, n int, set func(first int) error) error {
	first := f.Next
	f.Next += n
	// If this is interrupted, an fcache only skips some keys. Another peer is
	// left with a gap in what it has to remove, and must be filled again.
	err := f.saveNote()
	if f.peer != worker.Fcache && f.notePath != "" {
		err = os.Remove(f.notePath)
	}
	if err == nil {
		err = set(first)
	}
	if err == nil {
		err = b.untimed(f.job(), readBack(f.Next, min(n, f.keys/4)))
	}
	if err == nil {
		err = b.checkFull(f)
	}
	if err != nil {
		return err
	}
	return f.saveNote()
}

// checkFull checks that a full cache has kept to its limit.
func (b *bench) checkFull(f *fixture) error {
	if f.peer != worker.Fcache {
		ops := readBack(f.Next, 1)
		if f.Next > f.keys {
			ops = append(ops, worker.Absent.On(0))
		}
		return b.untimed(f.job(), ops)
	}
	n, err := b.count(f)
	if err == nil && n != f.keys {
		err = fmt.Errorf("the cache has %d entries, not %d", n, f.keys)
	}
	return err
}

func (f *fixture) with(do func(*filecache.Cache) error) error {
	c, err := filecache.Open(f.dir, filecache.WithoutCreate())
	if err != nil {
		return err
	}
	return errors.Join(do(c), c.Close())
}

// count returns the number of entries in an fcache. It finishes the resync that
// is due if the machine has restarted since the cache was kept.
func (b *bench) count(f *fixture) (int, error) {
	var stats filecache.Stats
	err := f.with(func(c *filecache.Cache) (err error) {
		if stats, err = c.Stats(); err == nil && stats.Resyncing {
			if err = c.Resync(b.ctx); err == nil {
				stats, err = c.Stats()
			}
		}
		return err
	})
	return int(stats.Entries), err
}

// liveKeys returns the keys of an fcache, oldest first. Which ones have been
// evicted depends on what earlier rows read.
func (f *fixture) liveKeys() (keys []int, err error) {
	err = f.with(func(c *filecache.Cache) error {
		for info, err := range c.Entries(filecache.Query{Order: filecache.Unordered}) {
			if err != nil {
				return err
			}
			n, err := strconv.Atoi(strings.TrimPrefix(info.Key, worker.KeyPrefix))
			if err != nil {
				return err
			}
			keys = append(keys, n)
		}
		return nil
	})
	if err == nil && len(keys) != f.keys {
		err = fmt.Errorf("the cache lists %d entries, not %d", len(keys), f.keys)
	}
	slices.Sort(keys)
	return keys, err
}

// indexSize returns the length of an fcache's database and journal.
func indexSize(dir string) (total int64, err error) {
	files, err := os.ReadDir(filepath.Join(dir, "index"))
	if err != nil {
		return 0, err
	}
	for _, file := range files {
		info, err := file.Info()
		if err != nil {
			return 0, err
		}
		total += info.Size()
	}
	return total, nil
}

// disposable returns a cache of a million entries that the caller may ruin. It
// is a copy of the shared one with the entry files hard-linked, which is safe
// because fcache never changes one in place.
func (b *bench) disposable() (*fixture, error) {
	if f := b.spare; f != nil {
		b.spare = nil
		have, err := b.count(f)
		if err != nil {
			return nil, err
		}
		return f, b.advance(f, f.keys-have, func(first int) error {
			return b.untimed(f.job(), sequence(worker.Set, first, f.keys-have))
		})
	}
	from, err := b.large(worker.Fcache, million)
	if err != nil {
		return nil, err
	}
	f := &fixture{spec: from.spec, dir: b.fresh(), note: from.note}
	err = fs.WalkDir(os.DirFS(from.dir), ".", func(name string, d fs.DirEntry, err error) error {
		source, target := filepath.Join(from.dir, name), filepath.Join(f.dir, name)
		switch {
		case err != nil || b.ctx.Err() != nil:
			return errors.Join(err, b.ctx.Err())
		case d.IsDir():
			return os.Mkdir(target, 0o700)
		case strings.HasPrefix(name, "data/"):
			return os.Link(source, target)
		}
		data, err := os.ReadFile(source)
		if err != nil {
			return err
		}
		return os.WriteFile(target, data, 0o600)
	})
	if err != nil {
		return nil, err
	}
	return f, b.checkFull(f)
}
