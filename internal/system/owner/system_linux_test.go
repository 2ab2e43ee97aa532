package owner

import (
	"os/exec"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"
)

func TestZombieIsDead(t *testing.T) {
	c, err := start(t, nil)
	if err != nil {
		t.Fatal(err)
	}
	if err := c.Process.Kill(); err != nil {
		t.Fatal(err)
	}
	if err := unix.Waitid(unix.P_PID, c.Process.Pid, new(unix.Siginfo), unix.WEXITED|unix.WNOWAIT, nil); err != nil {
		t.Fatal(err)
	}
	if probe(c.id.pid) == Dead || c.id.Status() != Dead {
		t.Errorf("the zombie's status is %d", c.id.Status())
	}
}

func TestContainerWithTheSameHostName(t *testing.T) {
	c, err := start(t, func(cmd *exec.Cmd) { cmd.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWPID} })
	if err != nil {
		t.Skipf("a PID namespace needs root: %v", err)
	}
	if c.id.Status() != Unknown || c.parent != Unknown || !c.id.SameBoot() {
		t.Errorf("child %v has status %d and sees status %d", c.id, c.id.Status(), c.parent)
	}
}

func TestParseStat(t *testing.T) {
	const middle = " 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 "
	for _, c := range []struct {
		stat   string
		start  uint64
		status Status
	}{
		{"7 (a) Z (\n) S" + middle + "1 0 99 0", 99, Alive},
		{"7 (a) T" + middle + "4 0 99 0", 99, Alive},
		{"7 (a) Z" + middle + "4 0 99 0", 99, Alive},
		{"7 (a) Z" + middle + "1 0 99 0", 0, Dead},
		{"7 (a) S 1", 0, Unknown},
		{"", 0, Unknown},
	} {
		if start, status := parseStat(c.stat); start != c.start || status != c.status {
			t.Errorf("%q gives %d, %d", c.stat, start, status)
		}
	}
}
