//go:build unix

package main

import (
	"bytes"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/testkit/cachetest"
)

var published = strings.Repeat("0123456789", 100_000)

func TestFetchGoesOnAfterASignal(t *testing.T) {
	t.Parallel()
	for _, sig := range []syscall.Signal{syscall.SIGTERM, syscall.SIGKILL} {
		t.Run(sig.String(), func(t *testing.T) {
			const half = 500_000
			var asked atomic.Value
			server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				w.Header().Set("Etag", `"a"`)
				if asked.Swap(r.Header.Get("Range")) != nil {
					http.ServeContent(w, r, "", time.Time{}, strings.NewReader(published))
					return
				}
				w.Header().Set("Content-Length", fmt.Sprint(len(published)))
				fmt.Fprint(w, published[:half])
				_ = http.NewResponseController(w).Flush()
				<-r.Context().Done()
			}))
			defer server.Close()
			c, err := filecache.Open(t.TempDir())
			must(t, err)
			defer c.Close()
			out := filepath.Join(t.TempDir(), "out")
			first := fcacheOn(c, "fetch", server.URL, "-o", out)
			must(t, first.Start())
			for stats := (filecache.Stats{}); stats.Bytes < half; time.Sleep(10 * time.Millisecond) {
				stats, err = c.Stats()
				must(t, err)
			}
			must(t, first.Process.Signal(sig))
			if err := first.Wait(); err == nil {
				t.Error("the first run succeeded")
			}
			mustOutput(t, fcacheOn(c, "fetch", server.URL, "-o", out))
			if got, err := os.ReadFile(out); string(got) != published || asked.Load() != "bytes=500000-" {
				t.Errorf("got %d bytes after asking for %q: %v", len(got), asked.Load(), err)
			}
			cachetest.CheckAfterKills(t, c.Dir())
		})
	}
}

func TestFetchesOfASignedLinkDownloadOnce(t *testing.T) {
	t.Parallel()
	const jobs = 4
	var links, bodies atomic.Int64
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/release" {
			http.Redirect(w, r, fmt.Sprint("/blob?signature=", links.Add(1)), http.StatusFound)
			return
		}
		if r.Header.Get("If-None-Match") == "" {
			bodies.Add(1)
			for links.Load() < jobs && r.Context().Err() == nil {
				time.Sleep(10 * time.Millisecond)
			}
		}
		w.Header().Set("Etag", `"a"`)
		w.Header().Set("Cache-Control", "max-age=3600")
		http.ServeContent(w, r, "", time.Time{}, strings.NewReader(published))
	}))
	defer server.Close()
	c := cachetest.Open(t)
	outputs := map[*exec.Cmd]*bytes.Buffer{}
	for range jobs {
		cmd, out := fcacheOn(c, "fetch", server.URL+"/release"), &bytes.Buffer{}
		cmd.Stdout, cmd.Stderr, outputs[cmd] = out, out, out
		must(t, cmd.Start())
	}
	for cmd, out := range outputs {
		if err := cmd.Wait(); err != nil || out.String() != published {
			t.Errorf("got %.200q, %v", out, err)
		}
	}
	if bodies.Load() != 1 {
		t.Errorf("the file was downloaded %d times", bodies.Load())
	}
}
