package owner

import (
	"bytes"
	"os"
	"strconv"
	"strings"
	"sync"

	"golang.org/x/sys/unix"
)

const uptimeClock = unix.CLOCK_BOOTTIME

func bootIdentity() string {
	// Package os would hand the file to the poller, which wakes a thread in every command.
	fd, err := unix.Open("/proc/sys/kernel/random/boot_id", unix.O_RDONLY|unix.O_CLOEXEC, 0)
	if err != nil {
		return ""
	}
	defer func() { _ = unix.Close(fd) }()
	var id [64]byte
	n, _ := unix.Read(fd, id[:]) // It never blocks.
	return string(bytes.TrimSpace(id[:max(n, 0)]))
}

// clockOffset returns the shift of this time namespace. A kernel without time
// namespaces has no such file, and no shift.
func clockOffset() (offset string, shared bool) {
	text, _ := os.ReadFile("/proc/self/timens_offsets")
	return string(text), true
}

// namespaces describes what gives process IDs and start times their meaning.
func namespaces() (string, bool) {
	pids, err := os.Readlink("/proc/self/ns/pid")
	offset, _ := clockOffset()
	return pids + offset, err == nil
}

// procIsOurs is false where /proc was mounted for another PID namespace, so
// that its numbers are other processes'.
var procIsOurs = sync.OnceValue(func() bool {
	pid, err := os.Readlink("/proc/self")
	return err == nil && pid == strconv.Itoa(os.Getpid())
})

// inspect returns the status of whichever process has this ID now and, if it is
// Alive, its start time.
func inspect(pid int32) (start uint64, status Status) {
	if procIsOurs() {
		if stat, err := os.ReadFile("/proc/" + strconv.Itoa(int(pid)) + "/stat"); err == nil {
			return parseStat(string(stat))
		}
	}
	return 0, probe(pid) // /proc may hide other users' processes
}

func parseStat(stat string) (start uint64, status Status) {
	// Positions after the command's name, which may hold any bytes.
	const state, threads, startTime = 0, 17, 19
	fields := strings.Fields(stat[strings.LastIndexByte(stat, ')')+1:])
	if len(fields) <= startTime {
		return 0, Unknown
	}
	// The first thread turns zombie while others may still be in a system call.
	if (fields[state] == "Z" || fields[state] == "X") && (fields[threads] == "1" || fields[threads] == "0") {
		return 0, Dead
	}
	start, err := strconv.ParseUint(fields[startTime], 10, 64)
	if err != nil {
		return 0, Unknown
	}
	return start, Alive
}
