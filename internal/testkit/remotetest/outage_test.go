package remotetest

import (
	"bytes"
	"errors"
	"io/fs"
	"testing"
	"time"

	"github.com/fcache/fcache/filecache/remote"
	"github.com/fcache/fcache/internal/testkit/servers"
)

const (
	// faultAt is the number of bytes of a transfer that pass before its fault.
	faultAt = 512 << 10
	// upSize is small, as the layer allows a larger upload more time.
	upSize = 1 << 20
	// downSize is more than the sockets hold, so the server has yet to send some at the fault.
	downSize = 16 << 20
)

// A fault is what happens to a server in mid-transfer.
type fault struct {
	name    string
	strike  func(*servers.Server) error
	mend    func(*servers.Server) error
	timeout time.Duration
	// passes says that the server is back at once, so a store that tries again may succeed.
	passes bool
}

var faults = []fault{
	{"kill", func(s *servers.Server) error { s.Kill(); return nil }, (*servers.Server).Restart, patient, false},
	{"freeze", (*servers.Server).Freeze, (*servers.Server).Thaw, impatient, false},
	{"restart", (*servers.Server).Restart, func(*servers.Server) error { return nil }, patient, true},
}

func onEachFault(t *testing.T, test func(*testing.T, *rig, fault)) {
	t.Parallel()
	for _, f := range faults {
		t.Run(f.name, func(t *testing.T) { onEach(t, func(t *testing.T, r *rig) { test(t, r, f) }) })
	}
}

func (r *rig) strike(f fault, d servers.Direction, transfer func()) {
	r.t.Helper()
	r.midway(d, faultAt, func() {
		if err := f.strike(r.server); err != nil {
			r.t.Error(err)
		}
	}, transfer)
}

// mend brings the server back, with nothing of the broken transfer on its way there.
func (r *rig) mend(f fault) {
	r.proxy.Cut()
	must(r.t, f.mend(r.server))
}

// holdsNoPart checks that the store has one of the values for key, or no object at all.
func (r *rig) holdsNoPart(key string, values ...[]byte) {
	r.t.Helper()
	h := r.host()
	if _, err := get(r.t.Context(), r.store(), h.objectName(key)); errors.Is(err, fs.ErrNotExist) && r.forgets {
		return
	}
	got, err := h.layer().Get(r.t.Context(), key)
	must(r.t, err)
	for _, value := range values {
		if bytes.Equal(got, value) {
			return
		}
	}
	r.t.Errorf("the store has another value, of %d bytes", len(got))
}

func TestLayerOutageInADownload(t *testing.T) {
	onEachFault(t, func(t *testing.T, r *rig, f fault) {
		a, value := r.host().layer(), random(downSize)
		must(t, a.Set(t.Context(), "k", value))
		h := r.host()
		b := h.layer(remote.WithTimeout(f.timeout), remote.WithPause(time.Hour))
		r.strike(f, servers.Down, func() {
			got, err := b.Fetch(t.Context(), "k", loads(random(5)))
			must(t, err)
			same(t, got, random(5))
		})
		r.silently(func() {
			misses(t, b, "other")
			must(t, b.Close())
		})
		if stats := h.stats(); stats.Errors != 1 || stats.Dropped != 1 || stats.Skipped == 0 || stats.Hits+stats.Uploads > 0 {
			t.Errorf("counted %+v", stats)
		}

		r.mend(f)
		must(t, a.Set(t.Context(), "other", value))
		b = h.layer()
		r.silently(func() { misses(t, b, "other") })
		must(t, b.Check(t.Context()))
		hits(t, b, "other", value)
	})
}

func TestLayerOutageInAnUpload(t *testing.T) {
	onEachFault(t, func(t *testing.T, r *rig, f fault) {
		old, value := random(5), random(upSize)
		must(t, r.host().layer().Set(t.Context(), "k", old))
		h := r.host()
		c := h.layer(remote.WithTimeout(f.timeout), remote.WithPause(0))
		var err error
		r.strike(f, servers.Up, func() { err = c.Set(t.Context(), "k", value) })
		hits(t, c, "k", value)
		r.mend(f)
		if err == nil && f.passes {
			hits(t, r.host().layer(), "k", value)
		} else if !errors.Is(err, remote.ErrNotShared) {
			t.Errorf("Set: %v", err)
		}
		r.holdsNoPart("k", old, value)

		// The same handle goes on, with nothing done to it.
		must(t, c.Push(t.Context(), "k"))
		hits(t, r.host().layer(), "k", value)
	})
}

func TestCommandOutageInADownload(t *testing.T) {
	onEachFault(t, func(t *testing.T, r *rig, f fault) {
		a, b, value := r.host(), r.host(), random(downSize)
		a.write("value", value)
		a.prints("", "set", "k", "-f", "value")
		r.strike(f, servers.Down, func() {
			got := b.fcache(exitUnmet, "get", "k", "--remote-timeout", f.timeout.String())
			same(t, []byte(got.stdout), nil)
			says(t, got.stderr, "remote store has failed")
		})
		r.silently(func() { b.fcache(exitUnmet, "get", "k") })
		b.counted(remote.Stats{Errors: 1, Skipped: 1})

		r.mend(f)
		a.prints("", "set", "k", "-f", "value")
		b.fcache(exitOK, "remote", "check")
		b.prints(string(value), "get", "k")
	})
}

func TestCommandOutageInAnUpload(t *testing.T) {
	onEachFault(t, func(t *testing.T, r *rig, f fault) {
		a, value := r.host(), random(upSize)
		a.prints("", "set", "k", "old")
		a.write("value", value)
		var got result
		r.strike(f, servers.Up, func() {
			got = a.exec(*program, "set", "k", "-f", "value", "--remote-timeout", f.timeout.String())
		})
		if got.status == exitOK && f.passes {
			r.host().prints(string(value), "get", "k")
			return
		} else if got.status != exitError {
			t.Fatalf("set: %+v", got)
		}
		says(t, got.stderr, "this host only")
		r.silently(func() {
			a.prints(string(value), "get", "k")
			says(t, a.fcache(exitError, "rm", "k").stderr, "this host only")
		})

		r.mend(f)
		r.holdsNoPart("k", []byte("old"), value)
		a.fcache(exitOK, "remote", "check")
		a.prints("", "set", "k", "-f", "value")
		r.host().prints(string(value), "get", "k")
	})
}

func TestBuildsSurviveAnOutage(t *testing.T) {
	onEachFault(t, func(t *testing.T, r *rig, f fault) {
		newHost := func() *host {
			h := r.host()
			h.env = append(h.env, "FCACHE_REMOTE_TIMEOUT="+f.timeout.String())
			return h
		}
		r.strike(f, servers.Up, func() { newHost().build(string(random(upSize / 2))) })
		r.mend(f)

		input := string(random(downSize / 2)) // It is stored as the output, and as the file.
		r.host().build(input)
		r.strike(f, servers.Down, func() {
			if !newHost().build(input) {
				t.Error("half of a run was replayed")
			}
		})

		// The server is still as the fault left it.
		h := newHost()
		if h.goBuild("package hello\n"); !f.passes && h.stats().Errors == 0 {
			t.Errorf("counted %+v", h.stats())
		}
	})
}
