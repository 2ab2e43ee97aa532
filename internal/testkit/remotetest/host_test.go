package remotetest

import (
	"bytes"
	"context"
	"errors"
	"io/fs"
	"log/slog"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/filecache/remote"
	"github.com/fcache/fcache/internal/testkit/cachetest"
	"github.com/fcache/fcache/internal/testkit/servers"
)

// The command's exit statuses.
const (
	exitOK = iota
	exitUnmet
	exitError
)

// A host has a local cache and a working directory of its own. Whatever it prints or logs, and
// at the end each file of its cache, is searched for the password.
type host struct {
	t        *testing.T
	rig      *rig
	password string
	local    *filecache.Cache
	dir      string
	env      []string
}

func (r *rig) host() *host { return r.hostWith(servers.Password) }

func (r *rig) hostWith(password string) *host {
	h := &host{t: r.t, rig: r, password: password, local: cachetest.Open(r.t), dir: r.t.TempDir()}
	h.env = append(append(os.Environ(), servers.Env(r.t.TempDir(), password)...),
		"FCACHE_DIR="+h.local.Dir(), "FCACHE_REMOTE="+r.url(password), "FCACHE_REMOTE_TIMEOUT="+patient.String())
	r.t.Cleanup(h.searchCache)
	return h
}

func (h *host) searchCache() {
	must(h.t, filepath.WalkDir(h.local.Dir(), func(path string, d fs.DirEntry, err error) error {
		if err == nil && d.Type().IsRegular() {
			var text []byte
			text, err = os.ReadFile(path)
			noCredential(h.t, path, text)
		}
		if errors.Is(err, fs.ErrNotExist) { // The cache is open, and tidies up.
			return nil
		}
		return err
	}))
}

// Write takes the layer's log.
func (h *host) Write(line []byte) (int, error) {
	noCredential(h.t, "the log", line)
	return len(line), nil
}

// layer is what a program on the host would use.
func (h *host) layer(opts ...remote.Option) *remote.Cache {
	usual := []remote.Option{remote.WithTimeout(patient), remote.WithLogger(slog.New(slog.NewTextHandler(h, nil)))}
	c := remote.New(h.local, h.rig.storeWith(h.password), append(usual, opts...)...)
	h.t.Cleanup(func() { must(h.t, c.Close()) })
	return c
}

// A result is how a process ended.
type result struct {
	status         int
	stdout, stderr string
}

func (h *host) exec(name string, args ...string) result {
	h.t.Helper()
	var stdout, stderr bytes.Buffer
	cmd := exec.CommandContext(h.t.Context(), name, args...)
	cmd.Dir, cmd.Env, cmd.Stdout, cmd.Stderr = h.dir, h.env, &stdout, &stderr
	if err := cmd.Run(); cmd.ProcessState == nil {
		h.t.Fatal(err)
	}
	noCredential(h.t, "stdout", stdout.Bytes())
	noCredential(h.t, "stderr", stderr.Bytes())
	return result{cmd.ProcessState.ExitCode(), stdout.String(), stderr.String()}
}

// fcache runs the command, which must end with status.
func (h *host) fcache(status int, args ...string) result {
	h.t.Helper()
	r := h.exec(*program, args...)
	if r.status != status {
		h.t.Fatalf("fcache %q: status %d, want %d; stderr: %s", args, r.status, status, r.stderr)
	}
	return r
}

// prints runs the command, which must succeed with that output and no remark.
func (h *host) prints(want string, args ...string) {
	h.t.Helper()
	if r := h.fcache(exitOK, args...); r.stdout != want || r.stderr != "" {
		h.t.Fatalf("fcache %q: got %.80q, want %.80q; stderr: %s", args, r.stdout, want, r.stderr)
	}
}

func (h *host) write(name string, text []byte) {
	h.t.Helper()
	path := filepath.Join(h.dir, name)
	must(h.t, os.MkdirAll(filepath.Dir(path), 0o777))
	must(h.t, os.WriteFile(path, text, 0o666))
}

func (h *host) read(name string) []byte {
	h.t.Helper()
	text, err := os.ReadFile(filepath.Join(h.dir, name))
	must(h.t, err)
	return text
}

// objectName returns the store's name for a key.
func (h *host) objectName(key string) string {
	name, err := h.local.ID(key)
	must(h.t, err)
	return name
}

// stats returns the counts of the commands that have ended, and of the layers that are closed.
func (h *host) stats() remote.Stats {
	stats, err := remote.StatsOf(h.local)
	must(h.t, err)
	return stats
}

func (h *host) counted(want remote.Stats) {
	h.t.Helper()
	got := h.stats()
	want.LastError, want.LastErrorAt = got.LastError, got.LastErrorAt
	if got != want || (got.Errors > 0) != (got.LastError != "") {
		h.t.Errorf("counted %+v, want %+v", got, want)
	}
}

func says(t *testing.T, text, want string) {
	t.Helper()
	if !strings.Contains(text, want) {
		t.Errorf("got %q, want %q in it", text, want)
	}
}

func hits(t *testing.T, c *remote.Cache, key string, want []byte) {
	t.Helper()
	got, err := c.Get(t.Context(), key)
	must(t, err)
	same(t, got, want)
}

func misses(t *testing.T, c *remote.Cache, key string) {
	t.Helper()
	if got, err := c.Get(t.Context(), key); !errors.Is(err, filecache.ErrNotFound) {
		t.Fatalf("got %d bytes and %v, want a miss", len(got), err)
	}
}

func loads(value []byte) filecache.Loader {
	return func(_ context.Context, l *filecache.Load) error {
		_, err := l.Write(value)
		return err
	}
}
