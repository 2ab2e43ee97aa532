package main

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/settings"
	"github.com/fcache/fcache/internal/testkit/cachetest"
)

// programs are put on PATH, for scripts and for tests that use os/exec. A test
// file may add its own in an init function.
var programs = map[string]func(){"fcache": main}

// scriptCommands are the scripts' own commands. A test file may add to them in
// an init function.
var scriptCommands = map[string]func(ts *testscript.TestScript, negated bool, args []string){
	"status":   scriptStatus,
	"snapshot": scriptSnapshot,
	"damage":   scriptDamage,
	"unlink":   scriptUnlink,
}

func TestMain(m *testing.M) {
	// The race detector would have every process linger for a second.
	os.Setenv("GORACE", os.Getenv("GORACE")+" atexit_sleep_ms=0")
	testscript.Main(m, programs)
}

// TestScripts runs testdata/script. In each script FCACHE_DIR is $WORK/cache,
// and every cache that is under $WORK at the end must pass fsck.
func TestScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir:  filepath.Join("testdata", "script"),
		Cmds: scriptCommands,
		Setup: func(env *testscript.Env) error {
			env.Setenv("FCACHE_DIR", filepath.Join(env.WorkDir, "cache"))
			env.Setenv("GORACE", os.Getenv("GORACE"))
			env.Setenv("TZ", "UTC")
			env.Defer(func() { checkCachesUnder(env.T().(testing.TB), env.WorkDir) })
			return nil
		},
	})
}

func checkCachesUnder(t testing.TB, root string) {
	must(t, filepath.WalkDir(root, func(path string, d fs.DirEntry, err error) error {
		if err == nil && d.Name() == settings.FileName {
			cachetest.Check(t, filepath.Dir(path))
		}
		return err
	}))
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

// scriptSnapshot is "snapshot DIR": print the name, mode and a hash of all in it.
func scriptSnapshot(ts *testscript.TestScript, _ bool, args []string) {
	ts.Check(filepath.Walk(ts.MkAbs(args[0]), func(path string, info fs.FileInfo, err error) error {
		if err != nil {
			return err
		}
		var data []byte
		if info.Mode().IsRegular() {
			data, err = os.ReadFile(path)
		}
		fmt.Fprintf(ts.Stdout(), "%s %v %x\n", path, info.Mode(), sha256.Sum256(data))
		return err
	}))
}

// scriptDamage is "damage KEY": make the value's last byte a #.
func scriptDamage(ts *testscript.TestScript, _ bool, args []string) {
	path := entryPath(ts, args[0])
	data := []byte(ts.ReadFile(path))
	data[len(data)-1] = '#'
	ts.Check(os.WriteFile(path, data, 0))
}

// scriptUnlink is "unlink KEY": remove the entry's file behind the cache's back.
func scriptUnlink(ts *testscript.TestScript, _ bool, args []string) {
	ts.Check(os.Remove(entryPath(ts, args[0])))
}

func entryPath(ts *testscript.TestScript, key string) string {
	c, err := filecache.Open(ts.Getenv("FCACHE_DIR"), filecache.WithReadOnly())
	ts.Check(err)
	defer c.Close()
	info, err := c.Stat(key)
	ts.Check(err)
	return info.Path
}
