package main

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/text/units"
)

// A textFlag is a string flag that tells an empty value from none.
type textFlag struct {
	text            string
	given, repeated bool
}

func (f *textFlag) String() string { return f.text }
func (f *textFlag) Type() string   { return "string" }

func (f *textFlag) Set(s string) error {
	f.text, f.given, f.repeated = s, true, f.given
	return nil
}

// An expiryFlag takes a lifetime or an instant, as --ttl does.
type expiryFlag struct {
	textFlag
	lifetime time.Duration // 0 for never and for an instant
	instant  time.Time     // zero unless the user named one
}

func (f *expiryFlag) Set(s string) (err error) {
	f.instant = time.Time{}
	if f.lifetime, err = units.ParseLifetime(s); err != nil {
		if f.instant, err = units.ParseExpiry(s, time.Now()); err != nil {
			return err
		}
	}
	return f.textFlag.Set(s)
}

func (f *expiryFlag) isNow() bool { return f.lifetime == time.Nanosecond }

// surprise says what the user may not have meant, or is "".
func (f *expiryFlag) surprise() string {
	switch {
	case !f.instant.IsZero() && f.instant.Before(time.Now()):
		return "is in the past, so the entry has already expired"
	case f.instant.IsZero() && f.lifetime == 0 && isZero(f.text):
		return `means for ever; write "never" for that, or "now" to expire at once`
	}
	return ""
}

// isZero is for a text that has been read as no limit. It reports whether that was a number.
func isZero(text string) bool { return strings.Contains(text, "0") }

// options returns the expiry as an option, or nothing if the flag was not
// given. A lifetime counts from when the entry is stored.
func (f *expiryFlag) options() []filecache.SetOption {
	switch {
	case !f.given:
		return nil
	case f.instant.IsZero():
		return []filecache.SetOption{filecache.TTL(f.lifetime)}
	}
	return []filecache.SetOption{filecache.ExpiresAt(f.instant)}
}

// A timeoutFlag takes a time to wait. Unlike in a lifetime, 0 is no time at
// all, and only a word such as "never" is no limit.
type timeoutFlag struct {
	textFlag
	wait time.Duration
}

func (f *timeoutFlag) Set(s string) (err error) {
	if f.wait, err = units.ParseLifetime(s); err != nil {
		return err
	}
	if f.wait == 0 && !isZero(s) {
		f.wait = units.MaxLifetime
	}
	return f.textFlag.Set(s)
}

// A staleFlag takes how long to replay what has expired. The words that lift a
// limit elsewhere would here mean the opposite of what they say.
type staleFlag struct{ timeoutFlag }

func (f *staleFlag) Set(s string) error {
	switch strings.ToLower(strings.TrimSpace(s)) {
	case units.Never:
		return fmt.Errorf("%q can be read in two ways: write 0 for no stale output, or forever", s)
	case "none", "off":
		s = "0"
	}
	return f.timeoutFlag.Set(s)
}

// An unusedFlag takes how long an entry has been idle.
type unusedFlag struct {
	textFlag
	idle time.Duration
}

func (f *unusedFlag) Set(s string) (err error) {
	if f.idle, err = units.ParseLifetime(s); err != nil {
		return err
	} else if f.idle == 0 || strings.EqualFold(strings.TrimSpace(s), "now") {
		return fmt.Errorf("%q could mean every entry or none: give a time above zero, such as 30d", s)
	}
	return f.textFlag.Set(s)
}

// choose returns the place among the choices of typed, in any letter case.
func choose(what, typed string, choices ...string) (int, error) {
	if i := slices.Index(choices, strings.ToLower(strings.TrimSpace(typed))); i >= 0 {
		return i, nil
	}
	last := len(choices) - 1
	return 0, fmt.Errorf("unknown %s %q: use %s or %s", what, typed, strings.Join(choices[:last], ", "), choices[last])
}
