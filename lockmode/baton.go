package lockmode

import (
	"cmp"
	"errors"
	"fmt"
	"hash/fnv"
	"io/fs"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/fcache/fcache/internal/system/owner"
	"github.com/fcache/fcache/internal/tree"
)

// An NFS lock is the directory NAME.lock with one empty file in it, the baton,
// whose name is the lock's state:
//
//	free.NONCE
//	held.BEAT.OWNER.NONCE
//
// Taking, renewing, releasing and taking over are each one rename of the baton.
// No name is ever used twice, so a rename is a compare-and-swap at the server:
// of several who act on one state one succeeds, and whoever acts on an old
// state, from a stale cache or after a pause or by a repeated request, fails.
// The directory comes into being with its baton in it, by a rename that fails
// if there is a directory with anything in it.
//
// Two more kinds of file affect who gets the lock when, but never exclusion:
//
//	wait.PLACE.OWNER.NONCE     a ticket: this waiter should go before others
//	seen.BATON.CLOCK.UPTIME    a note: the baton had this name at that time
const nfsSuffix = tree.NFSLock

// A claim is a baton or a ticket.
type claim struct {
	file   string
	number uint64 // the beat or the place
	token  token  // zero for a free baton
}

func (c claim) free() bool { return c.token == token{} }

func newClaim(kind string, number uint64, t token) claim {
	return claim{fmt.Sprintf("%s.%d.%s", kind, number, t), number, t}
}

func heldBaton(beat uint64, t token) claim { return newClaim("held", beat, t) }

func freeBaton() claim { return claim{file: fmt.Sprintf("free.%016x", rand.Uint64())} }

// A note lets waiters that each give up early add up their watch of a baton.
type note struct {
	file         string
	baton, clock uint64
	at           time.Duration
}

const noteFormat = "seen.%x.%x.%d"

func newNote(baton claim, at time.Duration) note {
	n := note{baton: baton.digest(), clock: owner.Clock(), at: at}
	n.file = fmt.Sprintf(noteFormat, n.baton, n.clock, int64(n.at))
	return n
}

func (c claim) digest() uint64 {
	h := fnv.New64a()
	h.Write([]byte(c.file))
	return h.Sum64()
}

// lockState is a listing of a lock's directory.
type lockState struct {
	// batons has one element, unless the directory was listed during a rename,
	// emptied by hand, or copied while in use.
	batons  []claim
	tickets []claim // first in line first
	notes   []note
	foreign []string
}

func readState(dir directory) (lockState, error) {
	var s lockState
	files, err := dir.list()
	for _, file := range files {
		if !s.add(file) && !sillyRenamed(file) {
			s.foreign = append(s.foreign, file)
		}
	}
	slices.SortFunc(s.tickets, func(a, b claim) int {
		return cmp.Or(cmp.Compare(a.number, b.number), cmp.Compare(a.file, b.file))
	})
	return s, err
}

// add records a file, if its name is one of ours.
func (s *lockState) add(file string) bool {
	kind, rest, _ := strings.Cut(file, ".")
	switch kind {
	case "free":
		if _, err := strconv.ParseUint(rest, 16, 64); err != nil {
			return false
		}
		s.batons = append(s.batons, claim{file: file})
	case "held", "wait":
		digits, rest, _ := strings.Cut(rest, ".")
		number, err := strconv.ParseUint(digits, 10, 64)
		t, ok := parseToken(rest)
		if err != nil || !ok {
			return false
		}
		if kind == "held" {
			s.batons = append(s.batons, claim{file, number, t})
		} else {
			s.tickets = append(s.tickets, claim{file, number, t})
		}
	case "seen":
		n := note{file: file}
		if _, err := fmt.Sscanf(file, noteFormat, &n.baton, &n.clock, &n.at); err != nil {
			return false
		}
		s.notes = append(s.notes, n)
	default:
		return false
	}
	return true
}

// noted returns when a process that reads our clock saw the baton as it is now.
func (s lockState) noted(baton claim) (at time.Duration, ok bool) {
	for _, n := range s.notes {
		if n.baton == baton.digest() && n.clock == owner.Clock() {
			return n.at, true
		}
	}
	return 0, false
}

// abandoned reports whether a held baton's owner is dead, or has let a whole
// lease pass since the baton was first seen under this name.
func (l *locker) abandoned(s lockState, baton claim, seen time.Duration) bool {
	if at, ok := s.noted(baton); ok {
		seen = min(seen, at)
	}
	return owner.Uptime()-seen >= l.lease || baton.token.owner.Status() == owner.Dead
}

// leaveNote records when the baton was first seen, and drops notes that are out
// of date. Notes only save time, so failures are of no account.
func (l *locker) leaveNote(dir directory, s lockState, baton claim, seen time.Duration) {
	for _, n := range s.notes {
		if !slices.ContainsFunc(s.batons, func(c claim) bool { return c.digest() == n.baton }) {
			_ = dir.remove(n.file)
		}
	}
	if _, ok := s.noted(baton); !ok {
		_ = l.createFile(dir, newNote(baton, seen).file)
	}
}

func (s lockState) removeNotes(dir directory) {
	for _, n := range s.notes {
		_ = dir.remove(n.file) // else the next holder does
	}
}

// removeTickets is always safe: a live waiter takes a new one.
func (s lockState) removeTickets(dir directory) {
	for _, t := range s.tickets {
		_ = dir.remove(t.file) // else it is passed over when its turn comes
	}
}

// tidy removes a Transient lock's directory unless it is held or awaited. Each
// who stops holding or waiting calls it, so the last one out succeeds.
func tidy(parent, dir directory, name string) error {
	s, err := readState(dir)
	if err != nil || len(s.tickets) > 0 || slices.ContainsFunc(s.batons, func(c claim) bool { return !c.free() }) {
		return ignoreGone(err)
	}
	s.removeNotes(dir)
	for _, baton := range s.batons {
		if err := dir.remove(baton.file); err != nil {
			return ignoreGone(err)
		}
	}
	if err := parent.rmdir(name + nfsSuffix); !errors.Is(err, fs.ErrExist) {
		return ignoreGone(err)
	}
	return nil
}
