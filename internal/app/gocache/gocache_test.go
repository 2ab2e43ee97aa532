package gocache

import (
	"bufio"
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/testkit/cachetest"
	"github.com/fcache/fcache/lockmode"
)

// client plays the go command.
type client struct {
	*testing.T
	to   io.WriteCloser
	from *json.Decoder
	done chan error
	last int64
}

func start(t *testing.T, c *filecache.Cache, paths Paths) *client {
	requests, to := io.Pipe()
	from, responses := io.Pipe()
	g := &client{T: t, to: to, from: json.NewDecoder(from), done: make(chan error, 1)}
	s := Server{Cache: c, Log: slog.New(slog.DiscardHandler), Paths: paths}
	go func() { g.done <- s.Serve(requests, responses) }()
	if first := g.receive(); strings.Join(first.KnownCommands, " ") != "get put close" {
		t.Fatalf("it began with %+v", first)
	}
	return g
}

func (g *client) receive() (r response) {
	g.Helper()
	if err := g.from.Decode(&r); err != nil {
		g.Fatal(err)
	}
	return r
}

func encode(req request, body []byte) []byte {
	line, _ := json.Marshal(req)
	if line = append(line, "\n\n"...); len(body) > 0 {
		text, _ := json.Marshal(body)
		line = append(append(line, text...), '\n')
	}
	return line
}

func outputID(body []byte) []byte { return new(sha256.Sum256(body))[:] }

func (g *client) ask(command, action string, body []byte) response {
	g.Helper()
	g.last++
	req := request{ID: g.last, Command: command, ActionID: []byte(action), BodySize: int64(len(body))}
	if command == put {
		req.OutputID = outputID(body)
	}
	go func() { _, _ = g.to.Write(encode(req, body)) }()
	r := g.receive()
	if r.ID != g.last {
		g.Fatalf("request %d got %+v", g.last, r)
	}
	return r
}

func (g *client) expect(r response, body []byte) {
	g.Helper()
	got, err := os.ReadFile(r.DiskPath)
	if err != nil || !bytes.Equal(got, body) || r.Size != int64(len(body)) || !bytes.Equal(r.OutputID, outputID(body)) || time.Since(*r.Time) > time.Hour {
		g.Errorf("%+v leads to %d bytes, %v; want %d", r, len(got), err, len(body))
	}
}

func (g *client) leave() {
	g.Helper()
	if r, err := g.ask(leave, "", nil), <-g.done; r.Err != "" || err != nil {
		g.Errorf("it ended with %+v, %v", r, err)
	}
}

func bodyOf(size int) []byte { return bytes.Repeat([]byte("0123456"), size/7+1)[:size] }

func TestOutputsStayUntilTheEnd(t *testing.T) {
	for _, paths := range []Paths{Pinned, Open} {
		c := cachetest.Open(t, filecache.WithMaxSize(200_000))
		writer := start(t, c, paths)
		if r := writer.ask(get, "a", nil); !r.Miss {
			t.Errorf("an empty cache gave %+v", r)
		}
		reader, given := start(t, c, paths), map[*response][]byte{}
		for _, size := range []int{0, 1, 2, 3, chunkSize / 4 * 3, chunkSize/4*3 + 1, 190_000, 300_000} {
			action, body := strings.Repeat("a", 1+size%97), bodyOf(size)
			given[new(writer.ask(put, action, body))] = body
			given[new(writer.ask(get, action, nil))] = body
			if r := reader.ask(get, action, nil); r.Miss != (size > 200_000) {
				t.Errorf("%d bytes gave another build %+v", size, r)
			} else if !r.Miss {
				given[&r] = body
			}
		}
		if err := c.Clear(t.Context()); err != nil {
			t.Fatal(err)
		}
		for r, body := range given {
			writer.expect(*r, body)
		}
		writer.leave()
		reader.leave()
		if left, _ := filepath.Glob(filepath.Join(c.Dir(), "[pt]*", "*")); len(left) > 0 {
			t.Errorf("%q stay", left)
		}
	}
}

func TestOutputThatACleanerTookIsAMiss(t *testing.T) {
	c := cachetest.Open(t)
	g := start(t, c, Pinned)
	if err := errors.Join(os.Remove(g.ask(put, "a", bodyOf(9)).DiskPath), c.Clear(t.Context())); err != nil {
		t.Fatal(err)
	}
	if r := g.ask(get, "a", nil); !r.Miss {
		t.Errorf("got %+v", r)
	}
	g.leave()
}

