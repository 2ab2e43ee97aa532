package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"github.com/fcache/fcache/bench/internal/report"
	"github.com/fcache/fcache/bench/internal/worker"
)

// cliCycle commands that each write once bring on a fold, so every round pays for one.
const cliCycle = 512

// cli runs the fcache command on one cache, and adds up the time that it takes.
type cli struct {
	*bench
	cache   *fixture
	elapsed time.Duration
}

// cliRow times n commands at a million entries and at a thousand. do gets one
// key of the cache for each command.
func cliRow(n int, do func(c *cli, keys []int) error) func(*bench) error {
	return func(b *bench) error {
		if err := b.buildCommand(); err != nil {
			return err
		}
		return b.raceSizes(atThousand, thousand, func(f *fixture) (turn, error) {
			live, err := f.liveKeys()
			return func(round int) (report.Figures, error) {
				r, keys := random(round, 0), make([]int, b.scaled(n))
				for i := range keys {
					keys[i] = live[r.IntN(len(live))]
				}
				if err := b.quiesce(); err != nil {
					return nil, err
				}
				c := &cli{bench: b, cache: f}
				err := do(c, keys)
				return report.Figures{report.Elapsed: c.elapsed.Seconds() * 1e3 / float64(len(keys))}, err
			}, err
		})
	}
}

func (b *bench) buildCommand() error {
	if b.command != "" {
		return nil
	}
	const advice = "run the benchmark in its own directory, or name the command with -fcache"
	root, err := exec.CommandContext(b.ctx, "go", "list", "-m", "-f", "{{.Dir}}", "github.com/fcache/fcache").Output()
	if err != nil {
		return fmt.Errorf("find the checkout: %w; %s", err, advice)
	}
	path := filepath.Join(b.scratch, "fcache.exe") // Windows needs the extension.
	build := exec.CommandContext(b.ctx, "go", "build", "-C", strings.TrimSpace(string(root)), "-buildvcs=false", "-o", path, "./cmd/fcache")
	if out, err := build.CombinedOutput(); err != nil {
		return fmt.Errorf("build the command: %w: %s", err, out)
	}
	b.command = path
	return nil
}

func (c *cli) run(stdin []byte, args ...string) ([]byte, error) {
	cmd := exec.CommandContext(c.ctx, c.command, append([]string{"-d", c.cache.dir}, args...)...)
	var stderr bytes.Buffer
	cmd.Stdin, cmd.Stderr = bytes.NewReader(stdin), &stderr
	began := time.Now()
	out, err := cmd.Output()
	c.elapsed += time.Since(began)
	if err != nil {
		return nil, fmt.Errorf("fcache %s: %w: %s", strings.Join(args, " "), err, &stderr)
	}
	return out, nil
}

func cliGet(c *cli, keys []int) error {
	for _, k := range keys {
		out, err := c.run(nil, "get", worker.Key(k))
		if err != nil {
			return err
		}
		if !bytes.Equal(out, c.pool.Value(k, small)) {
			return fmt.Errorf("%s: wrong value", worker.Key(k))
		}
	}
	return nil
}

func cliSet(c *cli, keys []int) error {
	for _, k := range keys {
		if _, err := c.run(c.pool.Value(k, small), "set", worker.Key(k)); err != nil {
			return err
		}
	}
	return nil
}

func cliEvict(c *cli, keys []int) error {
	return c.advance(c.cache, len(keys), func(first int) error {
		for i := range keys {
			keys[i] = first + i
		}
		return cliSet(c, keys)
	})
}

func cliStats(c *cli, keys []int) error {
	for range keys {
		out, err := c.run(nil, "stats", "--json")
		if err != nil {
			return err
		}
		var stats struct{ Entries int }
		if json.Unmarshal(out, &stats) != nil || stats.Entries != c.cache.keys {
			return fmt.Errorf("the stats do not show %d entries: %s", c.cache.keys, out)
		}
	}
	return nil
}
