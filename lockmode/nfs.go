package lockmode

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"time"

	"github.com/fcache/fcache/internal/system/owner"
	"github.com/fcache/fcache/internal/tree"
)

const (
	// patience is how long a waiter competes freely before it takes a ticket.
	// Going in turn is fair but slower, as the lock idles between polls.
	patience = 100 * time.Millisecond
	// turnLength is how long a free lock is kept for the first in line: several
	// of its slowest polls.
	turnLength = 4 * maxPoll
	// maxRaces is how often in a row a waiter looks again at once after losing
	// a race, which is also how hard a timeout of 0 tries.
	maxRaces = 4
)

// errRaced means that the lock changed between looking and acting.
var errRaced = errors.New("the lock changed hands")

// A contender is one call's attempt at an NFS lock.
type contender struct {
	*locker
	name  string
	token token
	wait  *wait
	tries uint64

	state  lockState                // at the last look
	seen   map[string]time.Duration // when each of its batons was first seen
	ticket claim                    // zero until it has one
	holder token                    // at the last look
	since  time.Duration            // when the holder last changed
}

func (l *locker) lockNFS(ctx context.Context, name string, w *wait) (*lease, error) {
	c := contender{locker: l, name: name, token: newToken(), wait: w, since: owner.Uptime()}
	for races := 0; ; {
		start := owner.Uptime()
		lock, err := c.try()
		if lock != nil {
			return lock, nil
		}
		if errors.Is(err, errRaced) {
			if races++; races <= maxRaces {
				continue
			}
			err = nil
		}
		races = 0
		if err == nil {
			_, err = w.sleep(ctx, c.interval(owner.Uptime()-start), nil)
		}
		if err != nil {
			c.withdraw()
			if errors.Is(err, syscall.ESTALE) { // another host removed the directory
				err = fmt.Errorf("%w: %w", fs.ErrNotExist, err)
			} else if errors.Is(err, ErrTimeout) && c.holder != (token{}) {
				err = fmt.Errorf("%w, held by %s", err, c.holder.owner.Describe())
			}
			return nil, err
		}
	}
}

// interval is longer the longer the holder has had the lock, the longer the
// server took over the last look, and the further back in line the waiter is.
func (c *contender) interval(look time.Duration) time.Duration {
	ahead := slices.Index(c.state.tickets, c.ticket)
	if ahead < 0 {
		ahead = len(c.state.tickets)
	}
	return min(max(look, pollInterval(owner.Uptime()-c.since))*time.Duration(1+ahead), maxPoll)
}

// try looks at the lock once. It returns nil and no error if it is another's.
func (c *contender) try() (*lease, error) {
	parent, err := c.openDir()
	if err != nil {
		return nil, err
	}
	defer parent.close()
	dir, err := parent.open(c.name + nfsSuffix)
	if gone(err) {
		return c.create(parent)
	}
	if errors.Is(err, fs.ErrPermission) && parent.rmdir(c.name+nfsSuffix) == nil {
		return nil, errRaced // it was empty: another user's, killed in create
	}
	if err != nil {
		return nil, err
	}
	lock, err := c.tryIn(parent, dir)
	if lock == nil {
		dir.close()
	}
	return lock, err
}

func (c *contender) tryIn(parent, dir directory) (*lease, error) {
	if err := c.look(dir); err != nil {
		return nil, raced(err)
	}
	if len(c.state.batons) == 0 {
		return nil, c.demolish(parent, dir)
	}
	for _, baton := range c.state.batons {
		var available bool
		if baton.free() {
			available = c.myTurn(dir, baton)
		} else {
			// A baton with our token is from a rename that was reported to fail.
			available = baton.token == c.token || c.abandoned(c.state, baton, c.seen[baton.file])
		}
		switch {
		case !available:
		case len(c.state.batons) == 1:
			return c.take(dir, baton)
		default: // a spare
			return nil, raced(dir.remove(baton.file))
		}
	}
	c.queue(dir)
	return nil, nil
}

// raced turns success, and failures that another's move explains, into errRaced.
func raced(err error) error {
	if err == nil || gone(err) || errors.Is(err, fs.ErrExist) || beingRemoved(err) {
		return errRaced
	}
	return err
}

func (c *contender) look(dir directory) (err error) {
	if c.state, err = readState(dir); err != nil {
		return err
	}
	now := owner.Uptime()
	seen := make(map[string]time.Duration, 1)
	for _, baton := range c.state.batons {
		at, ok := c.seen[baton.file]
		if !ok {
			at = now
		}
		seen[baton.file] = at
		// A free baton with a new name was held in between, too briefly to be seen.
		if baton.token != c.holder || baton.free() && !ok {
			c.holder, c.since = baton.token, now
		}
	}
	c.seen = seen
	return nil
}

// myTurn reports whether a free baton is not being kept for another. It strikes
// out waiters who are dead or have let their turn pass.
func (c *contender) myTurn(dir directory, baton claim) bool {
	for _, first := range c.state.tickets {
		if first.token == c.token {
			break
		}
		if first.token.owner.Status() != owner.Dead {
			if owner.Uptime()-c.seen[baton.file] < turnLength {
				return c.wait.left() == 0 // never time out on a free lock
			}
			c.seen[baton.file] = owner.Uptime() // the next one's turn begins
		}
		_ = dir.remove(first.file) // it is passed over all the same
	}
	return true
}

