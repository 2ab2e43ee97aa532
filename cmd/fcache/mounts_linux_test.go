package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/fcache/fcache/internal/testkit/cachetest"
)

// prelude is what the scripts of TestSurroundings share. A script that cannot be set
// up here ends with status 77.
const prelude = `
set -Eeuo pipefail
trap 'echo "line $LINENO failed: $BASH_COMMAND"' ERR
trap 'for view in *.view; do ! mountpoint -q "$view" || umount -l "$view"; done' EXIT # It ends their daemons.
need() { "$@" || { echo "cannot: $*"; exit 77; }; }
fails() { if "$@"; then return 1; fi; }
as() { setpriv --reuid "$1" --regid "$1" --clear-groups "${@:2}"; }
await() { until eval "$1"; do sleep .01; done; }

# box NAME COMMAND... runs a command in a container with its own boot ID, host name and processes.
box() {
	[[ -e $1.boot ]] || { cat /proc/sys/kernel/random/uuid >"$1.boot" && chmod 644 "$1.boot"; }
	unshare -umpf --kill-child --mount-proc bash -ec \
		'echo "$0" >/proc/sys/kernel/hostname; mount --bind "$0.boot" /proc/sys/kernel/random/boot_id; "$@"; exit' "$@"
}
`

// TestSurroundings runs each script of testdata/mounts with mounts of its own.
func TestSurroundings(t *testing.T) {
	if os.Geteuid() != 0 {
		t.Skip("mounts and containers need root")
	}
	scripts, err := filepath.Glob("testdata/mounts/*.sh")
	must(t, err)
	self, err := os.Executable()
	must(t, err)
	program, err := os.ReadFile(self)
	must(t, err)
	bin := t.TempDir() // Other users have to reach it.
	must(t, os.Chmod(filepath.Dir(bin), 0o755))
	must(t, os.WriteFile(filepath.Join(bin, "fcache"), program, 0o755))
	for _, script := range scripts {
		dir := t.TempDir()
		t.Run(strings.TrimSuffix(filepath.Base(script), ".sh"), func(t *testing.T) {
			t.Parallel()
			text, err := os.ReadFile(script)
			must(t, err)
			cmd := exec.CommandContext(t.Context(), "timeout", "120", "bash", "-c", prelude+string(text))
			cmd.Dir, cmd.Env = dir, append(os.Environ(), "PATH="+bin+":"+os.Getenv("PATH"), "FCACHE_DIR=c", fmt.Sprint("STRIDE=", cachetest.Stride()))
			cmd.SysProcAttr = &syscall.SysProcAttr{Unshareflags: syscall.CLONE_NEWNS}
			out, err := cmd.CombinedOutput()
			if cannot := cmd.ProcessState == nil || cmd.ProcessState.ExitCode() == 77; cannot && os.Getenv("CI") != "true" {
				t.Skipf("%v\n%s", err, out)
			} else if err != nil {
				t.Errorf("%v (the script starts at line %d)\n%s", err, strings.Count(prelude, "\n")+1, out)
			}
		})
	}
}