func TestLastingPathsOutliveTheServer(t *testing.T) {
	c := cachetest.Open(t)
	g := start(t, c, Lasting)
	first := g.ask(put, "a", bodyOf(10))
	g.leave()
	g.expect(first, bodyOf(10))

	g = start(t, c, Open)
	g.ask(put, "a", bodyOf(10))
	g.leave()
	g.expect(first, bodyOf(10))

	// "go clean -testcache" goes by the time, so the same output is stored anew.
	g = start(t, c, Lasting)
	g.ask(get, "a", nil)
	if again := g.ask(put, "a", bodyOf(10)); !again.Time.After(*first.Time) {
		t.Errorf("%v is not after %v", again.Time, first.Time)
	}
	g.leave()
}

func TestBuildGoesOnWithoutTheCache(t *testing.T) {
	stuck := cachetest.Open(t, filecache.WithLockTimeout(time.Millisecond))
	lock, err := lockmode.New(lockmode.Local, filepath.Join(stuck.Dir(), "locks"), lockmode.Options{}).Lock(t.Context(), "write", time.Minute)
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range []*filecache.Cache{nil, stuck} {
		g := start(t, c, Open)
		for _, action := range []string{"a", "b", "c"} {
			g.expect(g.ask(put, action, bodyOf(10)), bodyOf(10))
			g.expect(g.ask(get, action, nil), bodyOf(10))
		}
		g.leave()
	}
	if err := lock.Unlock(); err != nil {
		t.Fatal(err)
	}
	if stats, err := stuck.Stats(); err != nil || stats.StoreFailures != 1 {
		t.Errorf("want one output to have waited: %+v, %v", stats, err)
	}
}

func TestBadRequestsGetErrorsAndTheNextIsServed(t *testing.T) {
	c := cachetest.Open(t)
	if err := c.Set("go/61", []byte("not the go command's")); err != nil {
		t.Fatal(err)
	}
	g := start(t, c, Pinned)
	if r := g.ask("get2", "b", bodyOf(5)); !strings.Contains(r.Err, "unknown command") {
		t.Errorf("got %+v", r)
	}
	if r := g.ask(put, "", bodyOf(5)); !strings.Contains(r.Err, "no ActionID") {
		t.Errorf("got %+v", r)
	}
	if r := g.ask(get, "a", nil); !r.Miss {
		t.Errorf("got %+v", r)
	}
	g.leave()
}

func TestBrokenInputStoresNothing(t *testing.T) {
	whole := string(encode(request{ID: 1, Command: put, ActionID: []byte("a"), OutputID: []byte("o"), BodySize: 9}, bodyOf(9)))
	for input, want := range map[string]string{
		"hello\n":            "no request",
		whole[:len(whole)-6]: "EOF",
		whole[:len(whole)-2]: "EOF",
		strings.Replace(whole, `"BodySize":9`, `"BodySize":6`, 1):  "where a quote should be",
		strings.Replace(whole, `"BodySize":9`, `"BodySize":8`, 1):  "another length",
		strings.Replace(whole, `"BodySize":9`, `"BodySize":-9`, 1): "no request",
		strings.Repeat("x", 2*chunkSize):                           "no request",
	} {
		c := cachetest.Open(t)
		s := Server{Cache: c, Log: slog.New(slog.DiscardHandler)}
		if err := s.Serve(bufio.NewReader(strings.NewReader(input)), io.Discard); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.80q gave %v, want %q", input, err, want)
		}
		if stats, err := c.Stats(); err != nil || stats.Entries != 0 {
			t.Errorf("%.80q left %+v, %v", input, stats, err)
		}
	}
}

func TestPathsFor(t *testing.T) {
	for line, want := range map[string]Paths{
		"": Pinned, "sh helper.sh": Pinned, "/usr/bin/go build list": Open, "go test ./...": Open, "go -C list vet": Open,
		"go list -export": Lasting, "go -C dir list": Lasting, "go -C=dir list": Lasting, "go -C": Open, "go build -toolexec=box": Pinned,
	} {
		if got := pathsFor(strings.Fields(line), ""); got != want {
			t.Errorf("%q gets %v, want %v", line, got, want)
		}
	}
	if got := pathsFor([]string{"go", "build"}, "-toolexec=box"); got != Pinned {
		t.Errorf("under GOFLAGS: %v", got)
	}
}
