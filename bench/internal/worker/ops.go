package worker

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"slices"
	"time"
)

// keyBatch keys are formatted into one string, so that the worker's own
// allocations vanish from the count per operation.
const keyBatch = 1024

// player does a job's operations on a store.
type player struct {
	Job
	store     store
	evicts    bool
	pool      Pool
	latencies []time.Duration
}

func prepareOps(peer Peer, j Job, res *Result) (work, error) {
	ops, err := readOps(j.File)
	if err != nil {
		return work{}, err
	}
	p := &player{Job: j, evicts: peer.Evicts}
	if p.pool, err = os.ReadFile(j.Pool); err != nil {
		return work{}, err
	}
	if j.Task == OpenOver {
		return work{
			run: func() (err error) {
				if p.store, err = peer.open(j); err != nil {
					return err
				}
				return p.play(ops)
			},
			after: func() error { return p.store.close() },
		}, nil
	}

	if j.Latencies {
		p.latencies = make([]time.Duration, 0, len(ops))
	}
	var w *watcher
	if j.Watch {
		w = watch(j.Dir)
	}
	if p.store, err = peer.open(j); err != nil {
		return work{}, err
	}
	return work{
		run: func() error {
			if err := p.play(ops[:len(ops)/2]); err != nil {
				return err
			}
			if w != nil {
				_, res.EarlyJournal = w.sample()
			}
			return errors.Join(p.play(ops[len(ops)/2:]), p.store.close())
		},
		after: func() error {
			if w != nil {
				res.Heap, res.Journal = w.sample()
			}
			if n := len(p.latencies); n > 0 {
				slices.Sort(p.latencies)
				res.P999 = p.latencies[n-1-n/1000].Seconds()
			}
			return nil
		},
	}, nil
}

func (p *player) play(ops []Op) error {
	buf := make([]byte, 0, keyBatch*keyLen)
	for batch := range slices.Chunk(ops, keyBatch) {
		buf = buf[:0]
		for _, op := range batch {
			buf = appendKey(buf, op.key())
		}
		keys := string(buf)
		for i, op := range batch {
			var start time.Time
			if p.Latencies {
				start = time.Now()
			}
			key := keys[i*keyLen:][:keyLen]
			if err := p.do(op, key); err != nil {
				return fmt.Errorf("%s: %w", key, err)
			}
			if p.Latencies {
				p.latencies = append(p.latencies, time.Since(start))
			}
		}
	}
	return nil
}

func (p *player) do(op Op, key string) error {
	want := p.pool.Value(op.key(), p.Size)
	if op.verb() == Set {
		return p.set(op.key(), key, want)
	}
	got, err := p.store.get(key)
	switch {
	case err != nil:
		return err
	case got == nil && op.verb() == Get:
		return errors.New("missing")
	case got != nil && op.verb() == Absent:
		return errors.New("not evicted")
	case got != nil && !bytes.Equal(got, want):
		return errors.New("wrong value")
	}
	return nil
}

func (p *player) set(n int, key string, value []byte) error {
	if p.evicts || p.Limit == 0 || n < p.Limit {
		return p.store.set(key, value)
	}
	switch s := p.store.(type) {
	case replacer:
		return s.replace(Key(n-p.Limit), key, value)
	case remover:
		return errors.Join(s.remove(Key(n-p.Limit)), p.store.set(key, value))
	}
	return fmt.Errorf("%s cannot remove an entry", p.Peer)
}
