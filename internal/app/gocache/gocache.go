// Package gocache serves a cache to the go command, as its GOCACHEPROG.
//
// An action's output is a bare value under the key go/ACTION, with the output's ID as
// its metadata. The go command is given pins, so no eviction breaks a build.
package gocache

import (
	"context"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/filecache/remote"
)

const (
	// maxBusy requests are worked on at once, which hides the waits of a slow volume.
	maxBusy = 16
	// quickGet is how long a get may take for the next to be done in line.
	quickGet = time.Millisecond
)

// Server answers one go command.
type Server struct {
	// Cache is nil if there is none. Outputs then last only for this build.
	Cache *filecache.Cache
	// Remote, unless nil, is Cache with a store behind it. Drain then waits for its uploads.
	Remote *remote.Cache
	Drain  func() error
	Log    *slog.Logger
	Paths  Paths

	stuck atomic.Bool // a write has timed out
	slow  atomic.Bool // the last get was

	mu       sync.Mutex // guards the rest
	out      *json.Encoder
	releases []func() error // of the pins
	// known has the answer for each action so far. The go command counts on getting what
	// it has put, which the cache may have evicted since.
	known map[string]response
}

// Serve returns when the go command says that it is done, or has gone. It has closed
// all its pins by then.
func (s *Server) Serve(in io.Reader, out io.Writer) error {
	s.out, s.known = json.NewEncoder(out), map[string]response{}
	var busy errgroup.Group
	busy.SetLimit(maxBusy)
	last, err := s.dispatch(newRequests(in), &busy)
	err = errors.Join(err, busy.Wait())
	for _, release := range s.releases {
		if err := release(); err != nil {
			s.Log.Warn("could not remove a pin", "error", err)
		}
	}
	if s.Remote != nil { // The go command ends this process soon after the last answer.
		err = errors.Join(err, s.Drain())
	}
	if err == nil && last.Command == leave {
		err = s.send(response{ID: last.ID})
	}
	return err
}

// dispatch starts the work for each request, and returns the one that ends them.
func (s *Server) dispatch(in *requests, busy *errgroup.Group) (req request, err error) {
	err = s.send(response{KnownCommands: []string{get, put, leave}})
	for err == nil {
		if req, err = in.next(); errors.Is(err, io.EOF) {
			return req, nil
		} else if err != nil || req.Command == leave {
			break
		}
		// The next request follows this one's body, so that is read before going on.
		req, read := req, make(chan error, 1)
		body := func(w io.Writer) error {
			failed, bad := in.body(req.BodySize, w)
			read <- bad
			return errors.Join(failed, bad)
		}
		answer := func() error {
			r := s.answer(req, body)
			if r.Miss && s.Remote != nil {
				r = s.pull(req)
			}
			return s.send(r)
		}
		if req.Command != get || s.slow.Load() {
			busy.Go(answer)
		} else if r := s.answer(req, body); r.Miss && s.Remote != nil { // Waking another thread would cost as much as a hit.
			busy.Go(func() error { return s.send(s.pull(req)) })
		} else {
			err = s.send(r)
		}
		if req.BodySize > 0 && err == nil {
			err = <-read
		}
	}
	return req, err
}

func (s *Server) send(r response) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.out.Encode(r)
}

// answer calls body once.
func (s *Server) answer(req request, body func(io.Writer) error) (r response) {
	var err error
	key, o := keyOf(req), output{id: req.OutputID, size: req.BodySize, body: body}
	switch {
	case req.Command != get && req.Command != put:
		err = fmt.Errorf("unknown command %.60q", req.Command)
	case len(req.ActionID) == 0:
		err = errors.New("the request has no ActionID")
	case req.Command == get:
		began := time.Now()
		r = s.get(key)
		s.slow.Store(time.Since(began) > quickGet)
	default:
		r, err = s.put(key, &o)
	}
	if !o.read {
		err = errors.Join(err, body(io.Discard))
	}
	if err != nil {
		r = response{Err: "fcache: " + err.Error()}
	}
	r.ID = req.ID
	return r
}

func keyOf(req request) string { return "go/" + hex.EncodeToString(req.ActionID) }

// pull answers a get that the local cache has missed.
func (s *Server) pull(req request) response {
	r := response{Miss: true}
	if s.Remote.Pull(context.Background(), keyOf(req)) == nil {
		r = s.get(keyOf(req))
	}
	r.ID = req.ID
	return r
}

// get misses whatever is wrong, as the go command can always build again.
func (s *Server) get(key string) response {
	if r, ok := s.answered(key); ok {
		return r
	} else if s.Cache == nil {
		return response{Miss: true}
	}
	pin := s.Cache.PinOpen
	if s.Paths == Pinned {
		pin = s.Cache.Pin
	}
	p, err := pin(key)
	if err != nil {
		if !errors.Is(err, filecache.ErrNotFound) {
			s.Log.Warn("could not pin an entry", "key", key, "error", err)
		}
		return response{Miss: true}
	}
	outputID, err := hex.DecodeString(string(p.Info().Meta))
	if err != nil || len(outputID) == 0 { // Someone else has stored it.
		_ = p.Close() // A sweep takes what is left.
		return response{Miss: true}
	}
	return s.keep(key, p, outputID)
}

// keep holds a pin until the end, and returns the answer that tells of it.
func (s *Server) keep(key string, p *filecache.Pin, outputID []byte) response {
	info := p.Info()
	r := response{OutputID: outputID, Size: info.Size, Time: &info.Created, DiskPath: p.Path()}
	if info.Version == 0 {
		r.Time = new(time.Now())
	} else if s.Paths == Lasting && info.Mode != 0 {
		r.DiskPath = info.Path
	}
	s.remember(key, r, p.Close)
	return r
}

func (s *Server) remember(key string, r response, release func() error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.known[key], s.releases = r, append(s.releases, release)
}

// answered returns an earlier answer, unless a cleaner has taken its file.
func (s *Server) answered(key string) (r response, ok bool) {
	s.mu.Lock()
	r, ok = s.known[key]
	s.mu.Unlock()
	if ok {
		_, err := os.Stat(r.DiskPath)
		ok = err == nil
	}
	return r, ok
}