// queue takes a ticket if the wait has been long. Failing to costs only fairness.
func (c *contender) queue(dir directory) {
	tickets := c.state.tickets
	if c.wait.elapsed() < patience || c.wait.left() == 0 || slices.Contains(tickets, c.ticket) {
		return
	}
	if c.ticket == (claim{}) {
		var place uint64
		if len(tickets) > 0 {
			place = tickets[len(tickets)-1].number + 1
		}
		c.ticket = newClaim("wait", place, c.token)
	}
	_ = c.createFile(dir, c.ticket.file)
}

// newBaton returns a name that no earlier try has used.
func (c *contender) newBaton() claim {
	c.tries++
	return heldBaton(c.tries, c.token)
}

func (c *contender) take(dir directory, baton claim) (*lease, error) {
	mine := c.newBaton()
	start := owner.Uptime()
	if err := c.pass(dir, baton, mine); err != nil {
		return nil, raced(err)
	}
	if c.ticket != (claim{}) {
		_ = dir.remove(c.ticket.file) // else it is struck out when its turn comes
	}
	c.state.removeNotes(dir)
	return c.newLease(c.name, dir, mine, start), nil
}

// pass renames the baton. When the server's reply is lost, the client asks again
// and is told that there is no such file; so a failure is checked by looking.
func (l *locker) pass(dir directory, from, to claim) error {
	err := l.rename(dir, from.file, to.file)
	if err != nil {
		if s, _ := readState(dir); slices.Contains(s.batons, to) {
			return nil
		}
	}
	return err
}

// demolish removes a directory that has no baton, so that it can be made anew.
func (c *contender) demolish(parent, dir directory) error {
	c.state.removeTickets(dir)
	c.state.removeNotes(dir)
	for _, name := range c.state.foreign {
		if tree.IsLitter(name) { // It is kept, under a name that is litter too.
			_ = os.Rename(filepath.Join(dir.path, name), filepath.Join(parent.path, "._"+newToken().String()+name))
		}
	}
	err := parent.rmdir(c.name + nfsSuffix)
	if err != nil && len(c.state.foreign) > 0 && c.look(dir) == nil && len(c.state.batons) == 0 && len(c.state.foreign) > 0 {
		return inTheWay(filepath.Join(dir.path, c.state.foreign[0]), "lock's file")
	}
	return raced(err)
}

// create makes the lock's directory, with the baton already ours.
func (c *contender) create(parent directory) (*lease, error) {
	draft, final := newToken().String()+draftSuffix, c.name+nfsSuffix
	// The name is ours alone, so if it exists a reply was lost.
	if err := parent.mkdir(draft, c.dirPerm()); err != nil && !errors.Is(err, fs.ErrExist) {
		return nil, err
	}
	mine := c.newBaton()
	start := owner.Uptime()
	err := c.fillDraft(parent, draft, mine)
	if err == nil {
		err = c.rename(parent, draft, final)
	}
	if err != nil {
		_ = removeDraft(parent, draft, c.token.owner) // else Sweep does
	}
	if errors.Is(err, fs.ErrExist) && parent.mkdir(final, c.dirPerm()) == nil {
		// The mkdir is meant to fail: it makes an NFS client forget that it
		// found no such directory.
		_ = parent.rmdir(final)
	}
	if err != nil {
		// If only the reply was lost, the next look finds our baton.
		return nil, raced(err)
	}
	dir, err := parent.open(final)
	if err != nil {
		return nil, raced(err)
	}
	return c.newLease(c.name, dir, mine, start), nil
}

// fillDraft sets the mode first: until then, others could not empty the directory.
func (l *locker) fillDraft(parent directory, draft string, baton claim) error {
	dir, err := parent.open(draft)
	if err != nil {
		return err
	}
	defer dir.close()
	f, err := dir.file()
	if err != nil {
		return err
	}
	defer f.Close()
	if err := l.prepareDir(f); err != nil {
		return err
	}
	if err := l.createFile(dir, baton.file); !errors.Is(err, fs.ErrExist) {
		return err
	}
	return nil
}

// withdraw clears up after giving up, as far as it can.
func (c *contender) withdraw() {
	parent, err := c.openDir()
	if err != nil {
		return
	}
	defer parent.close()
	dir, err := parent.open(c.name + nfsSuffix)
	if err != nil {
		return
	}
	defer dir.close()
	if c.ticket != (claim{}) {
		_ = dir.remove(c.ticket.file)
	}
	if c.look(dir) != nil {
		return
	}
	for _, baton := range c.state.batons {
		if baton.token == c.token {
			_ = c.pass(dir, baton, freeBaton())
		} else if !baton.free() {
			c.leaveNote(dir, c.state, baton, c.seen[baton.file])
		}
	}
	if c.Transient {
		_ = tidy(parent, dir, c.name)
	}
}
