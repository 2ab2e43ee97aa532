package main

import (
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/fcache/fcache/internal/testkit/cachetest"
)

func (b *runBench) onScreen(script string, flags ...string) (*screen, *exec.Cmd) {
	cmd := exec.Command("fcache", append(append([]string{"run", "-d", b.cache.Dir()}, flags...), "--", "sh", "-c", "echo >>runs; "+script)...)
	cmd.Dir = b.dir
	return startOnScreen(b.T, cmd), cmd
}

func TestRunOnATerminal(t *testing.T) {
	for name, c := range map[string]struct {
		script, keys, shown string
		stored              bool
	}{
		"an answer":           {"read a; echo got $a.", "123\n", "got 123.", false},
		"an answer, and more": {"read a; echo got $a.", "123\nls\n", "got 123.", false},
		"Ctrl-D":              {"read a; echo got $a.", "\x04", "got .", false},
		"a password":          {"read a </dev/tty; echo got $a.", "123\n", "got 123.", true},
		"typing ahead":        {"bash -c 'until read -t 0; do sleep 0.01; done'; echo got none", "ls\n", "got none", true},
		"no question":         {"[ -t 1 ] || echo got pipes", "", "got pipes", true},
	} {
		t.Run(name, func(t *testing.T) {
			b := &runBench{t, t.TempDir(), cachetest.Open(t)} // One at a time, as all share /dev/tty.
			s, cmd := b.onScreen("echo asking; " + c.script)
			s.await("asking")
			s.send(c.keys)
			if s.await(c.shown); !c.stored {
				s.await("not stored: the command read from the terminal")
			}
			if b.must(cmd.Wait()); (len(b.entries()) == 1) != c.stored {
				t.Errorf("it has stored %v", b.entries())
			}
		})
	}
}

func TestRunRemarksOnALongWait(t *testing.T) {
	b := newRunBench(t)
	const script = "echo early; " + runGate
	first := b.start(nil, script)
	first.await("early")
	s, cmd := b.onScreen(script)
	s.await("waiting for another call")
	b.write("open", "")
	s.await("early")
	b.must(cmd.Wait())
	first.want("", 1)
}

// Each call leaves what the command alone would, whether it runs it or replays it.
func TestRunTakesOnlyWhatTheCommandReads(t *testing.T) {
	connections := map[string]func(*runBench) (r, w *os.File){
		"pipe": (*runBench).pipe,
		"socket": func(b *runBench) (r, w *os.File) {
			fds, err := syscall.Socketpair(syscall.AF_UNIX, syscall.SOCK_STREAM|syscall.SOCK_CLOEXEC, 0)
			b.must(err)
			r, w = os.NewFile(uintptr(fds[0]), "r"), os.NewFile(uintptr(fds[1]), "w")
			b.Cleanup(func() { r.Close(); w.Close() })
			return r, w
		},
	}
	long := strings.Repeat("0123456789abcde\n", 200_000)
	for kind, connect := range connections {
		for name, c := range map[string]struct {
			script, input, output string
			took, runs            int
		}{
			"nothing":            {"echo hi", "a\nb\n", "hi\n", 0, 1},
			"nothing of much":    {"echo hi", long, "hi\n", 0, 1},
			"a line":             {"read x; echo $x", "a\nb\n", "a\n", 2, 1},
			"all":                {"cat", "a\nb\n", "a\nb\n", 4, 1},
			"all of much":        {"wc -l | tr -d ' '", long, "200000\n", len(long), 1},
			"more than was seen": {"head -c 2000001 | wc -l | tr -d ' '", long, "125000\n", 2000001, 2},
		} {
			t.Run(kind+"/"+name, func(t *testing.T) {
				b := newRunBench(t)
				for _, runs := range []int{1, c.runs} {
					r, w := connect(b)
					written := make(chan struct{})
					go func() {
						defer close(written)
						defer w.Close()
						fmt.Fprint(w, c.input)
					}()
					if c.input != long {
						<-written
					} else {
						b.until(func() bool { return waitingIn(r) > 0 })
					}
					b.start(r, c.script).want(c.output, runs)
					if rest, err := io.ReadAll(r); err != nil || string(rest) != c.input[c.took:] {
						t.Errorf("it left %d bytes, not %d: %v", len(rest), len(c.input)-c.took, err)
					}
				}
			})
		}
	}
}

func waitingIn(r *os.File) int {
	n, _ := unix.IoctlGetInt(int(r.Fd()), unix.TIOCINQ)
	return n
}

