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

func TestCrowdsOfClients(t *testing.T) {
	t.Parallel()
	const s = time.Second
	veto := httpcache.WithStoreIf(func(*http.Response) bool { return false })
	for name, c := range map[string]struct {
		script        http.HandlerFunc
		fields        []string
		opts          []httpcache.Option
		requests      int64
		first, second time.Duration
	}{
		"cacheable":        {slowly(s, with(200, hour)), nil, nil, 1, s, 0},
		"slow origin":      {slowly(8*s, with(200, hour)), nil, nil, 1, 8 * s, 0},
		"signed in":        {slowly(s, with(200, hour)), []string{"Authorization: secret"}, nil, 1, s, 0},
		"varying":          {slowly(s, with(200, hour, "Vary: Accept")), []string{"Accept: a"}, nil, 1, s, 0},
		"no-store":         {slowly(s, with(200, "Cache-Control: no-store")), nil, nil, 20, 2 * s, s},
		"no lifetime":      {slowly(s, with(200)), nil, nil, 20, 2 * s, s},
		"vetoed":           {slowly(s, with(200, hour)), nil, []httpcache.Option{veto}, 20, 2 * s, s},
		"always validated": {slowly(s, validating("body")), nil, nil, 20, 3 * s, s},
		"only for errors":  {slowly(s, with(200)), nil, []httpcache.Option{staleForever}, 20, 2 * s, s},
		"new each time":    {slowly(s, with(200, `ETag: "ignored"`)), nil, nil, 20, 3 * s, s},
		"reloaded":         {slowly(s, with(200, hour)), []string{"Cache-Control: no-cache"}, nil, 20, s, s},
		"long poll":        {slowly(60*s, with(200)), nil, nil, 20, 70 * s, 60 * s},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				r := memoryTransportRig(t, c.script, c.opts...)
				if first, second := r.crowd(c.fields...), r.crowd(c.fields...); first != c.first || second != c.second {
					t.Errorf("the crowds took %v and %v, want %v and %v", first, second, c.first, c.second)
				}
				r.wantRequests(c.requests)
			})
		})
	}
}

func TestEachVariantAndUserIsDownloadedOnce(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		r := memoryTransportRig(t, slowly(time.Second, func(w http.ResponseWriter, req *http.Request) {
			sending(req.Header.Get("Accept")+req.Header.Get("Cookie"), hour, "Vary: Accept")(w, req)
		}))
		var clients sync.WaitGroup
		for i := range 24 {
			accept, cookie := fmt.Sprint(i%3), fmt.Sprint("user=", i%2)
			clients.Go(func() { r.do("/", "Accept: "+accept, "Cookie: "+cookie).is(200, accept+cookie) })
		}
		clients.Wait()
		r.wantRequests(6)
	})
}

func TestFirstCallerHoldsNobodyUp(t *testing.T) {
	t.Parallel()
	huge := strings.Repeat(large, 65) // more than is read ahead
	for name, c := range map[string]struct {
		body     string
		pause    time.Duration // after each of its first bytes
		requests int64
	}{
		"stopped":            {large, time.Hour, 1},
		"slow":               {large, 30 * time.Millisecond, 1},
		"stopped, huge body": {huge, time.Hour, 2},
		"slow, huge body":    {huge, 30 * time.Millisecond, 2},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				r := memoryTransportRig(t, sending(c.body, hour, fmt.Sprint("Content-Length: ", len(c.body))))
				resp, err := r.client.Do(r.request("/"))
				must(t, err)
				defer resp.Body.Close()
				var first sync.WaitGroup
				first.Go(func() {
					var got strings.Builder
					for range 200 {
						_, _ = io.CopyN(&got, resp.Body, 1)
						time.Sleep(c.pause)
					}
					if _, err := io.Copy(&got, resp.Body); err != nil || got.String() != c.body {
						t.Errorf("the first caller got %d bytes, %v", got.Len(), err)
					}
				})
				start := time.Now()
				r.do("/").is(200, c.body)
				if waited := time.Since(start); waited > 3*time.Second {
					t.Errorf("the second caller waited %v of synctest's time", waited)
				}
				first.Wait()
				r.wantRequests(c.requests)
			})
		})
	}
}

