package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"time"

	"github.com/fcache/fcache/bench/internal/report"
	"github.com/fcache/fcache/bench/internal/worker"
)

const firstCommit = "b5220e0"

// againstRelease times a hit of this command and of the first release's, which it builds
// from git's history. store prepares a cache.
func againstRelease(store, hit []string) func(*bench) error {
	return func(b *bench) error {
		if err := b.buildCommand(); err != nil {
			return err
		}
		programs := map[string]string{worker.Fcache: b.command, firstRelease: filepath.Join(b.scratch, "release.exe")}
		if _, err := os.Stat(programs[firstRelease]); err != nil {
			const script = `mkdir "$1" && git -C "$(git rev-parse --show-toplevel)" archive "$2" | tar -xC "$1" && go build -C "$1" -buildvcs=false -o "$3" ./cmd/fcache`
			if out, err := exec.CommandContext(b.ctx, "sh", "-c", script, "sh", b.fresh(), firstCommit, programs[firstRelease]).CombinedOutput(); err != nil {
				b.row.Missing[firstRelease] = fmt.Sprintf("cannot be built: %v: %s", err, out)
				delete(programs, firstRelease)
			}
		}
		hits := map[string]func() error{}
		for name, program := range programs {
			program, err := b.copyProgram(program)
			if err != nil {
				return err
			}
			dir := b.fresh()
			call := func(args []string) error {
				return exec.CommandContext(b.ctx, program, append([]string{"-d", dir}, args...)...).Run()
			}
			if err := call(store); err != nil {
				return err
			}
			hits[name] = func() error { return call(hit) }
		}
		return b.alternate(b.scaled(cliCycle), hits)
	}
}

// copyProgram evens out how programs lie in the page cache: the linker's own
// output can start a tenth more slowly than a copy of it.
func (b *bench) copyProgram(program string) (string, error) {
	program, err := exec.LookPath(program)
	if err != nil {
		return "", err
	}
	data, err := os.ReadFile(program)
	if err != nil {
		return "", err
	}
	copied := b.fresh() + ".exe"
	return copied, os.WriteFile(copied, data, 0o755)
}

// alternate has the contestants take turns call by call, for differences that are
// smaller than the machine's drift over a round.
func (b *bench) alternate(n int, calls map[string]func() error) error {
	for range b.rounds {
		if err := b.quiesce(); err != nil {
			return err
		}
		spent := map[string]time.Duration{}
		for range n {
			for name, call := range calls {
				began := time.Now()
				if err := call(); err != nil {
					return fmt.Errorf("%s: %w", name, err)
				}
				spent[name] += time.Since(began)
			}
		}
		for name, total := range spent {
			b.row.Add(name, report.Figures{report.Elapsed: float64(total) / float64(time.Millisecond) / float64(n)})
		}
	}
	return nil
}

var runHit = []string{"run", "--ttl", "1h", "--", "go", "version"}
