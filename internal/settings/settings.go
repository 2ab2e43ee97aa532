package settings

import (
	"fmt"
	"io/fs"
	"strconv"
	"strings"
	"time"

	"github.com/fcache/fcache/internal/text/suggest"
	"github.com/fcache/fcache/internal/text/units"
	"github.com/fcache/fcache/lockmode"
)

// FileName is the settings file's name in a cache's root.
const FileName = "fcache.conf"

// MaxDepth gives 16 million leaf directories, more than any volume can use.
const MaxDepth = 6

// Settings is what a cache stores about itself. A limit or lifetime of zero is
// none.
type Settings struct {
	// Format2 is set, for good, once the cache uses something that format 1 cannot hold.
	Format2 bool
	Depth   int
	// PreviousDepth is -1, or the old depth while the tree is being re-laid.
	PreviousDepth int
	Umask         fs.FileMode
	Lock          lockmode.Mode
	MaxSize       int64
	MaxEntries    int64
	MinFree       int64
	DefaultTTL    time.Duration
	MaxIdle       time.Duration
	Evict         Policy
}

// Default returns the settings of a new cache.
func Default() Settings { return Settings{Depth: 2, PreviousDepth: -1, Umask: 0o077} }

// The settings' names, in the file and on the command line.
const (
	Depth      = "depth"
	Umask      = "umask"
	Lock       = "lock"
	MaxSize    = "max-size"
	MaxEntries = "max-entries"
	MinFree    = "min-free"
	DefaultTTL = "default-ttl"
	Evict      = "evict"
	MaxIdle    = "max-idle"

	format        = "format"
	previousDepth = "previous-depth"
)

// Names returns the names of the settings that a user may change.
func Names() []string {
	return []string{Depth, Umask, Lock, MaxSize, MaxEntries, MinFree, DefaultTTL, Evict, MaxIdle}
}

// fileNames returns every name that the file may hold, in Marshal's order.
func fileNames() []string { return append(append([]string{format}, Names()...), previousDepth) }

// written reports whether a setting has a line in the file. One that the first
// release does not know has none in format 1.
func (s Settings) written(name string) bool {
	return s.Get(name) != "" && (name != MaxIdle || s.Format2)
}

// Resolve returns the one of [Names] that typed spells, as "MAX_SIZE" and
// "maxSize" spell "max-size".
func Resolve(typed string) (string, error) { return resolve(typed, Names()) }

func resolve(typed string, names []string) (string, error) {
	for _, name := range names {
		if name == typed {
			return name, nil
		}
	}
	for _, name := range names {
		if squash(name) == squash(typed) {
			return name, nil
		}
	}
	if near := suggest.Closest(typed, names); near != "" {
		return "", fmt.Errorf("unknown setting %q: did you mean %s?", typed, near)
	}
	return "", fmt.Errorf("unknown setting %.60q: the settings are %s", typed, strings.Join(Names(), ", "))
}

// squash returns name in lower case, without what parts its words.
func squash(name string) string {
	return strings.Map(func(r rune) rune {
		if strings.ContainsRune("-_ \u00a0\u2010\u2011\u2013", r) {
			return -1
		}
		return r
	}, strings.ToLower(name))
}

// Get returns the named setting as text that [Settings.Set] reads back, or ""
// if there is no such setting.
func (s Settings) Get(name string) string {
	switch name {
	case format:
		return strconv.Itoa(s.Format())
	case Depth:
		return strconv.Itoa(s.Depth)
	case previousDepth:
		if s.PreviousDepth >= 0 {
			return strconv.Itoa(s.PreviousDepth)
		}
	case Umask:
		return units.FormatUmask(s.Umask)
	case Lock:
		return s.Lock.String()
	case MaxSize:
		return units.FormatSize(s.MaxSize)
	case MaxEntries:
		return units.FormatCount(s.MaxEntries)
	case MinFree:
		if s.MinFree == 0 {
			return "none"
		}
		return units.FormatSize(s.MinFree)
	case DefaultTTL:
		return units.FormatLifetime(s.DefaultTTL)
	case MaxIdle:
		return units.FormatLifetime(s.MaxIdle)
	case Evict:
		return s.Evict.String()
	}
	return ""
}

// Set parses value into the named setting. After an error s is unchanged.
func (s *Settings) Set(name, value string) (err error) {
	next := *s
	switch name {
	case format:
		next.Format2, err = parseFormat(value)
	case Depth:
		next.Depth, err = parseDepth(value)
	case previousDepth:
		next.PreviousDepth, err = parseDepth(value)
	case Umask:
		next.Umask, err = units.ParseUmask(value)
	case Lock:
		err = next.Lock.Set(value)
	case MaxSize:
		next.MaxSize, err = units.ParseSize(value)
	case MaxEntries:
		next.MaxEntries, err = units.ParseCount(value)
	case MinFree:
		next.MinFree, err = units.ParseSize(value)
	case DefaultTTL:
		next.DefaultTTL, err = units.ParseLifetime(value)
	case MaxIdle:
		next.MaxIdle, err = units.ParseLifetime(value)
	case Evict:
		next.Evict, err = parsePolicy(value)
	default:
		err = fmt.Errorf("unknown setting %q", name)
	}
	if err == nil {
		*s = next
	}
	return err
}

func parseDepth(value string) (int, error) {
	depth, err := strconv.Atoi(strings.TrimSpace(value))
	if err != nil || depth < 0 || depth > MaxDepth {
		return 0, fmt.Errorf("bad depth %q: write a number from 0 to %d", value, MaxDepth)
	}
	return depth, nil
}

// Validate returns an error that names the first setting out of range.
// Settings that pass survive [Settings.Marshal] and [Parse] unchanged.
func (s Settings) Validate() error {
	switch {
	case s.Depth < 0 || s.Depth > MaxDepth:
		return fmt.Errorf("%s %d is out of range: use 0 to %d", Depth, s.Depth, MaxDepth)
	case s.PreviousDepth < -1 || s.PreviousDepth > MaxDepth:
		return fmt.Errorf("%s %d is out of range: use 0 to %d", previousDepth, s.PreviousDepth, MaxDepth)
	case s.MaxSize < 0:
		return fmt.Errorf("%s %d is negative: use 0 for no limit", MaxSize, s.MaxSize)
	case s.MaxEntries < 0:
		return fmt.Errorf("%s %d is negative: use 0 for no limit", MaxEntries, s.MaxEntries)
	case s.MinFree < 0:
		return fmt.Errorf("%s %d is negative: use 0 for no limit", MinFree, s.MinFree)
	case s.DefaultTTL < 0 || s.DefaultTTL > units.MaxLifetime:
		return fmt.Errorf("%s %v is negative or over 200 years: use 0 for never", DefaultTTL, s.DefaultTTL)
	case s.MaxIdle < 0 || s.MaxIdle > units.MaxLifetime:
		return fmt.Errorf("%s %v is negative or over 200 years: use 0 for no limit", MaxIdle, s.MaxIdle)
	}
	if err := units.CheckUmask(s.Umask); err != nil {
		return fmt.Errorf("%s %s: %w", Umask, units.FormatUmask(s.Umask), err)
	}
	if _, err := parsePolicy(s.Evict.String()); err != nil {
		return err
	}
	_, err := s.Lock.MarshalText()
	return err
}
