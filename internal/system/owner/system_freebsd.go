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

// namespaces gives up where kill answers for a hidden process as for a dead one:
// in a jail, and if other users' processes are not to be seen.
func namespaces() (string, bool) {
	for _, name := range []string{"security.bsd.see_other_uids", "security.bsd.see_other_gids"} {
		if visible, err := unix.SysctlUint32(name); err != nil || visible == 0 {
			return "", false
		}
	}
	jailed, err := unix.SysctlUint32("security.jail.jailed")
	return "", err == nil && jailed == 0
}

func inspect(pid int32) (start uint64, status Status) { return 0, probe(pid) }
