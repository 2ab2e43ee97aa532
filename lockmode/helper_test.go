package lockmode

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"
)

const (
	childEnv = "LOCKMODE_TEST_CHILD"
	// forever is longer than any wait that should succeed, on a busy machine too.
	forever = time.Minute
	// shortLease is for tests that wait a lease out.
	shortLease = 200 * time.Millisecond
)

func TestMain(m *testing.M) {
	if os.Getenv(childEnv) != "" {
		serve(os.Args[1:])
		return
	}
	os.Exit(m.Run())
}

// setup describes a Locker, for this process and for its children.
type setup struct {
	mode      Mode
	transient bool
	lease     time.Duration
	dir       string
}

func newSetup(t testing.TB, mode Mode, transient bool) setup {
	// With this lease, a test that passes did not wait for one.
	s := setup{mode, transient, 10 * forever, filepath.Join(t.TempDir(), "locks")}
	must(t, os.Mkdir(s.dir, 0o700))
	return s
}

func (s setup) locker() *locker {
	const perm = 0o660
	l := New(s.mode, s.dir, Options{Perm: perm, Transient: s.transient, Prepare: func(f *os.File) error {
		_ = f.Chmod(perm) // Windows may refuse; where modes matter they are checked
		return nil
	}}).(*locker)
	l.lease = s.lease
	return l
}

// each runs f for the modes, Transient and not.
func each(t *testing.T, f func(*testing.T, setup), modes ...Mode) {
	for _, mode := range modes {
		for _, transient := range []bool{false, true} {
			t.Run(fmt.Sprintf("%v,transient=%v", mode, transient), func(t *testing.T) {
				f(t, newSetup(t, mode, transient))
			})
		}
	}
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func take(t testing.TB, l Locker, name string, timeout time.Duration) Lock {
	t.Helper()
	lock, err := l.Lock(t.Context(), name, timeout)
	must(t, err)
	return lock
}

func wantBusy(t testing.TB, l Locker, name string, timeout time.Duration) {
	t.Helper()
	if _, err := l.Lock(t.Context(), name, timeout); !errors.Is(err, ErrTimeout) {
		t.Fatalf("Lock(%q, %v) = %v, want ErrTimeout", name, timeout, err)
	}
}

type outcome struct {
	lock Lock
	err  error
}

func lockLater(ctx context.Context, l Locker, name string) <-chan outcome {
	done := make(chan outcome, 1)
	go func() {
		lock, err := l.Lock(ctx, name, forever)
		done <- outcome{lock, err}
	}()
	return done
}

func (o outcome) release(t testing.TB) {
	t.Helper()
	must(t, o.err)
	must(t, o.lock.Unlock())
}

func eventually(t testing.TB, what string, ok func() bool) {
	t.Helper()
	for start := time.Now(); !ok(); time.Sleep(time.Millisecond) {
		if time.Since(start) > forever {
			t.Fatalf("never happened: %s", what)
		}
	}
}

func names(t testing.TB, dir string) (list []string) {
	t.Helper()
	entries, err := os.ReadDir(dir)
	must(t, err)
	for _, e := range entries {
		list = append(list, e.Name())
	}
	return list
}

// increment adds one to the number in a file beside the locks, and loses counts
// unless callers exclude each other.
func increment(l Locker, dir string) error {
	lock, err := l.Lock(context.Background(), "counter", forever)
	if err != nil {
		return err
	}
	f, err := os.OpenFile(dir+".count", os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return err
	}
	defer f.Close()
	n := counted(dir)
	time.Sleep(10 * time.Microsecond)
	_, err = fmt.Fprint(f, n+1)
	return errors.Join(err, lock.Check(), lock.Unlock())
}

func counted(dir string) int {
	text, _ := os.ReadFile(dir + ".count")
	n, _ := strconv.Atoi(string(text))
	return n
}

// serve is a child's main: it answers each line of its input with one of output.
func serve(args []string) {
	s := setup{transient: args[1] == "true", dir: args[3]}
	_ = s.mode.Set(args[0])
	s.lease, _ = time.ParseDuration(args[2])
	l := s.locker()
	locks := map[string]Lock{}
	for in := bufio.NewScanner(os.Stdin); in.Scan(); {
		var err error
		switch verb, arg, _ := strings.Cut(in.Text(), " "); verb {
		case "lock":
			locks[arg], err = l.Lock(context.Background(), arg, forever)
		case "try":
			locks[arg], err = l.Lock(context.Background(), arg, 0)
		case "check":
			err = locks[arg].Check()
		case "sweep":
			_, _, err = l.Sweep(false)
		case "unlock":
			err = locks[arg].Unlock()
		case "count":
			for n, _ := strconv.Atoi(arg); n > 0 && err == nil; n-- {
				err = increment(l, s.dir)
			}
		case "user":
			err = becomeUser(arg)
		case "doom":
			steps, _ := strconv.Atoi(arg)
			l.Prepare = exitAfter(steps, l.Prepare)
		}
		switch {
		case err == nil:
			fmt.Println("ok")
		case errors.Is(err, ErrTimeout):
			fmt.Println("timeout")
		case errors.Is(err, ErrLost):
			fmt.Println("lost")
		default:
			fmt.Printf("%q\n", err)
		}
	}
}

// exitAfter counts the start and the end of each call of prepare as a step.
func exitAfter(steps int, prepare func(*os.File) error) func(*os.File) error {
	step := func() {
		if steps--; steps < 0 {
			os.Exit(1)
		}
	}
	return func(f *os.File) error {
		step()
		defer step()
		return prepare(f)
	}
}

type child struct {
	t   testing.TB
	cmd *exec.Cmd
	in  io.Writer
	out *bufio.Scanner
}

func (s setup) start(t testing.TB) *child {
	t.Helper()
	self, err := os.Executable()
	must(t, err)
	cmd := exec.Command(self, s.mode.String(), strconv.FormatBool(s.transient), s.lease.String(), s.dir)
	cmd.Env = append(os.Environ(), childEnv+"=1")
	cmd.Stderr = os.Stderr
	in, err := cmd.StdinPipe()
	must(t, err)
	out, err := cmd.StdoutPipe()
	must(t, err)
	must(t, cmd.Start())
	c := &child{t, cmd, in, bufio.NewScanner(out)}
	t.Cleanup(c.kill)
	return c
}

func (c *child) kill() {
	_ = c.cmd.Process.Kill()
	_ = c.cmd.Wait()
}

func (c *child) send(command string) { fmt.Fprintln(c.in, command) }

func (c *child) answer() string {
	c.out.Scan()
	return c.out.Text()
}

func (c *child) want(answer string) {
	c.t.Helper()
	if got := c.answer(); got != answer {
		c.t.Fatalf("the child answered %s, want %s", got, answer)
	}
}

func (c *child) do(command, answer string) {
	c.t.Helper()
	c.send(command)
	c.want(answer)
}
