package settings

import (
	"errors"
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

// formatVersion is the version of the disk format that this code writes.
const formatVersion = 1

// ErrNewerFormat marks a cache that this code must not touch.
var ErrNewerFormat = errors.New("the cache has a newer format")

// Settings is what a cache stores about itself. A limit or lifetime of zero is
// none.
type Settings struct {
	Depth int
	// PreviousDepth is -1, or the old depth while the tree is being re-laid.
	PreviousDepth int
	Umask         fs.FileMode
	Lock          lockmode.Mode
	MaxSize       int64
	MaxEntries    int64
	MinFree       int64
	DefaultTTL    time.Duration
	FIFO          bool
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

	format        = "format"
	previousDepth = "previous-depth"
)

// Names returns the names of the settings that a user may change.
func Names() []string {
	return []string{Depth, Umask, Lock, MaxSize, MaxEntries, MinFree, DefaultTTL, Evict}
}

// fileNames returns every name that the file may hold, in Marshal's order.
func fileNames() []string { return append(append([]string{format}, Names()...), previousDepth) }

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
		return strconv.Itoa(formatVersion)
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
	case Evict:
		if s.FIFO {
			return "fifo"
		}
		return "lru"
	}
	return ""
}

// Set parses value into the named setting. After an error s is unchanged.
func (s *Settings) Set(name, value string) (err error) {
	next := *s
	switch name {
	case format:
		err = checkFormat(value)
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
	case Evict:
		next.FIFO, err = parsePolicy(value)
	default:
		err = fmt.Errorf("unknown setting %q", name)
	}
	if err == nil {
		*s = next
	}
	return err
}

// checkFormat also takes "1.1" and "2-beta" for newer: fsck would rewrite a
// value that is merely bad.
func checkFormat(value string) error {
	suffix := strings.TrimLeft(value, "0123456789.")
	switch version, _ := strconv.ParseFloat(strings.TrimSuffix(value, suffix), 64); {
	case version > formatVersion:
		return fmt.Errorf("%w (%.20q; this fcache knows %d): upgrade fcache, or use another directory", ErrNewerFormat, value, formatVersion)
	case version != formatVersion, suffix != "":
		return fmt.Errorf("bad format version %q: write %d", value, formatVersion)
	}
	return nil
}

func parseDepth(value string) (int, error) {
	depth, err := strconv.Atoi(strings.TrimSpace(value))
	if err != nil || depth < 0 || depth > MaxDepth {
		return 0, fmt.Errorf("bad depth %q: write a number from 0 to %d", value, MaxDepth)
	}
	return depth, nil
}

func parsePolicy(value string) (fifo bool, err error) {
	switch squash(strings.TrimSpace(value)) {
	case "lru", "leastrecentlyused":
		return false, nil
	case "fifo", "firstinfirstout":
		return true, nil
	}
	return false, fmt.Errorf("unknown eviction policy %q: use lru or fifo", value)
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
	}
	if err := units.CheckUmask(s.Umask); err != nil {
		return fmt.Errorf("%s %s: %w", Umask, units.FormatUmask(s.Umask), err)
	}
	_, err := s.Lock.MarshalText()
	return err
}
