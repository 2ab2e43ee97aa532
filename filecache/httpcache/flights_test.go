package httpcache_test

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/filecache/httpcache"
	"github.com/fcache/fcache/internal/testkit/cachetest"
)

// crowd makes ten requests at once, and returns how much of synctest's time passed.
func (r *rig) crowd(fields ...string) time.Duration {
	start := time.Now()
	var clients sync.WaitGroup
	for range 10 {
		clients.Go(func() {
			if got := r.do("/", fields...); got.status != http.StatusOK || got.body == "" {
				r.t.Errorf("got %+v", got)
			}
		})
	}
	clients.Wait()
	return time.Since(start)
}

func slowly(d time.Duration, script http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, req *http.Request) {
		time.Sleep(d)
		script(w, req)
	}
}

func TestCrowds(t *testing.T) {
	t.Parallel()
	const s = time.Second
	stream := func(w http.ResponseWriter, req *http.Request) {
		sending("start", hour)(w, req)
		flush(w)
		time.Sleep(time.Minute)
	}
	for name, c := range map[string]struct {
		script        http.HandlerFunc
		fields        []string
		renders       int64
		first, second time.Duration
	}{
		"cacheable":        {slowly(s, with(200, hour)), nil, 1, s, 0},
		"public":           {slowly(s, with(200, "Cache-Control: s-maxage=60")), []string{"Cookie: a=b"}, 1, s, 0},
		"private":          {slowly(s, with(200, "Cache-Control: private")), nil, 20, 2 * s, s},
		"signed in":        {slowly(s, with(200, hour)), []string{"Cookie: a=b"}, 20, 2 * s, s},
		"always validated": {slowly(s, validating("body")), nil, 20, 2 * s, s},
		"reloaded":         {slowly(s, with(200, hour)), []string{"Cache-Control: no-cache"}, 20, s, s},
		"long poll":        {slowly(60*s, with(200)), nil, 20, 70 * s, 60 * s},
		"stream":           {stream, nil, 10, 61 * s, 0},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				r := memoryHandlerRig(t, c.script)
				if first, second := r.crowd(c.fields...), r.crowd(c.fields...); first != c.first || second != c.second {
					t.Errorf("the crowds took %v and %v, want %v and %v", first, second, c.first, c.second)
				}
				r.wantRequests(c.renders)
			})
		})
	}
}

func TestPageThatBecomesCacheableIsRenderedOnceAgain(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		r := memoryHandlerRig(t, with(500))
		r.do("/")
		r.set(slowly(time.Second, with(200, "Cache-Control: max-age=60", `ETag: "v1"`)))
		r.do("/")
		time.Sleep(time.Minute)
		r.set(slowly(time.Second, validating("", hour)))
		r.crowd()
		r.wantRequests(3)
	})
}

func TestAnotherRendersWhenTheFirstVisitorLeaves(t *testing.T) {
	t.Parallel()
	for name, giveUp := range map[string]http.HandlerFunc{"error": with(502), "half a page": sending("half", hour), "panic": hangUp} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				r := memoryHandlerRig(t, slowly(2*time.Second, giveUp))
				ctx, cancel := context.WithTimeout(t.Context(), time.Second)
				defer cancel()
				go func() {
					defer func() { _ = recover() }()
					_, _ = r.try(r.request("/").WithContext(ctx))
				}()
				synctest.Wait()
				r.set(slowly(time.Second, with(200, hour)))
				r.crowd()
				r.do("/").is(200, "2")
			})
		})
	}
}

func TestNestedHandlersDoNotWaitForEachOther(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, slowly(time.Second, with(200, hour)))
		pages := httpcache.Handler(r.cache, httpcache.Handler(r.cache, r.origin))
		r.url, r.client = "http://example.com", &http.Client{Transport: inMemory{pages}}
		if took := r.crowd(); took != time.Second {
			t.Errorf("the crowd took %v, want one render's second", took)
		}
		r.wantRequests(1)
	})
}

// Each handle has its own locks, as another process would.
func TestHandlersOnOneDirectoryRenderOnce(t *testing.T) {
	t.Parallel()
	first := newRig(t, slowly(100*time.Millisecond, with(200, hour)))
	var clients sync.WaitGroup
	var rigs []*rig
	for range 3 {
		r := *first
		pages := httpcache.Handler(cachetest.OpenDir(t, first.cache.Dir()), r.origin)
		r.url, r.client = "http://example.com", &http.Client{Transport: inMemory{pages}}
		rigs = append(rigs, &r)
	}
	for _, r := range rigs {
		clients.Go(func() { r.crowd() })
	}
	clients.Wait()
	first.wantRequests(1)
	first.wantEntries(1)
}

// renderDirVariable makes TestProcessesRenderOnce one of its own children.
const renderDirVariable = "FCACHE_TEST_RENDER_DIR"

func TestProcessesRenderOnce(t *testing.T) {
	if dir := os.Getenv(renderDirVariable); dir != "" {
		visitAsChild(t, dir)
		return
	}
	t.Parallel()
	r := newRig(t, nil)
	self, err := os.Executable()
	must(t, err)
	gate, start, err := os.Pipe()
	must(t, err)
	defer gate.Close()
	defer start.Close()
	children := map[*exec.Cmd]*bufio.Reader{}
	for range 4 {
		child := exec.CommandContext(t.Context(), self, "-test.run=^TestProcessesRenderOnce$")
		child.Env = append(os.Environ(), renderDirVariable+"="+r.cache.Dir())
		child.Stdin, child.Stderr = gate, os.Stderr
		out, err := child.StdoutPipe()
		must(t, err)
		must(t, child.Start())
		children[child] = bufio.NewReader(out)
	}
	for _, out := range children {
		if line, err := out.ReadString('\n'); line != "ready\n" {
			t.Fatalf("a child said %q, %v", line, err)
		}
	}
	must(t, start.Close())
	renders := 0
	for child, out := range children {
		said, err := io.ReadAll(out)
		must(t, err)
		if err := child.Wait(); err != nil {
			t.Errorf("%v: %s", err, said)
		}
		renders += strings.Count(string(said), "rendering\n")
	}
	if renders != 1 {
		t.Errorf("the page was rendered %d times", renders)
	}
	r.wantEntries(1)
}

// visitAsChild sends a crowd to a slow page as soon as standard input ends.
func visitAsChild(t *testing.T, dir string) {
	cache, err := filecache.Open(dir)
	must(t, err)
	defer cache.Close()
	pages := httpcache.Handler(cache, slowly(500*time.Millisecond, func(w http.ResponseWriter, req *http.Request) {
		fmt.Println("rendering")
		sending("page", hour)(w, req)
	}))
	fmt.Println("ready")
	_, err = io.Copy(io.Discard, os.Stdin)
	must(t, err)
	(&rig{t: t, url: "http://example.com", client: &http.Client{Transport: inMemory{pages}}}).crowd()
}
