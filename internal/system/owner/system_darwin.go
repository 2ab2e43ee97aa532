package owner

import "golang.org/x/sys/unix"

// uptimeClock counts sleep and is not adjusted.
const uptimeClock = unix.CLOCK_MONOTONIC_RAW

func bootIdentity() string {
	id, _ := unix.Sysctl("kern.bootsessionuuid")
	return id
}

func clockOffset() (offset string, shared bool) { return "", true }

func namespaces() (string, bool) { return "", true }

func inspect(pid int32) (start uint64, status Status) {
	const zombie = 5 // SZOMB
	info, err := unix.SysctlKinfoProc("kern.proc.pid", int(pid))
	switch {
	case err != nil || info.Proc.P_pid != pid:
		return 0, probe(pid)
	case info.Proc.P_stat == zombie:
		return 0, Dead
	}
	return uint64(info.Proc.P_starttime.Nano() / 1000), Alive
}
