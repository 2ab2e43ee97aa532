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
		var contestants []contestant
		for name, program := range programs {
			dir := b.fresh()
			call := func(args []string) error {
				return exec.CommandContext(b.ctx, program, append([]string{"-d", dir}, args...)...).Run()
			}
			if err := call(store); err != nil {
				return err
			}
			contestants = append(contestants, contestant{name, func(int) (report.Figures, error) {
				figures, err := b.timeEach(b.scaled(cliCycle), func(int) error { return call(hit) })
				return report.Figures{report.Elapsed: figures[report.PerOp] / float64(time.Millisecond/time.Microsecond)}, err
			}})
		}
		b.race(contestants...)
		return nil
	}
}

var runHit = []string{"run", "--ttl", "1h", "--", "go", "version"}
