package owner

import "golang.org/x/sys/unix"

const uptimeClock = unix.CLOCK_MONOTONIC

// bootIdentity does not fall back on kern.boottime, which moves when the clock
// is set.
func bootIdentity() string {
	id, _ := unix.SysctlRaw("kern.boot_id")
	return string(id)
}

func clockOffset() (offset string, shared bool) { return "", true }

// namespaces gives up in a jail, where the processes outside it look dead.
func namespaces() (string, bool) {
	jailed, err := unix.SysctlUint32("security.jail.jailed")
	return "", err == nil && jailed == 0
}

func inspect(pid int32) (start uint64, status Status) { return 0, probe(pid) }
