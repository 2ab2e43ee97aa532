package s3store

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"runtime"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

func TestRoundTrip(t *testing.T) {
	s := openAt(t, newBucket(t, nil).Server)
	for _, size := range []int{1000, 0, askFirstAbove + 1} {
		must(t, put(t, s, random(size)))
		wantObject(t, s, random(size))
	}
	must(t, s.Delete(t.Context(), testName))
	must(t, s.Delete(t.Context(), testName))
	if _, err := get(t, s); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("a deleted object gives %v", err)
	}
	must(t, s.Close())
	if err := put(t, s, nil); !errors.Is(err, fs.ErrClosed) {
		t.Errorf("a closed store gives %v", err)
	}
}

func TestDeleteAcceptsNoSuchKey(t *testing.T) {
	server := serve(t, func(w http.ResponseWriter, _ *http.Request) { refuse(w, http.StatusNotFound, "NoSuchKey", "") })
	must(t, openAt(t, server).Delete(t.Context(), testName))
}

func TestObjectsAreNotDecompressed(t *testing.T) {
	server := serve(t, func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Encoding", "gzip")
		fmt.Fprint(w, r.Header.Get("Accept-Encoding"))
	})
	wantObject(t, openAt(t, server), []byte("identity"))
	wantObject(t, openAt(t, server, WithClient(server.Client())), []byte("identity"))
}

func TestABusyServerGetsOneMoreTry(t *testing.T) {
	var failures atomic.Int32
	b := newBucket(t, func(_ string, w http.ResponseWriter, _ *http.Request) bool {
		if failures.Add(-1) < 0 {
			return false
		}
		refuse(w, http.StatusServiceUnavailable, "SlowDown", "Reduce your rate.")
		return true
	})
	s := openAt(t, b.Server)
	failures.Store(1)
	must(t, put(t, s, random(1000)))
	failures.Store(2)
	wantError(t, put(t, s, nil), "Reduce your rate.")
	wantObject(t, s, random(1000))
	b.want(t, "PUT PUT PUT PUT GET", 1)
}

// TestConnections has a server that, once restarted, drops each connection from before when a
// request arrives on it.
func TestConnections(t *testing.T) {
	const atOnce = 32
	var (
		arrived   sync.WaitGroup
		known     sync.Map
		opened    atomic.Int32
		restarted atomic.Bool
	)
	b := newBucket(t, func(_ string, _ http.ResponseWriter, r *http.Request) bool {
		if restarted.Load() {
			if _, old := known.Load(r.RemoteAddr); old {
				panic(http.ErrAbortHandler)
			}
			return false
		}
		if _, old := known.LoadOrStore(r.RemoteAddr, true); !old {
			opened.Add(1)
		}
		arrived.Done()
		arrived.Wait()
		return false
	})
	s := openAt(t, b.Server)
	for range 2 {
		arrived.Add(atOnce)
		var callers sync.WaitGroup
		for range atOnce {
			callers.Go(func() {
				if _, err := get(t, s); !errors.Is(err, fs.ErrNotExist) {
					t.Error(err)
				}
			})
		}
		callers.Wait()
	}
	if n := opened.Load(); n > atOnce*3/2 { // On a busy machine net/http drops a few.
		t.Errorf("two rounds of %d misses took %d connections", atOnce, n)
	}
	restarted.Store(true)
	must(t, put(t, s, random(1<<20)))
	wantObject(t, s, random(1<<20))
}

func TestCallsEndWithTheirContext(t *testing.T) {
	reason := errors.New("no progress")
	ctx, cancel := context.WithCancelCause(t.Context())
	silent := serve(t, func(_ http.ResponseWriter, r *http.Request) {
		cancel(reason)
		<-r.Context().Done()
	})
	if err := openAt(t, silent).Delete(ctx, testName); !errors.Is(err, reason) {
		t.Errorf("Delete gives %v", err)
	}

	stalled := serve(t, func(w http.ResponseWriter, r *http.Request) {
		w.(http.Flusher).Flush()
		<-r.Context().Done()
	})
	ctx, cancel = context.WithCancelCause(t.Context())
	defer cancel(nil)
	body, err := openAt(t, stalled).Get(ctx, testName)
	must(t, err)
	defer body.Close()
	cancel(reason)
	if _, err := io.ReadAll(body); !errors.Is(err, reason) {
		t.Errorf("a read gives %v", err)
	}
}

func TestALargeObjectAsksFirstAndIsGivenBack(t *testing.T) {
	var expect string
	var body io.Reader
	s := open(t, "s3://bkt", offline(func(w http.ResponseWriter, r *http.Request) {
		expect, body = r.Header.Get("Expect"), r.Body
		refuse(w, http.StatusForbidden, "AccessDenied", "")
	}))
	wantError(t, s.Put(t.Context(), testName, blank(1<<30), time.Time{}), "s3:PutObject")
	if expect != "100-continue" {
		t.Errorf("Expect is %q", expect)
	}
	if n, err := body.Read(make([]byte, 1)); n != 0 || err == nil {
		t.Error("the object can be read after Put has returned")
	}
}

func TestUploadsStream(t *testing.T) {
	const uploads, size = 8, 32 << 20
	var received atomic.Int64
	b := newBucket(t, func(op string, w http.ResponseWriter, r *http.Request) bool {
		if op != "part" && op != http.MethodPut {
			return false
		}
		n, _ := io.Copy(io.Discard, r.Body)
		received.Add(n)
		number, _ := strconv.Atoi(r.URL.Query().Get("partNumber"))
		w.Header().Set("ETag", etagOf(number))
		return true
	})
	whole, inParts := openAt(t, b.Server), openAt(t, b.Server)
	inParts.limits = limits{whole: size / 2, part: size / 2}
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	var callers sync.WaitGroup
	for i := range uploads {
		callers.Go(func() {
			if err := []*Store{whole, inParts}[i%2].Put(t.Context(), testName, blank(size), time.Time{}); err != nil {
				t.Error(err)
			}
		})
	}
	callers.Wait()
	runtime.ReadMemStats(&after)
	if allocated := after.TotalAlloc - before.TotalAlloc; allocated > 8<<20 || received.Load() != uploads*size {
		t.Errorf("allocated %d bytes to send %d of %d", allocated, received.Load(), uploads*size)
	}
}
