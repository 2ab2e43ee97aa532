package main

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"time"

	"github.com/fcache/fcache/bench/internal/barehelper"
	"github.com/fcache/fcache/bench/internal/report"
	"github.com/fcache/fcache/bench/internal/worker"
)

// goBuild times builds that find everything in the cache: through fcache, through a
// helper that keeps bare files, and with the go command's own cache.
func goBuild(b *bench) error {
	self, err := os.Executable()
	if err == nil {
		err = b.buildCommand()
	}
	if err != nil {
		return err
	}
	var contestants []contestant
	for _, name := range []string{worker.Fcache, bareHelper, goCache} {
		dir := b.fresh()
		program := map[string]string{
			worker.Fcache: fmt.Sprintf("'%s' -d '%s' gocacheprog", b.command, filepath.Join(dir, "helper")),
			bareHelper:    fmt.Sprintf("'%s' %s '%s'", self, barehelper.Argument, filepath.Join(dir, "helper")),
		}[name]
		build := func() ([]byte, error) { return b.goBuild(dir, program) }
		if _, err := build(); err != nil {
			b.fail(name, err)
			continue
		}
		contestants = append(contestants, contestant{name, func(int) (report.Figures, error) { return b.timeWarm(max(int(40*b.scale), 1), build) }})
	}
	b.race(contestants...)
	return nil
}

// goBuild builds with a GOCACHE under dir, and a GOCACHEPROG unless that is "".
func (b *bench) goBuild(dir, program string) (compiled []byte, err error) {
	// With what they import, these are about 200 packages. Nothing is linked.
	packages := []string{"net/http", "go/types", "encoding/json", "text/template", "database/sql", "testing"}
	if b.scale < 1 {
		packages = []string{"unicode/utf8"}
	}
	cmd := exec.CommandContext(b.ctx, "go", append([]string{"build", "-v"}, packages...)...)
	cmd.Dir, cmd.Env = b.scratch, append(os.Environ(), "CGO_ENABLED=0", "GOFLAGS=", "GOCACHE="+filepath.Join(dir, "go"), "GOCACHEPROG="+program)
	if compiled, err = cmd.CombinedOutput(); err != nil {
		err = fmt.Errorf("go build: %w: %s", err, compiled)
	}
	return formatNotice.ReplaceAll(compiled, nil), err
}

// formatNotice is what each new cache says once.
var formatNotice = regexp.MustCompile(`fcache: .* now has format 2.*\n`)

func (b *bench) timeWarm(n int, build func() (compiled []byte, err error)) (report.Figures, error) {
	if err := b.quiesce(); err != nil {
		return nil, err
	}
	began := time.Now()
	for range n {
		if compiled, err := build(); err != nil {
			return nil, err
		} else if len(compiled) > 0 {
			return nil, fmt.Errorf("a warm build compiled %s", bytes.SplitN(compiled, []byte("\n"), 2)[0])
		}
	}
	return report.Figures{report.Elapsed: time.Since(began).Seconds() * 1e3 / float64(n)}, nil
}
