package filecache_test

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"
)

const faultInNamespace = "FCACHE_TEST_IN_MOUNT_NAMESPACE"

// faultCannot ends a test that this machine cannot run. As root in CI it must.
func faultCannot(t *testing.T, format string, args ...any) {
	t.Helper()
	if os.Getenv("CI") == "true" && os.Geteuid() == 0 {
		t.Fatalf(format, args...)
	}
	t.Skipf(format, args...)
}

// faultWithMounts runs the body of a top-level test in a process with mounts of
// its own, so that none outlives it, however it ends.
func faultWithMounts(t *testing.T, body func(*testing.T)) {
	if os.Getenv(faultInNamespace) != "" {
		body(t)
		return
	}
	if os.Geteuid() != 0 {
		t.Skip("mounting a file system needs root")
	}
	t.Parallel()
	cmd := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$", "-test.v", "-test.timeout=5m")
	cmd.Env = append(os.Environ(), faultInNamespace+"=1")
	cmd.SysProcAttr = &syscall.SysProcAttr{Unshareflags: syscall.CLONE_NEWNS}
	out, err := cmd.CombinedOutput()
	switch {
	case cmd.ProcessState == nil:
		faultCannot(t, "cannot make a mount namespace: %v", err)
	case err != nil:
		t.Fatalf("%v\n%s", err, out)
	case bytes.Contains(out, []byte("--- SKIP")):
		t.Skipf("%s", out)
	}
	t.Logf("%s", out)
}

func faultTmpfs(t *testing.T, options string) string {
	t.Helper()
	dir := t.TempDir()
	if err := unix.Mount("tmpfs", dir, "tmpfs", 0, options); err != nil {
		faultCannot(t, "cannot mount a tmpfs: %v", err)
	}
	t.Cleanup(func() { faultMust(t, unix.Unmount(dir, 0)) })
	return dir
}

// faultNewImage makes an ext4 file system in a file.
func faultNewImage(t *testing.T, size string) string {
	t.Helper()
	image := filepath.Join(faultTmpfs(t, ""), "image")
	out, err := exec.Command("mkfs.ext4", "-q", "-b", "4096", "-m", "0", "-I", "256", "-E", "lazy_itable_init=0,lazy_journal_init=0", image, size).CombinedOutput()
	if err != nil {
		faultCannot(t, "cannot run mkfs.ext4: %v: %s", err, out)
	}
	return image
}

// faultMountImage mounts an image on a loop device, which goes with the mount.
func faultMountImage(t *testing.T, image string) string {
	t.Helper()
	dir := t.TempDir()
	if out, err := exec.Command("mount", "-n", "-t", "ext4", "-o", "loop", image, dir).CombinedOutput(); err != nil {
		faultCannot(t, "cannot mount a loop device: %v: %s", err, out)
	}
	t.Cleanup(func() { faultMust(t, unix.Unmount(dir, unix.MNT_DETACH)) })
	return dir
}

func faultSyncVolume(t *testing.T, dir string) {
	t.Helper()
	f, err := os.Open(dir)
	faultMust(t, err)
	defer f.Close()
	faultMust(t, unix.Syncfs(int(f.Fd())))
}
