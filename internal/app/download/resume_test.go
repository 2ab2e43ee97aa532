package download_test

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/filecache/httpcache"
	"github.com/fcache/fcache/internal/app/download"
	"github.com/fcache/fcache/internal/tree"
	"github.com/fcache/fcache/lockmode"
)

const parts = "fetch part "

func TestBreaksAreMendedInOneRun(t *testing.T) {
	t.Parallel()
	for _, m := range []httpcache.Mode{httpcache.Caching, httpcache.Passthrough, httpcache.Record} {
		r := newRig(t, cut(size/4, file(one, hour, tagOne), hangUp))
		r.want("/", one, size, mode(m))
		r.wantStored(parts, 0)
	}
	r := newRig(t, cut(10, file(one, tagOne), hangUp))
	r.wantError("/", "broke off after 50")
}

func TestNextRunGoesOn(t *testing.T) {
	t.Parallel()
	for name, fields := range map[string][]string{
		"entity tag": {tagOne}, "date": {lastYear}, "encoded, of unknown length": {tagOne, "Content-Encoding: gzip"},
	} {
		t.Run(name, func(t *testing.T) {
			script := file(one, append(fields, hour)...)
			r := newRig(t, goingDown(script))
			_, err := r.try("/")
			if broken, ok := errors.AsType[*download.BreakError](err); !ok || !broken.Resumable {
				t.Errorf("got %v, want a break after which a part was kept", err)
			}
			r.wantError("/", "503")
			r.wantStored("", size/2)
			infos, _ := r.stored(parts)
			if life := infos[0].Expires.Sub(infos[0].Created).Round(time.Hour); life != 24*time.Hour {
				t.Errorf("a part lasts %v", life)
			}
			r.set(script)
			r.want("/", one, size/2, sumOf(one))
			r.want("/", one, 0)
			r.wantStored(parts, 0)
		})
	}
}

func TestPartsOfAnotherFileAreNotUsed(t *testing.T) {
	t.Parallel()
	without := func(name string, script http.HandlerFunc) http.HandlerFunc {
		return func(w http.ResponseWriter, r *http.Request) {
			r.Header.Del(name)
			script(w, r)
		}
	}
	for name, c := range map[string]struct {
		first, then http.HandlerFunc
		want        string
	}{
		"new tag":          {file(one, tagOne), file(two, tagTwo), two},
		"new date":         {file(one, longAgo), file(two, lastYear), two},
		"weak tag":         {file(one, `Etag: W/"a"`, lastYear), file(two, `Etag: W/"a"`, lastYear), two},
		"no validator":     {file(one), file(two), two},
		"If-Range ignored": {file(one, tagOne), without("If-Range", file(two, tagTwo)), two},
		"date ignored":     {file(one, longAgo), without("If-Range", file(two, lastYear)), two},
		"Range ignored":    {file(one, tagOne), without("Range", file(one, tagOne)), one},
		"longer":           {file(one, tagOne), file(two+"!", tagOne), two + "!"},
		"shorter":          {file(one, tagOne), file("short", tagOne), "short"},
		"another range": {file(one, tagOne), func(w http.ResponseWriter, r *http.Request) {
			if r.Header.Get("Range") != "" {
				r.Header.Set("Range", "bytes=7-")
			}
			file(one, tagOne)(w, r)
		}, one},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, goingDown(c.first))
			r.wantError("/", "broke off")
			r.set(c.then)
			if got, err := r.try("/"); got != c.want || err != nil {
				t.Errorf("got %d wrong bytes, %v", len(got), err)
			}
			r.wantStored(parts, 0)
		})
	}
}

func TestServerThatRefusesRangesIsAskedWithout(t *testing.T) {
	t.Parallel()
	for _, refusal := range []http.HandlerFunc{status(400), status(403), status(416), status(500), status(501), hangUp} {
		r := newRig(t, goingDown(file(one, tagOne)))
		r.wantError("/", "broke off")
		r.set(refusal)
		if _, err := r.try("/"); err == nil {
			t.Error("no error from a server that refuses everything")
		}
		r.wantStored(parts, size/2)
		r.set(func(w http.ResponseWriter, req *http.Request) {
			if req.Header.Get("Range") != "" {
				refusal(w, req)
			} else {
				file(one, tagOne)(w, req)
			}
		})
		r.want("/", one, size)
		r.wantStored(parts, 0)
	}
}

