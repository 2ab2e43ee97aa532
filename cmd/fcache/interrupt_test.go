//go:build unix

package main

import (
	"bufio"
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/fcache/fcache/internal/settings"
	"github.com/fcache/fcache/internal/testkit/cachetest"
)

// unignore lets sig reach children even if the test was started with it
// ignored: they inherit an ignored signal, but not a caught one.
func unignore(t *testing.T, sig os.Signal) {
	caught := make(chan os.Signal, 1)
	signal.Notify(caught, sig)
	t.Cleanup(func() { signal.Stop(caught) })
}

// wantDeathBy waits for cmd, which must die of sig.
func wantDeathBy(t *testing.T, cmd *exec.Cmd, sig syscall.Signal) {
	t.Helper()
	err := cmd.Wait()
	if status := cmd.ProcessState.Sys().(syscall.WaitStatus); !status.Signaled() || status.Signal() != sig {
		t.Errorf("%v: got %v, want death by %v", cmd, err, sig)
	}
}

func TestInterruptedSetStoresNothing(t *testing.T) {
	for name, test := range map[string]struct {
		signal    syscall.Signal
		inputEnds bool // as when Ctrl-C also kills the other end of the pipe
	}{
		"Ctrl-C":               {syscall.SIGINT, false},
		"Ctrl-C on a pipeline": {syscall.SIGINT, true},
		"kill":                 {syscall.SIGTERM, false},
	} {
		t.Run(name, func(t *testing.T) {
			unignore(t, test.signal)
			c := cachetest.Open(t) // whose closing check would find a temporary file
			must(t, c.Set("k", []byte("old")))
			var stderr bytes.Buffer
			cmd := fcacheOn(c, "set", "k")
			cmd.Stderr = &stderr
			stdin, err := cmd.StdinPipe()
			must(t, err)
			must(t, cmd.Start())
			_, err = stdin.Write(make([]byte, 4<<20)) // returns once most has been read
			must(t, err)
			must(t, cmd.Process.Signal(test.signal))
			if test.inputEnds {
				must(t, stdin.Close())
			}
			wantDeathBy(t, cmd, test.signal)
			if value, err := c.Get("k"); err != nil || string(value) != "old" {
				t.Errorf("the key has %d bytes, %v; stderr %q", len(value), err, &stderr)
			}
		})
	}
}

// Dying in the middle of a short write would leave its temporary file behind.
func TestInterruptLetsAShortWriteFinish(t *testing.T) {
	unignore(t, os.Interrupt)
	c := cachetest.Open(t)
	cmd := fcacheOn(c, "-v", "incr", "n")
	stderr, err := cmd.StderrPipe()
	must(t, err)
	// The key's lock holds the command up until it has had the signal.
	must(t, c.Update("n", func([]byte, bool) ([]byte, error) {
		must(t, cmd.Start())
		for log := bufio.NewScanner(stderr); log.Scan(); {
			if strings.Contains(log.Text(), "msg=opened") {
				break
			}
		}
		return []byte("1"), cmd.Process.Signal(os.Interrupt)
	}))
	wantDeathBy(t, cmd, syscall.SIGINT)
	if value, err := c.Get("n"); err != nil || string(value) != "2" {
		t.Errorf("the counter is %q, %v", value, err)
	}
}

func TestInterruptedChangeOfDepthLosesNothing(t *testing.T) {
	unignore(t, os.Interrupt)
	const entries = 500
	c := cachetest.Open(t)
	for i := range entries {
		must(t, c.Set(fmt.Sprint(i), nil))
	}
	var stderr bytes.Buffer
	cmd := fcacheOn(c, "config", "depth", "3")
	cmd.Stderr = &stderr
	must(t, cmd.Start())
	ended := make(chan error, 1)
	go func() { ended <- cmd.Wait() }()
	for begun := false; !begun && len(ended) == 0; {
		text, err := os.ReadFile(filepath.Join(c.Dir(), settings.FileName))
		must(t, err)
		begun = bytes.Contains(text, []byte("\ndepth = 3"))
	}
	_ = cmd.Process.Signal(os.Interrupt) // On a busy machine it may be done.
	t.Logf("it ended with %v", <-ended)
	text, err := os.ReadFile(filepath.Join(c.Dir(), settings.FileName))
	must(t, err)
	if bytes.Contains(text, []byte("previous-depth")) && !strings.Contains(stderr.String(), "again to finish") {
		t.Errorf("the change is unfinished, but the command said %q", &stderr)
	}
	for i := range entries {
		_, err := c.Get(fmt.Sprint(i))
		must(t, err)
	}
	mustOutput(t, fcacheOn(c, "config", "depth", "3"))
}
