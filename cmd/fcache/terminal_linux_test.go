package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/testkit/cachetest"
)

// A screen is the user's side of a pseudo-terminal.
type screen struct {
	t      *testing.T
	user   *os.File
	unread string
}

// startOnScreen starts cmd with a terminal as its stderr, and as stdin and
// stdout unless it has those.
func startOnScreen(t *testing.T, cmd *exec.Cmd) *screen {
	fd, err := unix.Open("/dev/ptmx", unix.O_RDWR|unix.O_NOCTTY|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		t.Skipf("needs a pseudo-terminal: %v", err)
	}
	user := os.NewFile(uintptr(fd), "terminal")
	t.Cleanup(func() { user.Close() })
	must(t, unix.IoctlSetPointerInt(fd, unix.TIOCSPTLCK, 0))
	number, err := unix.IoctlGetUint32(fd, unix.TIOCGPTN)
	must(t, err)
	tty, err := os.OpenFile(fmt.Sprint("/dev/pts/", number), os.O_RDWR|unix.O_NOCTTY, 0)
	must(t, err)
	defer tty.Close()
	if cmd.Stdin == nil {
		cmd.Stdin = tty
	}
	cmd.Stdout, cmd.Stderr = tty, tty
	cmd.Env = append(cmd.Environ(), "TERM=vt100")
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true, Setctty: true, Ctty: 2}
	must(t, cmd.Start())
	t.Cleanup(func() {
		_ = cmd.Process.Kill() // It may have ended.
		_ = cmd.Wait()
	})
	return &screen{t: t, user: user}
}

// await reads up to and including text, and returns what came before it.
func (s *screen) await(text string) string {
	s.t.Helper()
	must(s.t, s.user.SetReadDeadline(time.Now().Add(time.Minute))) // only to end a hang
	for buf := make([]byte, 4096); ; {
		if before, after, found := strings.Cut(s.unread, text); found {
			s.unread = after
			return before
		}
		n, err := s.user.Read(buf)
		if err != nil {
			s.t.Fatalf("no %q in %q: %v", text, s.unread, err)
		}
		s.unread += string(buf[:n])
	}
}

func (s *screen) send(keys string) {
	_, err := s.user.WriteString(keys)
	must(s.t, err)
}

func TestProgressShowsOnlyOnATerminal(t *testing.T) {
	t.Parallel()
	c := cachetest.Open(t)
	var pipedStderr strings.Builder
	piped, shown := fcacheOn(c, "set", "piped"), fcacheOn(c, "set", "shown")
	piped.Stderr = &pipedStderr
	pipedStdin, err := piped.StdinPipe()
	must(t, err)
	shownStdin, err := shown.StdinPipe()
	must(t, err)

	// The piped one is under way first and ends last, so it has time to draw.
	must(t, piped.Start())
	_, err = pipedStdin.Write(make([]byte, 2<<20))
	must(t, err)
	s := startOnScreen(t, shown)
	_, err = shownStdin.Write(make([]byte, 2<<20))
	must(t, err)
	s.await("\rstoring  2.0 MiB")
	must(t, shownStdin.Close())
	s.await("\r                ") // wiped
	must(t, shown.Wait())
	must(t, pipedStdin.Close())
	if err := piped.Wait(); err != nil || pipedStderr.Len() > 0 {
		t.Errorf("%v; in a pipe: %q", err, &pipedStderr)
	}
}

func TestCompletionInShells(t *testing.T) {
	t.Parallel()
	c := cachetest.Open(t)
	must(t, c.Set("user:42/name", nil, filecache.Tags("people")))
	must(t, c.Set(`it's $(echo a) "key"!`, nil))
	must(t, c.Namespace("pages").Set("home", nil))
	work := t.TempDir()
	must(t, os.WriteFile(filepath.Join(work, "report.pdf"), nil, 0o600))
	must(t, os.Mkdir(filepath.Join(work, "elsewhere"), 0o700))

	// A function of the same name shows the arguments that the line ends up with.
	const show = `fcache() { printf '<%s>' ran "$@"; echo; }`
	for shell, start := range map[string]struct{ flags, setup string }{
		"bash": {"--norc", `eval "$(fcache completion bash)"; ` + show},
		"zsh":  {"-f", `autoload compinit; compinit -u -D; eval "$(fcache completion zsh)"; ` + show},
		"fish": {"--no-config", `fcache completion fish | source; function fcache; printf '<%s>' ran $argv; echo; end`},
	} {
		t.Run(shell, func(t *testing.T) {
			t.Parallel()
			if _, err := exec.LookPath(shell); err != nil {
				t.Skip("needs", shell)
			}
			cmd := exec.Command(shell, start.flags)
			cmd.Dir = work
			cmd.Env = append(os.Environ(), "FCACHE_DIR="+c.Dir(), "HOME="+t.TempDir(), "INPUTRC=/dev/null")
			s := startOnScreen(t, cmd)
			s.send(start.setup + "\n")
			for typed, want := range map[string]string{
				"fsc\t--veri\t":        "<fsck><--verify>",
				"get us\t":             "<get><user:42/name>",
				"get user:4\t":         "<get><user:42/name>",
				"rm it\t":              `<rm><it's $(echo a) "key"!>`,
				`rm "it` + "\t":        `<rm><it's $(echo a) "key"!>`,
				"-n pa\tget h\t":       "<-n><pages><get><home>",
				"ls --sort=e\t":        "<ls><--sort=expiry>",
				"ls --tag p\t":         "<ls><--tag><people>",
				"set k -f rep\t":       "<set><k><-f><report.pdf>",
				"set k --file=rep\t":   "<set><k><--file=report.pdf>",
				"-d else\tsub destroy": "<-d><elsewhere/sub><destroy>",
			} {
				s.send("fcache " + typed + "\n")
				s.await("<ran>")
				if got := s.await("\r\n"); got != want {
					t.Errorf("%q became %s, want %s", typed, got, want)
				}
			}
		})
	}
}
