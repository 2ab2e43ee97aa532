//go:build unix

package main

import (
	"bufio"
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/testkit/cachetest"
)

// A runBench is a working directory and a cache for calls of "fcache run".
type runBench struct {
	*testing.T
	dir   string
	cache *filecache.Cache
}

func newRunBench(t *testing.T) *runBench {
	t.Parallel()
	return &runBench{t, t.TempDir(), cachetest.Open(t)}
}

func (b *runBench) must(err error) {
	b.Helper()
	if err != nil {
		b.Fatal(err)
	}
}

// A runCall is a call under way, with its stdout and stderr in one pipe.
type runCall struct {
	*runBench
	cmd    *exec.Cmd
	output *bufio.Reader
}

// start calls a shell script, which is first counted in the file "runs".
func (b *runBench) start(stdin *os.File, script string, flags ...string) *runCall {
	args := append(append([]string{"run", "-d", b.cache.Dir()}, flags...), "--", "sh", "-c", "echo >>runs; "+script)
	cmd := exec.CommandContext(b.Context(), "fcache", args...)
	r, w := b.pipe()
	defer w.Close()
	cmd.Dir, cmd.Stdout, cmd.Stderr, cmd.ExtraFiles = b.dir, w, w, []*os.File{w}
	if stdin != nil {
		cmd.Stdin = stdin
	}
	b.must(cmd.Start())
	return &runCall{b, cmd, bufio.NewReader(r)}
}

func (b *runBench) pipe() (r, w *os.File) {
	r, w, err := os.Pipe()
	b.must(err)
	b.Cleanup(func() { r.Close(); w.Close() })
	return r, w
}

// await reads up to a line that holds text.
func (c *runCall) await(text string) {
	c.Helper()
	for {
		line, err := c.output.ReadString('\n')
		if strings.Contains(line, text) {
			return
		}
		c.must(err)
	}
}

// rest returns the rest of the output, once nothing holds it open any more.
func (c *runCall) rest() string {
	rest, err := io.ReadAll(c.output)
	c.must(err)
	_ = c.cmd.Wait() // The state is in cmd.
	return string(rest)
}

func (c *runCall) want(output string, runs int) {
	c.Helper()
	if got := c.rest(); got != output || !c.cmd.ProcessState.Success() || c.runs() != runs {
		c.Fatalf("got %.200q and %v after %d runs; want %.200q after %d", got, c.cmd.ProcessState, c.runs(), output, runs)
	}
}

func (b *runBench) runs() int {
	runs, _ := os.ReadFile(filepath.Join(b.dir, "runs"))
	return len(runs)
}

func (b *runBench) entries() (all []filecache.Info) {
	for info, err := range b.cache.Entries(filecache.Query{}) {
		b.must(err)
		all = append(all, info)
	}
	return all
}

func (b *runBench) write(name, text string) {
	b.must(os.WriteFile(filepath.Join(b.dir, name), []byte(text), 0o666))
}

func (b *runBench) until(done func() bool) {
	b.Helper()
	for deadline := time.Now().Add(time.Minute); !done(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			b.Fatal("it never happened")
		}
	}
}

// hasEnded is for a process that is no child of the test, and whose ID is in a file.
func (b *runBench) hasEnded(pidFile string) bool {
	text, err := os.ReadFile(filepath.Join(b.dir, pidFile))
	b.must(err)
	pid, err := strconv.Atoi(strings.TrimSpace(string(text)))
	b.must(err)
	stat, _ := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid)) // A container may have nobody to reap it.
	return syscall.Kill(pid, 0) != nil || strings.Contains(string(stat), ") Z ")
}

// runGate holds a script until the file "open" exists, or its test is over.
const runGate = "until [ -e open ] || [ ! -e runs ]; do sleep 0.02; done; "

func TestRunStreamsAndRunsOnceForMany(t *testing.T) {
	b := newRunBench(t)
	const script = "echo early; " + runGate + "echo late"
	first := b.start(nil, script)
	first.await("early")
	var others []*runCall
	for range 8 {
		others = append(others, b.start(nil, script))
	}
	b.write("open", "")
	first.want("late\n", 1)
	for _, call := range others {
		call.want("early\nlate\n", 1)
	}
	info := b.entries()[0]
	if lifetime := info.Expires.Sub(info.Created); lifetime.Round(10*time.Second) != time.Minute {
		t.Errorf("the lifetime is %v", lifetime)
	}
}

