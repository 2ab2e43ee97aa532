package main

import (
	"errors"
	"hash/crc32"
	"io"
	"math"
	"math/rand/v2"
	"os"

	"github.com/fcache/fcache/bench/internal/report"
	"github.com/fcache/fcache/bench/internal/worker"
)

// share returns a slow peer's part of a count.
func (b *bench) share(n, slow int) int { return b.scaled(n / max(slow, 1)) }

// load is reads, and perhaps overwrites, of a cache that holds every key.
type load struct {
	size, keys, ops, processes, setEvery int
	keysBy                               distribution
}

func (l load) run(b *bench) error {
	b.racePeers(func(p worker.Peer) (turn, error) {
		if l.processes > 1 && !p.Shared {
			return nil, nil
		}
		f, err := b.fill(spec{peer: p.Name, size: l.size, keys: b.share(l.keys, p.SlowFill)})
		slow := p.SlowGet
		if l.setEvery > 0 {
			slow = max(slow, p.SlowSet/2)
		}
		n := b.share(l.ops/l.processes, slow)
		return func(round int) (report.Figures, error) {
			lists := make([][]worker.Op, l.processes)
			for i := range lists {
				lists[i] = draw(random(round, i), l.keysBy, f.keys, n, l.setEvery)
			}
			res, err := b.timeOps(f.job(), lists...)
			figures := report.Figures{report.PerOp: microsPer(res.Seconds, n*l.processes)}
			if p.Name == worker.Fcache && l.processes == 1 {
				// Whole numbers, as in package testing: the rest is Close and the folds.
				figures[report.Allocs] = math.Floor(res.Allocs / float64(n))
			}
			return figures, err
		}, err
	})
	return nil
}

// setNew writes n keys to an empty cache.
func setNew(size, n int) func(*bench) error {
	return func(b *bench) error {
		b.racePeers(func(p worker.Peer) (turn, error) {
			n := b.share(n, p.SlowSet)
			return func(int) (report.Figures, error) {
				j := worker.Job{Peer: p.Name, Dir: b.fresh(), Size: size}
				res, err := b.timeOps(j, sequence(worker.Set, 0, n))
				if err == nil {
					err = b.untimed(j, readBack(n, min(n, 10)))
				}
				return report.Figures{report.PerOp: microsPer(res.Seconds, n)}, err
			}, nil
		})
		return nil
	}
}

func setFull(b *bench) error {
	b.racePeers(func(p worker.Peer) (turn, error) {
		if p.NoRemove {
			return nil, nil
		}
		f, err := b.fill(spec{peer: p.Name, size: medium, keys: b.share(10_000, p.SlowFill), full: true})
		return b.churn(f, b.share(10_000, p.SlowSet)), err
	})
	return nil
}

// churn returns a turn that sets n new keys in a full cache.
func (b *bench) churn(f *fixture, n int) turn {
	return func(int) (report.Figures, error) {
		var res worker.Result
		err := b.advance(f, n, func(first int) (err error) {
			j := f.job()
			j.Latencies = true
			res, err = b.timeOps(j, sequence(worker.Set, first, n))
			return err
		})
		figures := report.Figures{report.PerOp: microsPer(res.Seconds, n)}
		if res.P999 > 0 {
			figures[report.P999] = res.P999 * 1e6
		}
		return figures, err
	}
}

// stream copies a file into each cache, and out again to another file.
func stream(b *bench) error {
	source := b.fresh()
	defer os.Remove(source)
	f, err := os.Create(source)
	if err != nil {
		return err
	}
	_, err = io.CopyN(f, rand.NewChaCha8([32]byte{1}), int64(math.Ceil(huge*b.scale)))
	if err := errors.Join(err, f.Close()); err != nil {
		return err
	}
	want, err := checksum(source)
	if err != nil {
		return err
	}
	b.racePeers(func(p worker.Peer) (turn, error) {
		if !p.Streams {
			return nil, nil
		}
		return func(int) (report.Figures, error) { return b.streamOnce(p, source, want) }, nil
	})
	return nil
}

// timeStream first fills and frees twice the memory that the job will write to. A
// virtual machine hands idle memory back to its host, and the same write then takes
// three to six times as long, by the luck of who ran before.
func (b *bench) timeStream(source string, j worker.Job) (worker.Result, error) {
	if err := b.quiesce(); err != nil {
		return worker.Result{}, err
	}
	data, err := os.Open(source)
	if err != nil {
		return worker.Result{}, err
	}
	defer data.Close()
	scratch, err := os.Create(b.fresh())
	if err != nil {
		return worker.Result{}, err
	}
	for range 2 {
		_, copyErr := io.Copy(scratch, io.NewSectionReader(data, 0, math.MaxInt64))
		err = errors.Join(err, copyErr)
	}
	if err := errors.Join(err, scratch.Close(), os.Remove(scratch.Name())); err != nil {
		return worker.Result{}, err
	}
	return b.timeJobs(j)
}

func (b *bench) streamOnce(p worker.Peer, source string, want uint32) (report.Figures, error) {
	dir, target := b.fresh(), b.fresh()
	defer os.RemoveAll(dir) // They are too large to leave until the end.
	defer os.Remove(target)
	in, err := b.timeStream(source, worker.Job{Task: worker.StreamIn, Peer: p.Name, Dir: dir, File: source})
	if err != nil {
		return nil, err
	}
	out, err := b.timeStream(source, worker.Job{Task: worker.StreamOut, Peer: p.Name, Dir: dir, File: target})
	if err != nil {
		return nil, err
	}
	if got, err := checksum(target); err != nil {
		return nil, err
	} else if got != want {
		return nil, errors.New("what came out is not what went in")
	}
	figures := report.Figures{report.StreamIn: in.Seconds * 1e3, report.StreamOut: out.Seconds * 1e3}
	if peak := max(in.Resident, out.Resident); peak > 0 {
		figures[report.Memory] = peak / mib
	}
	return figures, nil
}

func checksum(path string) (uint32, error) {
	f, err := os.Open(path)
	if err != nil {
		return 0, err
	}
	defer f.Close()
	h := crc32.NewIEEE()
	_, err = io.Copy(h, f)
	return h.Sum32(), err
}