// dripping is an origin whose bodies come at a byte a second.
type dripping struct {
	*origin
	length int64
}

func (d dripping) RoundTrip(req *http.Request) (*http.Response, error) {
	resp, err := inMemory{d.origin}.RoundTrip(req)
	resp.Body, resp.ContentLength = drip{resp.Body}, d.length
	return resp, err
}

type drip struct{ io.ReadCloser }

func (d drip) Read(p []byte) (int, error) {
	time.Sleep(time.Second)
	return d.ReadCloser.Read(p[:1])
}

func TestLongDownloadIsWaitedForButAStreamIsNot(t *testing.T) {
	t.Parallel()
	for length, requests := range map[int64]int64{30: 1, -1: 10} {
		synctest.Test(t, func(t *testing.T) {
			r := newRig(t, sending(large[:30], hour))
			r.url = "http://example.com"
			r.reconfigured(httpcache.WithBase(dripping{r.origin, length})).crowd()
			r.wantRequests(requests)
			r.wantEntries(1)
		})
	}
}

func TestAnotherDownloadsWhenTheFirstCallerLeaves(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		r := memoryTransportRig(t, slowly(time.Second, sending(large, hour, fmt.Sprint("Content-Length: ", len(large)))))
		go func() {
			if resp, err := r.client.Do(r.request("/")); err == nil {
				resp.Body.Close()
			}
		}()
		synctest.Wait()
		r.crowd()
		r.wantRequests(2)
	})
}

func TestOneFailureCausesNoStampedeAndManyNoQueue(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		failing := slowly(time.Second, with(503))
		r := memoryTransportRig(t, failing)
		go r.do("/")
		synctest.Wait()
		r.set(slowly(time.Second, with(200, "Cache-Control: max-age=60")))
		r.crowd()
		r.wantRequests(2)

		time.Sleep(time.Minute)
		r.set(failing)
		r = r.reconfigured(httpcache.WithBase(inMemory{r.origin}), staleForever)
		if first, second := r.crowd(), r.crowd(); first != 3*time.Second || second != time.Second {
			t.Errorf("the crowds took %v and %v", first, second)
		}
	})
}

func TestWaitingEndsWithTheContext(t *testing.T) {
	t.Parallel()
	arrived, proceed := make(chan struct{}), make(chan struct{})
	r := transportRig(t, func(w http.ResponseWriter, req *http.Request) {
		close(arrived)
		<-proceed
		with(200, hour)(w, req)
	})
	var first sync.WaitGroup
	first.Go(func() { r.do("/").is(200, "1") })
	<-arrived
	for _, waiter := range []*rig{r, r.reconfigured()} {
		ctx, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
		if _, err := waiter.try(r.request("/").WithContext(ctx)); !os.IsTimeout(err) {
			t.Errorf("got %v, want a timeout", err)
		}
		cancel()
	}
	close(proceed)
	first.Wait()
}

func TestNestedTransportsDoNotWaitForEachOther(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		r := memoryTransportRig(t, slowly(time.Second, with(200, hour)))
		if took := r.reconfigured(httpcache.WithBase(r.transport)).crowd(); took != time.Second {
			t.Errorf("the crowd took %v, want one download's second", took)
		}
		r.wantRequests(1)
	})
}

