package owner

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"os"
	"strconv"
	"strings"
	"sync"
)

// ID identifies a process among all that ever share a directory. IDs are
// comparable, and safe for concurrent use.
type ID struct {
	host  string // the start of the host name, for people to read
	boot  uint64 // see Boot
	scope uint32 // hash of the whole host name and the namespaces; 0 if unknown
	pid   int32
	start uint64 // in the system's own unit; 0 if unknown
}

// Status is what is known of a process.
type Status int

const (
	// Unknown means that the process is out of sight: on another host, in
	// another boot or PID namespace, or hidden from this user.
	Unknown Status = iota
	// Alive means that the process exists, though it may be stopped.
	Alive
	// Dead means that the process will never act again. A zombie is dead.
	Dead
)

// maxHost keeps an ID's text within about 64 bytes.
const maxHost = 16

// Self returns the ID of this process. Only the first call does any work.
func Self() ID { return self() }

var self = sync.OnceValue(func() ID {
	host, err := os.Hostname()
	id := ID{host: label(host), boot: Boot(), pid: int32(os.Getpid())}
	if space, ok := namespaces(); ok && err == nil {
		id.scope = uint32(hash(host, space)) | 1
	}
	id.start, _ = inspect(id.pid)
	return id
})

// Boot returns a hash of the identity of this boot of this machine, or 0 if the
// system does not tell.
func Boot() uint64 { return boot() }

var boot = sync.OnceValue(func() uint64 {
	if identity := bootIdentity(); identity != "" {
		return hash(identity) | 1
	}
	return 0
})

func hash(parts ...string) uint64 {
	sum := sha256.Sum256([]byte(strings.Join(parts, "\x00")))
	return binary.BigEndian.Uint64(sum[:])
}

// label reduces a host name to something that is safe in a file name.
func label(host string) string {
	host, _, _ = strings.Cut(strings.ToLower(host), ".")
	host = strings.Map(func(r rune) rune {
		if r == '-' || '0' <= r && r <= '9' || 'a' <= r && r <= 'z' {
			return r
		}
		return -1
	}, host)
	host = strings.TrimLeft(host, "-")
	if host == "" {
		return "host"
	}
	return host[:min(len(host), maxHost)]
}

// String returns the ID as HOST-BOOT-SCOPE-PID-START: about 64 bytes at most,
// all of [0-9a-z-].
func (id ID) String() string {
	return fmt.Sprintf("%s-%016x-%08x-%d-%x", id.host, id.boot, id.scope, id.pid, id.start)
}

// Describe names the process for a person: "process 12 on web-1".
func (id ID) Describe() string { return fmt.Sprintf("process %d on %s", id.pid, id.host) }

// Parse reads what [ID.String] returned, and refuses any other text.
func Parse(s string) (ID, error) {
	fields := strings.Split(s, "-")
	if n := len(fields) - 4; n > 0 {
		// A field that does not parse fails the comparison below.
		number := func(i, base int) uint64 {
			v, _ := strconv.ParseUint(fields[n+i], base, 64)
			return v
		}
		id := ID{
			host:  label(strings.Join(fields[:n], "-")),
			boot:  number(0, 16),
			scope: uint32(number(1, 16)),
			pid:   int32(number(2, 10)),
			start: number(3, 16),
		}
		if id.pid > 0 && id.String() == s {
			return id, nil
		}
	}
	return ID{}, fmt.Errorf("%q does not name a process", s)
}

// SameBoot reports whether the process ran on this machine since it last
// started, in whatever container. Where the system does not identify its boots,
// it reports whether the host names agree.
func (id ID) SameBoot() bool {
	me := Self()
	return id.boot == me.boot && (id.boot != 0 || id.host == me.host)
}

// Status looks the process up.
func (id ID) Status() Status {
	me := Self()
	if id == me {
		return Alive
	}
	if id.boot == 0 || id.boot != me.boot || id.scope == 0 || id.scope != me.scope {
		return Unknown
	}
	start, status := inspect(id.pid)
	switch {
	case status != Alive:
		return status
	case id.start == 0:
		return Unknown
	case id.start != start:
		return Dead // its process ID has been given to another
	}
	return Alive
}
