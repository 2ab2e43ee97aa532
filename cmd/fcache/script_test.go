package main

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/fcache/fcache/internal/cachetest"
	"github.com/fcache/fcache/internal/settings"
)

// programs are put on PATH, for scripts and for tests that use os/exec. A test
// file may add its own in an init function.
var programs = map[string]func(){"fcache": main}

// scriptCommands are the scripts' own commands. A test file may add to them in
// an init function.
var scriptCommands = map[string]func(ts *testscript.TestScript, negated bool, args []string){
	"status": scriptStatus,
}

func TestMain(m *testing.M) {
	// The race detector would have every process linger for a second.
	os.Setenv("GORACE", os.Getenv("GORACE")+" atexit_sleep_ms=0")
	testscript.Main(m, programs)
}

// TestScripts runs testdata/script. In each script FCACHE_DIR is $WORK/cache,
// and a cache that is there at the end must pass fsck.
func TestScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir:  filepath.Join("testdata", "script"),
		Cmds: scriptCommands,
		Setup: func(env *testscript.Env) error {
			dir := filepath.Join(env.WorkDir, "cache")
			env.Setenv("FCACHE_DIR", dir)
			env.Setenv("GORACE", os.Getenv("GORACE"))
			env.Setenv("TZ", "UTC")
			env.Defer(func() {
				if _, err := os.Stat(filepath.Join(dir, settings.FileName)); err == nil {
					cachetest.Check(env.T().(testing.TB), dir)
				}
			})
			return nil
		},
	})
}

// scriptStatus is "status N PROGRAM ARG...": exec, expecting that exit status.
func scriptStatus(ts *testscript.TestScript, negated bool, args []string) {
	if negated || len(args) < 2 {
		ts.Fatalf("usage: status N PROGRAM ARG...")
	}
	got, err := 0, ts.Exec(args[1], args[2:]...)
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		got, err = exit.ExitCode(), nil
	}
	ts.Check(err)
	if strconv.Itoa(got) != args[0] {
		ts.Fatalf("exit status %d, want %s", got, args[0])
	}
}
