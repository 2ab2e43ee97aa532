package filecache_test

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"testing"
)

const roleVariable = "FILECACHE_TEST_ROLE"

// A childProcess runs the test that started it again, in another role.
type childProcess struct {
	cmd   *exec.Cmd
	input io.Closer
	lines *bufio.Scanner
}

// childRole returns the arguments of spawnChild in a child, and else nil. A test
// that spawns children begins by asking.
func childRole() []string {
	if role := os.Getenv(roleVariable); role != "" {
		return strings.Split(role, "\n")
	}
	return nil
}

func spawnChild(t *testing.T, args ...any) *childProcess {
	t.Helper()
	self, err := os.Executable()
	expectOK(t, err)
	test, _, _ := strings.Cut(t.Name(), "/")
	var role []string
	for _, arg := range args {
		role = append(role, fmt.Sprint(arg))
	}
	p := &childProcess{cmd: exec.Command(self, "-test.run=^"+test+"$")}
	p.cmd.Env = append(os.Environ(), roleVariable+"="+strings.Join(role, "\n"), "GORACE=atexit_sleep_ms=0 halt_on_error=1")
	p.input, err = p.cmd.StdinPipe()
	expectOK(t, err)
	output, err := p.cmd.StdoutPipe()
	expectOK(t, err)
	p.cmd.Stderr, p.lines = p.cmd.Stdout, bufio.NewScanner(output)
	expectOK(t, p.cmd.Start())
	t.Cleanup(func() { p.kill() })
	return p
}

// awaitParent tells the parent that the child is ready, and waits for release
// or for the parent's end.
func awaitParent() {
	fmt.Println("ready")
	_, _ = io.Copy(io.Discard, os.Stdin)
}

func (p *childProcess) awaitReady(t *testing.T) {
	t.Helper()
	if p.lines.Scan(); p.lines.Text() != "ready" {
		first := p.lines.Text()
		p.release()
		t.Fatalf("the child said: %s\n%s", first, strings.Join(p.rest(), "\n"))
	}
}

func (p *childProcess) release() { _ = p.input.Close() }

// rest waits for the child to end, and returns the lines that were not read.
func (p *childProcess) rest() (lines []string) {
	if p.cmd.ProcessState != nil {
		return nil
	}
	for p.lines.Scan() {
		lines = append(lines, p.lines.Text())
	}
	_ = p.cmd.Wait() // The state is in cmd.
	return lines
}

// kill is rest after a SIGKILL.
func (p *childProcess) kill() []string {
	_ = p.cmd.Process.Kill() // It may have ended.
	return p.rest()
}

// expectSuccess waits for the child to pass its test.
func (p *childProcess) expectSuccess(t *testing.T) {
	t.Helper()
	if output := p.rest(); !p.cmd.ProcessState.Success() {
		t.Fatalf("the child failed:\n%s", strings.Join(output, "\n"))
	}
}

// runTogether starts n children, each with its number after args, lets them go
// when all have called awaitParent, and waits for them to pass.
func runTogether(t *testing.T, n int, args ...any) {
	t.Helper()
	children := make([]*childProcess, n)
	for i := range children {
		children[i] = spawnChild(t, append(args, i)...)
	}
	for _, p := range children {
		p.awaitReady(t)
	}
	for _, p := range children {
		p.release()
	}
	for _, p := range children {
		p.expectSuccess(t)
	}
}