func TestRunKeyIsFrozen(t *testing.T) {
	b := newRunBench(t)
	b.write("input", "text")
	input, err := os.Open(filepath.Join(b.dir, "input"))
	b.must(err)
	defer input.Close()
	b.start(input, "cat", "--env", "PATH", "--env", "NOT_SET").want("text", 1)

	dir, err := filepath.EvalSymlinks(b.dir)
	b.must(err)
	path := "PATH=" + os.Getenv("PATH")
	context := sha256.Sum256(fmt.Appendf(nil, "arg 2 sh\narg 2 -c\narg 16 echo >>runs; cat\ndir %d %s\nenv 7 NOT_SET\nenv %d %s\n", len(dir), dir, len(path), path))
	want := fmt.Sprintf("run/sh/%x", sha256.Sum256(fmt.Appendf(nil, "context 64 %x\ninput 70 whole %x\n", context, sha256.Sum256([]byte("text")))))
	if got := b.entries()[0].Key; got != want {
		t.Errorf("the key is %s; want %s", got, want)
	}
}

func TestRunKeepsTheOrderOfBothStreams(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("only Linux tells the order of writes to two pipes")
	}
	b := newRunBench(t)
	var want strings.Builder
	for i := range 200 {
		fmt.Fprintf(&want, "a%d\nb%d\nc%d\nd%d\n", i, i, i, i)
	}
	for range 2 {
		b.start(nil, `i=0; while [ $i -lt 200 ]; do echo a$i; echo b$i >&2; echo c$i >&2; echo d$i; i=$((i+1)); done`).want(want.String(), 1)
	}
}

func TestRunKeepsLongBinaryOutputAndSurvivesItsDamage(t *testing.T) {
	b := newRunBench(t)
	// More writes than are kept in order, and then larger ones than a pipe holds.
	const script = "dd if=data bs=100 count=11000 2>/dev/null; cat data"
	data := strings.Repeat("\x00\xff\x01\r\n0123456789", 200_000)
	b.write("data", data)
	for range 2 {
		b.start(nil, script).want(data[:1_100_000]+data, 1)
	}
	f, err := os.OpenFile(b.entries()[0].Path, os.O_WRONLY, 0)
	b.must(err)
	defer f.Close()
	_, err = f.WriteAt([]byte("damage"), 2_000_000)
	b.must(err)
	b.start(nil, script).want(data[:1_100_000]+data, 2)
}

func TestRunInterruptedIsPassedOnAndNotStored(t *testing.T) {
	for _, sig := range []syscall.Signal{syscall.SIGINT, syscall.SIGTERM} {
		t.Run(sig.String(), func(t *testing.T) {
			b := newRunBench(t)
			call := b.start(nil, "trap 'echo tidied; exit 0' INT TERM; echo ready; "+runGate, "--keep-failures")
			call.await("ready")
			b.must(call.cmd.Process.Signal(sig))
			if rest := call.rest(); !strings.Contains(rest, "tidied") || call.cmd.ProcessState.Sys().(syscall.WaitStatus).Signal() != sig {
				t.Errorf("got %q and %v", rest, call.cmd.ProcessState)
			}
			if len(b.entries()) > 0 {
				t.Error("the run was stored")
			}
		})
	}
}

func TestRunDiesOfASignalInAReplay(t *testing.T) {
	b := newRunBench(t)
	const script = "seq 200000"
	b.start(nil, script).rest()
	call := b.start(nil, script)
	call.await("1") // The rest is more than a pipe holds.
	b.must(call.cmd.Process.Signal(syscall.SIGTERM))
	if _ = call.cmd.Wait(); call.cmd.ProcessState.Sys().(syscall.WaitStatus).Signal() != syscall.SIGTERM || b.runs() != 1 {
		t.Errorf("got %v after %d runs", call.cmd.ProcessState, b.runs())
	}
}

func TestRunLeavesItsCommandSIGPIPE(t *testing.T) {
	b := newRunBench(t)
	const script = "echo $PPID >pid; sh -c 'kill -PIPE $$' 2>&-; echo $? >>statuses"
	stale := []string{"--ttl", "now", "--stale", "1h"}
	for i, flags := range [][]string{stale, stale, {"-d", "runs/no cache"}} { // A miss, a refresh, and a run alone.
		b.start(nil, script, flags...).rest()
		var statuses []byte
		b.until(func() bool {
			statuses, _ = os.ReadFile(filepath.Join(b.dir, "statuses"))
			return bytes.Count(statuses, []byte("\n")) > i
		})
		if string(statuses) != strings.Repeat("141\n", i+1) {
			t.Fatalf("with %q the statuses are %q", flags, statuses)
		}
		b.until(func() bool { return b.hasEnded("pid") }) // A refresh must not outlive the test.
	}
}

