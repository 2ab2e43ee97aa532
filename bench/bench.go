package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"time"

	"github.com/fcache/fcache/bench/internal/report"
	"github.com/fcache/fcache/bench/internal/worker"
)

// bench is the state of one run.
type bench struct {
	*options
	ctx context.Context
	log io.Writer
	// scratch is emptied only at the end, as removing many files slows the file
	// system for a while after, and whoever came next would pay.
	scratch  string
	serial   int
	pool     worker.Pool
	versions map[string]string
	filled   map[spec]*fixture
	// spare is a copy of the largest cache that a row has left for the next.
	spare *fixture

	// id and row are those of the row that is running.
	id  string
	row *report.Row
}

func newBench(ctx context.Context, o *options, log io.Writer) (*bench, error) {
	for _, dir := range []*string{&o.dir, &o.keep, &o.profile} {
		if *dir == "" {
			continue
		}
		var err error
		if *dir, err = filepath.Abs(*dir); err == nil {
			err = os.MkdirAll(*dir, 0o777)
		}
		if err != nil {
			return nil, err
		}
	}
	scratch, err := os.MkdirTemp(o.dir, "fcache-bench-")
	if err != nil {
		return nil, err
	}
	b := &bench{options: o, ctx: ctx, log: log, scratch: scratch, versions: map[string]string{}, filled: map[spec]*fixture{}}
	if b.pool, err = worker.WritePool(b.poolFile()); err != nil {
		return nil, errors.Join(err, b.close())
	}
	return b, nil
}

// removers is about the depth of a disk's queue.
const removers = 32

func (b *bench) close() error {
	fmt.Fprintln(b.log, "removing", b.scratch)
	// Where the file system discards blocks as it frees them, each removal waits
	// for the disk, so many go at once.
	branches, _ := fs.Glob(os.DirFS(b.scratch), "*/*/*") // The pattern is valid.
	var removing sync.WaitGroup
	for first := range removers {
		removing.Go(func() {
			for i := first; i < len(branches); i += removers {
				_ = os.RemoveAll(filepath.Join(b.scratch, branches[i])) // The last pass reports what stays.
			}
		})
	}
	removing.Wait()
	return os.RemoveAll(b.scratch)
}

func (b *bench) poolFile() string { return filepath.Join(b.scratch, "pool") }

// fresh returns a path that nothing has used.
func (b *bench) fresh() string {
	b.serial++
	return filepath.Join(b.scratch, fmt.Sprint(b.id, "-", b.serial))
}

// scaled applies -scale to a count, and keeps enough for a row to make sense.
func (b *bench) scaled(n int) int { return max(int(float64(n)*b.scale), 10) }

func (b *bench) logf(format string, args ...any) {
	fmt.Fprintf(b.log, "%s: %s\n", b.id, fmt.Sprintf(format, args...))
}

func (b *bench) fail(contestant string, err error) {
	if b.ctx.Err() == nil {
		b.logf("%s failed: %v", cmp.Or(contestant, "the preparation"), err)
	}
	b.row.Fail(contestant, errors.New(strings.ReplaceAll(err.Error(), b.dir, "DIR")))
}

// quiesce writes out what earlier work left in memory. Every timing begins with it.
func (b *bench) quiesce() error {
	if b.settle == 0 {
		return nil
	}
	if err := exec.CommandContext(b.ctx, "sync").Run(); err != nil {
		return fmt.Errorf("sync: %w; -settle 0 does without", err)
	}
	time.Sleep(b.settle)
	return nil
}

// contestant takes one turn in each round of a row.
type contestant struct {
	name string
	turn turn
}

type turn func(round int) (report.Figures, error)

// race interleaves the contestants' turns. Each round starts further down the
// list, so that the starts are spread evenly over it.
func (b *bench) race(contestants ...contestant) {
	n := len(contestants)
	for round := range b.rounds {
		for i := range n {
			c := contestants[(i+round*max(n/b.rounds, 1))%n]
			if b.ctx.Err() != nil || b.row.Failed[c.name] != "" {
				continue
			}
			if figures, err := c.turn(round); err != nil {
				b.fail(c.name, err)
			} else {
				b.row.Add(c.name, figures)
			}
		}
	}
}

// racePeers races the chosen peers. enter prepares one, and returns no turn if
// the peer cannot do the row's work.
func (b *bench) racePeers(enter func(worker.Peer) (turn, error)) {
	var contestants []contestant
	for _, p := range b.peers {
		if b.versions[p.Name] == "" {
			version, err := p.Version(b.ctx)
			if b.ctx.Err() != nil {
				return
			}
			if err != nil {
				b.logf("%s is %v", p.Name, err)
				b.row.Missing[p.Name] = err.Error()
				continue
			}
			b.versions[p.Name] = version
		}
		if t, err := enter(p); err != nil {
			b.fail(p.Name, err)
		} else if t != nil {
			contestants = append(contestants, contestant{p.Name, t})
		}
	}
	b.race(contestants...)
}

// jobs returns a copy of j for each list of operations.
func (b *bench) jobs(j worker.Job, lists ...[]worker.Op) (jobs []worker.Job, err error) {
	for _, ops := range lists {
		j.Task, j.Pool, j.File = cmp.Or(j.Task, worker.RunOps), b.poolFile(), b.fresh()
		if err := worker.WriteOps(j.File, ops); err != nil {
			return nil, err
		}
		jobs = append(jobs, j)
	}
	return jobs, nil
}

// untimed does operations that prepare or check a cache.
func (b *bench) untimed(j worker.Job, ops []worker.Op) error {
	jobs, err := b.jobs(j, ops)
	if err == nil {
		_, err = worker.Run(b.ctx, jobs...)
	}
	return err
}

// timeOps times a process for each list of operations, side by side.
func (b *bench) timeOps(j worker.Job, lists ...[]worker.Op) (worker.Result, error) {
	jobs, err := b.jobs(j, lists...)
	if err != nil {
		return worker.Result{}, err
	}
	return b.timeJobs(jobs...)
}

func (b *bench) timeJobs(jobs ...worker.Job) (worker.Result, error) {
	for i, j := range jobs {
		if b.profile != "" && j.Peer == worker.Fcache {
			b.serial++
			jobs[i].Profile = filepath.Join(b.profile, fmt.Sprintf("%s.%s.%d.%d", b.id, j.Task, j.Limit, b.serial))
		}
	}
	if err := b.quiesce(); err != nil {
		return worker.Result{}, err
	}
	return worker.Run(b.ctx, jobs...)
}

func microsPer(seconds float64, n int) float64 { return seconds * 1e6 / float64(n) }
