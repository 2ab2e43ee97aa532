package remote

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/text/human"
)

// maxCause bounds the text of a failure that is kept.
const maxCause = 500

// download is get, unless the store is being left alone.
func (t *tier) download(ctx context.Context, name string, use func(io.Reader)) error {
	return t.ask(ctx, &t.allPaused, func() error { return t.get(ctx, name, use) })
}

// write makes a request that changes the store, unless that is being left alone.
func (t *tier) write(ctx context.Context, request func() error) error {
	return t.ask(ctx, &t.writesPaused, request)
}

// ask makes a request unless its own pause or that of all is under way, and begins one if it fails.
func (t *tier) ask(ctx context.Context, own *pauses, request func() error) error {
	for _, p := range slices.Compact([]*pauses{&t.allPaused, own}) {
		if err := p.check(); err != nil {
			if t.counts.add(Stats{Skipped: 1}); p.isNews() {
				t.log.Warn("the remote store is not being asked", "reason", err)
			}
			return err
		}
	}
	began := time.Now()
	err := request()
	stalled, isStall := errors.AsType[stall](err)
	switch {
	case err == nil, errors.Is(err, fs.ErrNotExist), errors.Is(err, filecache.ErrTooLarge):
		t.silence.end()
		return err
	case ctx.Err() != nil:
		return ctx.Err()
	case isStall:
		own = &t.allPaused
	}
	cause := t.noteError(err)
	// A hasty caller's request proves no outage, until such have waited a whole timeout with no answer.
	if isStall && time.Duration(stalled) < t.timeout && t.silence.length(began) < t.timeout {
		return err
	}
	if t.silence.end(); own.begin(t.pause, cause) {
		t.log.Warn("the remote store has failed, and is left alone for a while", "for", t.pause, "error", err)
	}
	return err
}

// noteError counts one, and returns its text as it is kept.
func (t *tier) noteError(err error) string {
	text := human.Line(err.Error())
	text = strings.ToValidUTF8(text[:min(len(text), maxCause)], "")
	t.counts.add(Stats{Errors: 1, LastError: text, LastErrorAt: time.Now()})
	return text
}

// silence is a run of requests that were given up before the store answered.
type silence struct {
	mu     sync.Mutex
	waited time.Duration // by one request or more
	until  time.Time
}

// length adds a request to the run.
func (s *silence) length(began time.Time) time.Duration {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.waited, s.until = s.waited+min(time.Since(began), time.Since(s.until)), time.Now()
	return s.waited
}

func (s *silence) end() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.waited = 0
}