func TestRunStaleAnswersAtOnceAndRefreshesOnce(t *testing.T) {
	b := newRunBench(t)
	const refreshVariable = "FCACHE_RUN_REFRESH"
	const script = "echo $PPID >pid; " + runGate + "cat - version; echo $" + refreshVariable
	call := func() *runCall {
		input, err := os.Open(filepath.Join(b.dir, "input"))
		b.must(err)
		defer input.Close()
		return b.start(input, script, "--ttl", "now", "--stale", "1h")
	}
	b.write("input", "in ")
	b.write("version", "1")
	b.write("open", "")
	call().want("in 1\n", 1)
	old := b.entries()[0].Version

	b.must(os.Remove(filepath.Join(b.dir, "open")))
	b.write("version", "2")
	// The refresh is held up, so the output ends only if it has no part of it.
	if got := call().rest(); got != "in 1\n" {
		t.Fatalf("got %q", got)
	}
	b.until(func() bool { return b.runs() == 2 })

	// A second refresh, here in the foreground, finds the first at work and leaves.
	b.must(os.Remove(filepath.Join(b.dir, "input")))
	second := exec.Command("fcache", "run", "-d", b.cache.Dir(), "--ttl", "now", "--", "sh", "-c", "echo >>runs; "+script)
	second.Dir, second.Env = b.dir, append(os.Environ(), fmt.Sprintf("%s=whole %x", refreshVariable, sha256.Sum256([]byte("in "))))
	b.must(second.Run())

	b.write("open", "")
	b.until(func() bool { return b.entries()[0].Version != old })
	b.until(func() bool { return b.hasEnded("pid") })
	b.write("input", "in ")
	input, err := os.Open(filepath.Join(b.dir, "input"))
	b.must(err)
	defer input.Close()
	b.start(input, script).want("in 2\n", 2)
}

func TestRunWithAPipeThatNeverCloses(t *testing.T) {
	b := newRunBench(t)
	silent, _ := b.pipe()
	for range 2 {
		b.start(silent, "echo hello").want("hello\n", 1)
	}
}

func TestRunWithSlowInput(t *testing.T) {
	b := newRunBench(t)
	const script = "echo started; cat"
	// The first time, the command starts before its input has come.
	r, w := b.pipe()
	call := b.start(r, script)
	call.await("started")
	fmt.Fprint(w, "one")
	w.Close()
	call.want("one", 1)

	// From then on it is known to read its input, which is therefore awaited.
	for _, next := range []struct {
		input string
		runs  int
	}{{"one", 1}, {"two", 2}, {"two", 2}} {
		r, w := b.pipe()
		call := b.start(r, script, "-v")
		call.await("waiting for the end of standard input")
		fmt.Fprint(w, next.input)
		w.Close()
		if got := call.rest(); !strings.HasSuffix(got, "started\n"+next.input) || b.runs() != next.runs {
			t.Errorf("got %q after %d runs; want %q after %d", got, b.runs(), next.input, next.runs)
		}
	}
}

func TestRunNeverReplaysForOtherInputThatIsStillOpen(t *testing.T) {
	b := newRunBench(t)
	for i, line := range []string{"one\n", "two\n"} {
		r, w := b.pipe()
		call := b.start(r, "echo started; head -n 1")
		call.await("started")
		fmt.Fprint(w, line)
		call.want(line, i+1)
	}
}

// Two calls of one command in a pipeline have the same key while neither has input.
func TestRunStopsWaitingForTheKeyWhenInputComes(t *testing.T) {
	b := newRunBench(t)
	const script = "echo started; cat"
	r1, downstream := b.pipe()
	holder := b.start(r1, script)
	holder.await("started")
	r2, upstream := b.pipe()
	waiter := b.start(r2, script, "-v")
	waiter.await("waiting for another")
	fmt.Fprint(upstream, "data")
	upstream.Close()
	if got := waiter.rest(); !strings.Contains(got, "started\ndata") {
		t.Errorf("got %q", got)
	}
	downstream.Close()
	holder.want("", 2)
}