func TestRunThatIgnoresInputIsReplayedForAny(t *testing.T) {
	b := newRunBench(t)
	r, w := b.pipe()
	fmt.Fprint(w, "first")
	b.start(r, "echo hi").want("hi\n", 1)
	fmt.Fprint(w, "more")
	b.start(r, "echo hi").want("hi\n", 1)
	silent, _ := b.pipe()
	b.start(silent, "echo hi").want("hi\n", 1)
}

// Silence shows nothing about a command that only looks whether there is input.
func TestRunWithoutInputIsNotReplayedForSome(t *testing.T) {
	b := newRunBench(t)
	const script = `bash -c 'if read -t 0; then read x; fi; echo "got $x"'`
	r, w := b.pipe()
	b.start(r, script).want("got \n", 1)
	if got := b.start(r, script, "-v").rest(); strings.Contains(got, "awaiting") || !strings.HasSuffix(got, "got \n") || b.runs() != 1 {
		t.Errorf("the hit gave %q", got)
	}
	fmt.Fprintln(w, "some")
	if got := b.start(r, script, "-v").rest(); !strings.Contains(got, "awaiting") || !strings.HasSuffix(got, "got some\n") {
		t.Errorf("with input it gave %q", got)
	}
}

func TestRunOnceForManyWithInput(t *testing.T) {
	for name, script := range map[string]string{"unread": "", "read": "cat >/dev/null; "} {
		t.Run(name, func(t *testing.T) {
			b := newRunBench(t)
			call := func(flags ...string) *runCall {
				r, w := b.pipe()
				go func() {
					defer w.Close()
					_, _ = w.Write(make([]byte, 3<<20)) // It may be left unread.
				}()
				b.until(func() bool { return waitingIn(r) > 0 })
				return b.start(r, "echo early; "+runGate+script+"echo late", flags...)
			}
			first := call()
			first.await("early")
			second := call("-v")
			second.await("waiting for another")
			b.write("open", "")
			if first.want("late\n", 1); !strings.HasSuffix(second.rest(), "early\nlate\n") || b.runs() != 1 {
				t.Errorf("there were %d runs", b.runs())
			}
		})
	}
}

func TestRunByContentReadsNoUnchangedFileAgain(t *testing.T) {
	b := newRunBench(t)
	b.must(os.Mkdir(b.dir+"/src", 0o777))
	for i := range 50 {
		b.write(fmt.Sprint("src/", i, ".c"), "text")
	}
	events, err := unix.InotifyInit1(unix.IN_CLOEXEC | unix.IN_NONBLOCK)
	b.must(err)
	defer unix.Close(events)
	_, err = unix.InotifyAddWatch(events, b.dir+"/src", unix.IN_OPEN)
	b.must(err)
	for _, watch := range []string{"src", "src/*.c"} {
		for round, want := range []int{50, 0, 1, 0} {
			if round == 2 {
				b.write("src/7.c", "text")
			}
			buf := make([]byte, 64<<10)
			_, _ = unix.Read(events, buf)
			b.start(nil, "", "--by-content", "--watch", watch).want("", 1)
			n, _ := unix.Read(events, buf)
			if opened := strings.Count(string(buf[:max(n, 0)]), ".c\x00"); opened != want {
				t.Errorf("watching %s, call %d opened %d files, not %d", watch, round, opened, want)
			}
		}
	}
}

func TestRunStoppedByCtrlCIsNotStored(t *testing.T) {
	b := newRunBench(t)
	s, cmd := b.onScreen("trap 'exit 0' INT; echo ready; while :; do sleep 0.1; done", "--keep-failures")
	s.await("ready")
	s.send("\x03")
	if err := cmd.Wait(); err == nil || len(b.entries()) > 0 {
		t.Errorf("it gave %v, and stored %v", err, b.entries())
	}
}

func TestRunStoppedAsItTakesItsTurnLeavesNothing(t *testing.T) {
	b := newRunBench(t)
	if err := exec.Command("strace", "-o", os.DevNull, "true").Run(); err != nil {
		t.Skipf("strace does not work here: %v", err)
	}
	cmd := exec.Command("strace", "-o", os.DevNull, "-e", "inject=flock:signal=TERM:when=1", "fcache", "-d", b.cache.Dir(), "run", "true")
	if err := cmd.Run(); cmd.ProcessState.Sys().(syscall.WaitStatus).Signal() != syscall.SIGTERM {
		t.Errorf("got %v", err)
	}
	cachetest.Check(t, b.cache.Dir())
}
