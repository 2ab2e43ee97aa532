package owner

import (
	"bufio"
	"fmt"
	"io"
	"math"
	"os"
	"os/exec"
	"regexp"
	"runtime"
	"strings"
	"testing"
	"time"
)

const childEnv = "OWNER_TEST_CHILD"

// A child prints its ID, its parent's status and its clock, and waits.
func TestMain(m *testing.M) {
	if text := os.Getenv(childEnv); text != "" {
		parent, _ := Parse(text)
		fmt.Println(Self(), int(parent.Status()), Clock(), int64(Uptime()))
		_, _ = io.Copy(io.Discard, os.Stdin)
		return
	}
	os.Exit(m.Run())
}

type child struct {
	*exec.Cmd
	id     ID
	parent Status
	clock  uint64
	uptime time.Duration
}

func start(t *testing.T, adjust func(*exec.Cmd)) (c child, err error) {
	t.Helper()
	path, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	c.Cmd = exec.Command(path)
	c.Env = append(os.Environ(), childEnv+"="+Self().String())
	if adjust != nil {
		adjust(c.Cmd)
	}
	_, _ = c.StdinPipe() // these fail only after Start, or when used twice
	out, _ := c.StdoutPipe()
	if err := c.Start(); err != nil {
		return c, err
	}
	t.Cleanup(c.end)
	var id string
	if _, err := fmt.Fscanln(bufio.NewReader(out), &id, &c.parent, &c.clock, &c.uptime); err != nil {
		t.Fatal(err)
	}
	if c.id, err = Parse(id); err != nil {
		t.Fatal(err)
	}
	return c, nil
}

func (c child) end() {
	_ = c.Process.Kill()
	_ = c.Wait()
}

func TestText(t *testing.T) {
	safe := regexp.MustCompile(`^[0-9a-z][0-9a-z-]{0,70}$`)
	ids := []ID{Self()}
	for _, host := range []string{"", "Web-1.example.org", "-", "a--1-", "../x", "büro\n", strings.Repeat("x", 255)} {
		ids = append(ids, ID{host: label(host), pid: 1}, ID{label(host), math.MaxUint64, math.MaxUint32, math.MaxInt32, math.MaxUint64})
	}
	for _, id := range ids {
		if got, err := Parse(id.String()); got != id || err != nil || !safe.MatchString(id.String()) {
			t.Errorf("%q reads back as %q, %v", id, got, err)
		}
	}
	const head = "a-0000000000000001-00000001-"
	for _, text := range []string{"", "a", "----", head + "0-1", head + "-1-1", head + "4294967297-1", head + "01-1", head + "1-1.tmp", "A" + head + "1-1"} {
		if id, err := Parse(text); err == nil {
			t.Errorf("%q was read as %q", text, id)
		}
	}
}

func TestStatus(t *testing.T) {
	if Self().Status() != Alive || !Self().SameBoot() {
		t.Error("this process is not alive in this boot")
	}
	if Boot() == 0 || Self().start == 0 {
		t.Skipf("%s does not identify boots and processes here", runtime.GOOS)
	}
	before := Uptime()
	c, err := start(t, nil)
	if err != nil {
		t.Fatal(err)
	}
	if c.id.Status() != Alive || c.parent != Alive || int(c.id.pid) != c.Process.Pid {
		t.Errorf("child %v has status %d and sees status %d", c.id, c.id.Status(), c.parent)
	}
	if after := Uptime(); c.clock != Clock() || c.uptime < before || c.uptime > after {
		t.Errorf("the child read %v from clock %x, between %v and %v from %x", c.uptime, c.clock, before, after, Clock())
	}
	predecessor := c.id
	predecessor.start--
	if predecessor.Status() != Dead {
		t.Error("a process whose ID was reused is not dead")
	}

	c.end()
	if c.id.Status() != Dead {
		t.Error("a killed process is not dead")
	}
	otherBoot, otherScope := c.id, c.id
	otherBoot.boot++
	otherScope.scope++
	if otherBoot.Status() != Unknown || otherScope.Status() != Unknown {
		t.Error("a process out of sight was judged")
	}
	if otherBoot.SameBoot() || !otherScope.SameBoot() {
		t.Error("SameBoot does not follow the boot alone")
	}
}