// Each handle has its own locks, as another process would. The origin answers the
// later requests only once they are all there, which they could not be in a queue.
func TestProcessesDoNotQueueForWhatIsUncacheable(t *testing.T) {
	t.Parallel()
	const later = 3
	var together sync.WaitGroup
	together.Add(later)
	r := transportRig(t, nil)
	r.set(func(w http.ResponseWriter, req *http.Request) {
		if req.Header.Get("X-First") != "" {
			time.Sleep(500 * time.Millisecond)
		} else {
			together.Done()
			together.Wait()
		}
		with(200, "Cache-Control: no-store")(w, req)
	})
	var clients sync.WaitGroup
	var others []*rig
	for range later {
		other := *r
		other.cache = cachetest.OpenDir(t, r.cache.Dir())
		others = append(others, other.reconfigured())
	}
	clients.Go(func() { r.do("/", "X-First: yes") })
	for r.requests.Load() == 0 {
		time.Sleep(time.Millisecond)
	}
	for _, other := range others {
		// Short of the time after which a queue would be given up.
		other.client.Timeout = 9 * time.Second
		clients.Go(func() { other.do("/") })
	}
	clients.Wait()
	r.wantRequests(1 + later)
	r.wantEntries(0)
}

// clientVariable makes TestClientProcess a child. It holds a directory and a URL.
const clientVariable = "FCACHE_TEST_CLIENT"

func TestClientProcess(t *testing.T) {
	dir, url, ok := strings.Cut(os.Getenv(clientVariable), "\n")
	if !ok {
		t.Skip("a child of other tests")
	}
	cache, err := filecache.Open(dir)
	must(t, err)
	defer cache.Close()
	r := &rig{t: t, url: url, client: httpcache.NewTransport(cache).Client()}
	fmt.Println("ready")
	r.do("/").is(200, large)
}

// startClient starts a process that wants large from the origin.
func (r *rig) startClient() *exec.Cmd {
	self, err := os.Executable()
	must(r.t, err)
	child := exec.CommandContext(r.t.Context(), self, "-test.run=^TestClientProcess$")
	child.Env = append(os.Environ(), clientVariable+"="+r.cache.Dir()+"\n"+r.url)
	out, err := child.StdoutPipe()
	must(r.t, err)
	must(r.t, child.Start())
	if line, err := bufio.NewReader(out).ReadString('\n'); line != "ready\n" {
		r.t.Fatalf("a child said %q, %v", line, err)
	}
	return child
}

func TestProcessesDownloadOnce(t *testing.T) {
	t.Parallel()
	started := make(chan struct{})
	r := transportRig(t, func(w http.ResponseWriter, req *http.Request) {
		<-started
		// Longer than the others would wait without a sign of life.
		slowly(5*time.Second, sending(large, hour))(w, req)
	})
	children := []*exec.Cmd{r.startClient(), r.startClient(), r.startClient()}
	close(started)
	for _, child := range children {
		must(t, child.Wait())
	}
	r.wantRequests(1)
	r.wantEntries(1)
}

func TestRangeThatIsTheWholeIsStored(t *testing.T) {
	t.Parallel()
	content := func(w http.ResponseWriter, req *http.Request) {
		addFields(w.Header(), []string{hour})
		http.ServeContent(w, req, "", time.Time{}, strings.NewReader(large))
	}
	for _, whole := range []string{"bytes=0-", "bytes=0-99999999", "bytes=-99999999"} {
		r := transportRig(t, content)
		r.do("/", "Range: bytes=0-9").is(206, large[:10])
		r.wantEntries(0)
		r.do("/", "Range: "+whole).is(206, large).via("stored").has("Content-Range", "bytes 0-")
		r.do("/").is(200, large).has("Content-Range", "")
		r.do("/", "Range: bytes=5-9").is(206, large[5:10])
		r.wantRequests(2)
	}
	for _, fields := range [][]string{
		{"Content-Range: bytes 0-9/10"}, // but four are sent
		{"Content-Range: bytes 0-3/*"},
		{"Content-Range: bytes 0-3/4", "Content-Encoding: gzip"},
	} {
		r := transportRig(t, func(w http.ResponseWriter, req *http.Request) {
			with(206, append(fields, hour)...)(w, req)
			flush(w)
			fmt.Fprint(w, "body")
		})
		r.do("/", "Range: bytes=0-").is(206, "body")
		r.wantEntries(0)
	}
}
