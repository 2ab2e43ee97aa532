package httpcache

import (
	"context"
	"fmt"
	"slices"
	"strings"
)

// modeVariable names the environment variable that sets every Transport's mode.
const modeVariable = "FCACHE_HTTP_MODE"

// A Mode says whether a [Transport] caches, records or plays back. As text it is
// the name that String returns.
type Mode int

const (
	// Caching is the default: an HTTP cache.
	Caching Mode = iota
	// Passthrough neither reads nor writes the cache.
	Passthrough
	// Playback never uses the network. It answers from a recording, else from
	// a cached response however stale, else with [ErrNotRecorded].
	Playback
	// Record sends every request and records the response, whatever the method,
	// status and header.
	Record
	// PlaybackOrRecord answers from a recording if there is one, and otherwise
	// makes it.
	PlaybackOrRecord
)

var modeNames = []string{"caching", "passthrough", "playback", "record", "playback-or-record"}

func (m Mode) valid() bool { return m >= 0 && int(m) < len(modeNames) }

// String returns caching, passthrough, playback, record or playback-or-record.
func (m Mode) String() string {
	if !m.valid() {
		return fmt.Sprintf("Mode(%d)", int(m))
	}
	return modeNames[m]
}

// MarshalText returns the mode's name, or an error if it is not a mode.
func (m Mode) MarshalText() ([]byte, error) {
	if !m.valid() {
		return nil, unknownMode(m.String())
	}
	return []byte(m.String()), nil
}

// UnmarshalText accepts the names that String returns, in any letter case. Any
// other is an error that lists them, and leaves m as it was.
func (m *Mode) UnmarshalText(text []byte) error {
	i := slices.Index(modeNames, strings.ToLower(strings.TrimSpace(string(text))))
	if i < 0 {
		return unknownMode(string(text))
	}
	*m = Mode(i)
	return nil
}

func unknownMode(name string) error {
	return fmt.Errorf("unknown mode %q: use one of %s", name, strings.Join(modeNames, ", "))
}

type modeKey struct{}

// ContextWithMode returns a context whose requests are handled in mode m,
// whatever the mode of their [Transport].
func ContextWithMode(ctx context.Context, m Mode) context.Context {
	return context.WithValue(ctx, modeKey{}, m)
}
