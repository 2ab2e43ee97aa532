package faultfs

import (
	"errors"
	"fmt"
	"sync"
	"syscall"
)

// Fault is one way for things to go wrong.
type Fault struct {
	Name string
	Err  error
	// Strikes picks the calls that it can begin at.
	Strikes func(Call) bool
	// Lasts, if set, picks the later calls that fail too.
	Lasts func(Call) bool
}

// ErrKilled is what every call gives from the instant of a simulated kill.
var ErrKilled = errors.New("the process was killed")

func every(Call) bool     { return true }
func changes(c Call) bool { return c.Effect >= Changes }
func grows(c Call) bool   { return c.Effect == Grows }
func appends(c Call) bool { return c.Op == "write" && grows(c) }

// The faults. A kill before a call that only looks leaves the same disk as one
// before the next call that does more, so it is not tried.
var (
	IOError    = Fault{"EIO", syscall.EIO, every, nil}
	NoSpace    = Fault{"ENOSPC", syscall.ENOSPC, grows, nil}
	ShortWrite = Fault{"short write", Short{syscall.ENOSPC}, appends, nil}
	StaysFull  = Fault{"disk stays full", syscall.ENOSPC, grows, grows}
	Kill       = Fault{"kill", ErrKilled, changes, every}
	TornKill   = Fault{"kill in a write", Short{ErrKilled}, appends, every}

	All = []Fault{IOError, NoSpace, ShortWrite, StaysFull, Kill, TornKill}
)

// Kills reports whether the fault stands for the death of the process.
func (f Fault) Kills() bool { return errors.Is(f.Err, ErrKilled) }

// Injector strikes one call with a fault. Its zero value lets all calls through.
// It is safe for concurrent use.
type Injector struct {
	mu     sync.Mutex
	fault  *Fault
	skip   int
	struck *Call
}

// Arm has f strike after it has passed over skip of the calls that it could.
func (in *Injector) Arm(f Fault, skip int) {
	in.mu.Lock()
	defer in.mu.Unlock()
	in.fault, in.skip, in.struck = &f, skip, nil
}

// Armed reports whether a fault is to come or has come, and Disarm has not.
func (in *Injector) Armed() bool {
	in.mu.Lock()
	defer in.mu.Unlock()
	return in.fault != nil
}

// Disarm ends the fault, and returns the call that it struck, or nil.
func (in *Injector) Disarm() *Call {
	in.mu.Lock()
	defer in.mu.Unlock()
	in.fault = nil
	return in.struck
}

// Hook is the Injector's Hook.
func (in *Injector) Hook(c Call) error {
	in.mu.Lock()
	defer in.mu.Unlock()
	switch f := in.fault; {
	case f == nil:
	case in.struck != nil:
		if short := (Short{}); f.Lasts != nil && f.Lasts(c) {
			if errors.As(f.Err, &short) {
				return short.Err
			}
			return f.Err
		}
	case f.Strikes(c):
		if in.skip--; in.skip < 0 {
			in.struck = &c
			return f.Err
		}
	}
	return nil
}

func (c Call) String() string { return fmt.Sprintf("%s of %s", c.Op, c.Name) }