func TestPartThatWasNotAskedForIsNoFile(t *testing.T) {
	t.Parallel()
	always := func(ranges string) http.HandlerFunc {
		return func(w http.ResponseWriter, req *http.Request) {
			req.Header.Set("Range", ranges)
			file(one, hour, tagOne)(w, req)
		}
	}
	r := newRig(t, always("bytes=0-3"))
	r.wantError("/", "206")
	r.want("/", one[:4], 4, r.header("Range: bytes=0-3"))
	r.set(always("bytes=0-"))
	r.want("/", one, size)
}

func TestFileThatChangesWithinARunIsNotJoined(t *testing.T) {
	t.Parallel()
	r := newRig(t, nil)
	r.set(cut(size/2, file(one, tagOne), func(w http.ResponseWriter, req *http.Request) {
		r.set(file(two, tagTwo))
		hangUp(w, req)
	}))
	r.wantError("/", "broke off")
	r.wantStored("", 0)
}

func TestDamagedPartIsDownloadedAgain(t *testing.T) {
	t.Parallel()
	r := newRig(t, goingDown(file(one, tagOne)))
	r.wantError("/", "broke off")
	infos, _ := r.stored(parts)
	first := infos[slices.IndexFunc(infos, func(info filecache.Info) bool { return strings.HasSuffix(info.Key, " 0") })]
	data, err := os.ReadFile(first.Path)
	must(t, err)
	data[len(data)-1]++
	must(t, os.WriteFile(first.Path, data, 0))
	r.set(file(one, tagOne))
	r.want("/", one, size)
}

func TestWrongPartsUnderTheSameTagFailNoSum(t *testing.T) {
	t.Parallel()
	r := newRig(t, goingDown(file(one, tagOne)))
	r.wantError("/", "broke off")
	r.set(file(two, tagOne))
	r.want("/", two, size/2+size, sumOf(two))
}

func TestWhatKeepsNoParts(t *testing.T) {
	t.Parallel()
	r := newRig(t, goingDown(file(one, tagOne, "Cache-Control: no-store")))
	r.wantError("/", "broke off")
	r.set(goingDown(file(one, tagOne)))
	r.wantError("/", "broke off", mode(httpcache.Passthrough))
	r.wantStored("", 0)

	r.wantError("/", "broke off", r.header("X-User: alice"))
	r.set(file(two, tagOne))
	r.want("/", two, size, r.header("X-User: bob"))
}

func TestPartsEvictNothingInVain(t *testing.T) {
	t.Parallel()
	for limit, kept := range map[int64]int64{size - 1: 0, size + 1000: size / 2} {
		r := newRig(t, goingDown(file(one, tagOne)), filecache.WithMaxSize(limit))
		must(t, r.cache.Set("other", make([]byte, 1000)))
		r.wantError("/", "broke off")
		r.wantStored(parts, kept)
		r.set(file(one, tagOne))
		r.want("/", one, size-int(kept))
		r.wantStored("other", 1000)
	}
}

func TestDownloadDoesNotWaitForALostIndex(t *testing.T) {
	t.Parallel()
	r := newRig(t, file(one, hour, tagOne), filecache.WithLockTimeout(time.Hour))
	dir := r.cache.Dir()
	settings, err := r.cache.Settings()
	must(t, err)
	stuck, err := lockmode.New(settings.Lock, filepath.Join(dir, tree.Locks), lockmode.Options{Perm: 0o600}).Lock(t.Context(), "resync", time.Minute)
	must(t, err)
	must(t, os.Remove(filepath.Join(dir, tree.Database)))
	hung := time.AfterFunc(time.Minute, func() { t.Error("it waits for the resync", stuck.Unlock()) })
	if r.want("/file", one, size); hung.Stop() {
		must(t, stuck.Unlock())
	}
	r.wantStored("", size)
}

func TestStalledServer(t *testing.T) {
	t.Parallel()
	stall := func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() }
	impatient := func(j *download.Job) { j.Timeout = 500 * time.Millisecond }
	r := newRig(t, stall)
	r.wantError("/", "sent nothing for 500ms", impatient)
	r.set(cut(size/2, file(one, tagOne), stall))
	r.wantError("/", "sent nothing for 500ms after", impatient)

	// A reader that is slow is no stall.
	r.set(file(one, tagOne))
	r.want("/", one, size/2, impatient, func(j *download.Job) {
		j.Copy = func(dst *os.File, src io.Reader, length int64) error {
			_, _ = io.CopyN(dst, src, size*3/4)
			time.Sleep(2 * j.Timeout)
			if _, err := io.Copy(dst, src); err != nil || length != size {
				return fmt.Errorf("length %d: %w", length, err)
			}
			return nil
		}
	})
}
