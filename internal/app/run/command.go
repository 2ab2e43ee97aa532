package run

import (
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/text/units"
)

// A Command is a program to run, and the terms on which its output is kept. Files and
// variables are named by words of package names.
type Command struct {
	Args    []string // any NAME=VALUE for its environment, the program, then its arguments
	Env     []string // the variables that are part of the key
	Watch   []string // the files and directory trees that are
	Exclude []string // what is left out of those
	Output  []string // the files and trees that it makes
	Tags    []string

	// Output is good for TTL, or if that is zero until Until, or else for ever.
	TTL   time.Duration
	Until time.Time
	// Stale is how long after that it is replayed while it is being refreshed.
	Stale time.Duration

	AnyDir       bool // leave the working directory out of the key
	ByContent    bool // compare watched files by their bytes
	KeepFailures bool // store and replay a run whose status is not 0
	Force        bool // replay nothing
	Forget       bool // remove what is stored, and run nothing
	NoStdin      bool // leave standard input unread
}

// older reports whether output is past this call's lifetime by more than grace.
// The entry may have been stored by a call that allowed it longer.
func (c *Command) older(info filecache.Info, grace time.Duration) bool {
	due := c.Until
	if c.TTL != 0 {
		if entry.Ahead(info.Created.UnixNano(), time.Now().UnixNano()) {
			return true // Nothing tells its age.
		}
		due = info.Created.Add(c.TTL)
	}
	return !due.IsZero() && !time.Now().Before(due.Add(grace))
}

// expiry covers the stale period too. Whether output is fresh is told by its age.
func (c *Command) expiry() filecache.SetOption {
	switch {
	case c.TTL != 0:
		return filecache.TTL(c.TTL + min(c.Stale, units.MaxLifetime-c.TTL))
	case c.Until.IsZero() || c.Stale == units.MaxLifetime:
		return filecache.TTL(0)
	default:
		return filecache.ExpiresAt(c.Until.Add(c.Stale))
	}
}