func TestRunEndsWithTheCommandAndItsChildrenGoOn(t *testing.T) {
	for name, late := range map[string]string{"quiet": "", "writing": "late\n"} {
		t.Run(name, func(t *testing.T) {
			b := newRunBench(t)
			call := b.start(nil, "("+runGate+"printf '"+late+"') & echo own")
			b.must(call.cmd.Wait())
			if len(b.entries()) != 1 {
				t.Error("the run was not stored")
			}
			b.write("open", "")
			if got := call.rest(); got != "own\n"+late || (len(b.entries()) == 1) != (late == "") {
				t.Errorf("got %q, and the entries %v", got, b.entries())
			}
		})
	}
}

func TestRunIsStoredThoughItsReaderLeaves(t *testing.T) {
	b := newRunBench(t)
	const script = "echo early; " + runGate + "echo late"
	cmd := exec.Command("fcache", "run", "-d", b.cache.Dir(), "--", "sh", "-c", "echo >>runs; "+script)
	cmd.Dir = b.dir
	stdout, err := cmd.StdoutPipe()
	b.must(errors.Join(err, cmd.Start()))
	_, err = stdout.Read(make([]byte, 1))
	b.must(errors.Join(err, stdout.Close()))
	b.write("open", "")
	b.must(cmd.Wait())
	b.start(nil, script).want("early\nlate\n", 1)
}

func TestRunWaitsNoLongerThanTheLockTimeout(t *testing.T) {
	b := newRunBench(t)
	const script = "if mkdir first 2>/dev/null; then echo early; " + runGate + "fi; echo done"
	first := b.start(nil, script)
	first.await("early")
	for i, timeout := range []string{"0", "50ms"} {
		b.start(nil, script, "--force", "--lock-timeout", timeout).want("fcache: another call is still running this command; running it here too\ndone\n", 2+i)
	}
	b.write("open", "")
	first.want("done\n", 3)
}

func TestRunPutsBackOnlyWhatIsNamed(t *testing.T) {
	for name, listed := range map[string]string{
		"a sibling":        `f 644 1 "evil"`,
		"a way out":        `f 644 1 "out/../evil"`,
		"an absolute name": `f 644 1 "DIR/evil"`,
		"a parent":         `f 644 1 "../evil.o"`,
		"through a link":   "l 777 1 \"out\"\n." + `f 644 1 "out/evil"`,
		"a link within":    "d 755 0 \"out\"\nl 777 2 \"out/up\"\n.." + `f 644 1 "out/up/evil"`,
		"a linked parent":  "l 777 1 \"out\"\n.d 755 0 \"out\"\n" + `f 644 1 "out/evil"`,
		"a short file":     `f 644 9999999999 "a/b.o"`,
		"a vast link":      `l 777 9999999999 "a/b.o"`,
	} {
		t.Run(name, func(t *testing.T) {
			b := newRunBench(t)
			call := func() *runCall { return b.start(nil, "mkdir -p out a; touch a/b.o", "--output", "out,*/*.o") }
			call().want("", 1)
			b.must(errors.Join(os.Remove(b.dir+"/out"), os.Remove(b.dir+"/a/b.o")))
			info, err := b.cache.Stat(b.entries()[0].Key)
			b.must(err)
			b.must(b.cache.Set(info.Key, []byte(strings.ReplaceAll(listed, "DIR", b.dir)+"\nx"), filecache.Meta(info.Meta)))
			if got := call().rest(); !strings.Contains(got, "cannot be put back") || b.runs() != 2 {
				t.Errorf("got %q after %d runs", got, b.runs())
			}
			for _, pattern := range []string{"evil*", "../evil*", ".fcache*", "*/.fcache*"} {
				if found, _ := filepath.Glob(filepath.Join(b.dir, pattern)); found != nil {
					t.Errorf("it wrote %q", found)
				}
			}
		})
	}
}

func TestRunPassesOnOtherSignals(t *testing.T) {
	b := newRunBench(t)
	call := b.start(nil, "trap 'touch open' USR1; echo ready; "+runGate)
	call.await("ready")
	b.must(call.cmd.Process.Signal(syscall.SIGUSR1))
	if call.want("", 1); len(b.entries()) != 1 {
		t.Error("the run was not stored")
	}
}
