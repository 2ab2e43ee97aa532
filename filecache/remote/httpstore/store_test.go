package httpstore_test

import (
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/filecache/remote"
	"github.com/fcache/fcache/filecache/remote/httpstore"
)

var _ remote.Store = (*httpstore.Store)(nil)

const name = "0123456789abcdef0123456789abcdef"

func serve(t *testing.T, handler http.HandlerFunc) string {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL
}

func open(t *testing.T, url string, opts ...httpstore.Option) *httpstore.Store {
	t.Helper()
	s, err := httpstore.New(url, opts...)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { s.Close() })
	return s
}

func put(ctx context.Context, s *httpstore.Store, value string) error {
	return s.Put(ctx, name, io.NewSectionReader(strings.NewReader(value), 0, int64(len(value))), time.Time{})
}

func get(ctx context.Context, s *httpstore.Store) (string, error) {
	body, err := s.Get(ctx, name)
	if err != nil {
		return "", err
	}
	defer body.Close()
	value, err := io.ReadAll(body)
	return string(value), err
}

// callEach returns the errors of a Get, a Put and a Delete.
func callEach(ctx context.Context, s *httpstore.Store) [3]error {
	_, err := get(ctx, s)
	return [3]error{err, put(ctx, s, "value"), s.Delete(ctx, name)}
}

// hangUp writes text in place of a response, and closes the connection.
func hangUp(w http.ResponseWriter, text string) {
	conn, _, _ := http.NewResponseController(w).Hijack()
	_, _ = io.WriteString(conn, text)
	conn.Close()
}

func TestRequests(t *testing.T) {
	seen := make(chan string, 1)
	url := serve(t, func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		seen <- fmt.Sprintln(r.Method, r.RequestURI, r.Header.Get("Authorization"), r.Header.Get("Accept-Encoding"), r.ContentLength, string(body))
		w.Header().Set("Content-Encoding", "gzip")
		fmt.Fprint(w, "as it is")
	})
	basic := "Basic " + base64.StdEncoding.EncodeToString([]byte("me:p/w"))
	for authorization, s := range map[string]*httpstore.Store{
		basic:      open(t, strings.Replace(url, "//", "//me:p%2Fw@", 1)+"/a%2Fb/?sig=1"),
		"Bearer t": open(t, url+"/a%2Fb?sig=1", httpstore.WithToken("t\n")),
		"":         open(t, url+"/a%2Fb?sig=1", httpstore.WithToken(""), httpstore.WithClient(&http.Client{})),
	} {
		expect := func(err error, method, body string) {
			t.Helper()
			if err != nil {
				t.Fatal(err)
			}
			if got, want := <-seen, fmt.Sprintln(method, "/a%2Fb/"+name+"?sig=1", authorization, "identity", len(body), body); got != want {
				t.Errorf("got %q, want %q", got, want)
			}
		}
		expect(put(t.Context(), s, "value"), "PUT", "value")
		expect(put(t.Context(), s, ""), "PUT", "")
		expect(s.Delete(t.Context(), name), "DELETE", "")
		value, err := get(t.Context(), s)
		expect(err, "GET", "")
		if value != "as it is" || s.String() != url+"/a%2Fb" {
			t.Errorf("got %q from %s", value, s)
		}
	}
}

func TestNewRefuses(t *testing.T) {
	for _, c := range []struct{ url, token, want string }{
		{"redis://me:hush@host", "", "http://"},
		{"http://me:hush@host", "hush", "both"},
		{"http://host", "Bearer hush", "alone"},
		{"http://host?t=hush x", "", "%20"},
	} {
		_, err := httpstore.New(c.url, httpstore.WithToken(c.token))
		if !errors.Is(err, fs.ErrInvalid) || !strings.Contains(err.Error(), c.want) || strings.Contains(err.Error(), "hush") {
			t.Errorf("%v: got %v", c, err)
		}
	}
}

func TestStatuses(t *testing.T) {
	for status, want := range map[int][3]string{
		200: {"ok", "ok", "ok"},
		204: {"204", "ok", "ok"},
		206: {"206", "206", "206"},
		304: {"304", "304", "304"},
		401: {"give a token", "give a token", "give a token"},
		403: {"may GET", "may PUT", "may DELETE"},
		404: {"miss", "check the URL's path", "ok"},
		405: {"405", "dav_methods", "dav_methods"},
		410: {"miss", "410", "ok"},
		503: {"503", "503", "503"},
	} {
		s := open(t, serve(t, func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(status) }))
		for i, err := range callEach(t.Context(), s) {
			got := fmt.Sprint(err)
			if err == nil {
				got = "ok"
			} else if errors.Is(err, fs.ErrNotExist) {
				got = "miss"
			}
			if !strings.Contains(got, want[i]) {
				t.Errorf("status %d, call %d: got %q, want %q", status, i, got, want[i])
			}
		}
	}
}

func TestALoginPageIsNoSuccess(t *testing.T) {
	for body, fails := range map[string]bool{"ok": false, "\n<!DOCTYPE html><title>Sign in</title>": true, "<html>": true} {
		s := open(t, serve(t, func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Type", "text/html")
			fmt.Fprint(w, body)
		}))
		errs := callEach(t.Context(), s)
		for _, err := range errs[1:] {
			if (err != nil) != fails || fails && !strings.Contains(err.Error(), "login") {
				t.Errorf("with %q: %v", body, err)
			}
		}
	}
}

func TestTooLargeWhenTheServerHangsUp(t *testing.T) {
	s := open(t, serve(t, func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.CopyN(io.Discard, r.Body, 100<<10)
		hangUp(w, "HTTP/1.1 413 No\r\nContent-Length: 0\r\n\r\n")
	}))
	value := strings.Repeat("x", 16<<20)
	for range 20 { // The answer races with the failed write.
		if err := put(t.Context(), s, value); !errors.Is(err, filecache.ErrTooLarge) {
			t.Fatal(err)
		}
	}
}

func TestEchoesReachNoError(t *testing.T) {
	basic := base64.StdEncoding.EncodeToString([]byte("me:hush"))
	for _, answer := range []string{
		"ECHO\r\n\r\n",
		"HTTP/1.1 500 ECHO\r\n\r\nECHO",
		"HTTP/1.1 200 OK\r\nECHO\r\n\r\n",
		"HTTP/1.1 200 OK\r\nContent-Length: ECHO\r\n\r\n",
		"HTTP/1.1 307 Go\r\nLocation: %zzECHO\r\n\r\n",
		"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n0\r\nECHO\r\n\r\n",
	} {
		for _, junk := range []string{"", "\x1b[2J" + strings.Repeat("x", 1000)} {
			url := serve(t, func(w http.ResponseWriter, r *http.Request) {
				hangUp(w, strings.ReplaceAll(answer, "ECHO", r.Header.Get("Authorization")+r.RequestURI+junk))
			})
			for _, s := range []*httpstore.Store{
				open(t, strings.Replace(url, "//", "//me:hush@", 1)),
				open(t, url+"?sig=hush", httpstore.WithToken("hush")),
			} {
				_, err := get(t.Context(), s)
				if text := fmt.Sprint(err); err == nil || len(text) > 250 || strings.ContainsAny(text, "\x1b\r\n") ||
					strings.Contains(text, "hush") || strings.Contains(text, basic) {
					t.Errorf("%q: got %q", answer, text)
				}
			}
		}
	}
}

func TestAShortBodyIsAnError(t *testing.T) {
	s := open(t, serve(t, func(w http.ResponseWriter, _ *http.Request) {
		hangUp(w, "HTTP/1.1 200 OK\r\nContent-Length: 10\r\n\r\nhalf")
	}))
	if _, err := get(t.Context(), s); !errors.Is(err, io.ErrUnexpectedEOF) {
		t.Error(err)
	}
}

func TestAShortObjectIsAnError(t *testing.T) {
	s := open(t, serve(t, func(_ http.ResponseWriter, r *http.Request) { _, _ = io.Copy(io.Discard, r.Body) }))
	err := s.Put(t.Context(), name, io.NewSectionReader(strings.NewReader("half"), 0, 10), time.Time{})
	if !errors.Is(err, io.ErrUnexpectedEOF) || !strings.Contains(err.Error(), "reading the object") {
		t.Error(err)
	}
}

func TestAStaleConnectionCostsNoFailure(t *testing.T) {
	var used sync.Map
	s := open(t, serve(t, func(w http.ResponseWriter, r *http.Request) {
		if _, again := used.LoadOrStore(r.RemoteAddr, true); again {
			hangUp(w, "")
			return
		}
		_, _ = io.Copy(io.Discard, r.Body)
	}))
	for range 2 {
		if errs := callEach(t.Context(), s); errs != [3]error{} {
			t.Error(errs)
		}
	}
	if err := put(t.Context(), s, strings.Repeat("x", 16<<20)); err != nil {
		t.Error(err)
	}
}

func TestConnectionsAreKept(t *testing.T) {
	const atOnce = 32
	var conns atomic.Int32
	var arrived sync.WaitGroup
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		arrived.Done()
		arrived.Wait()
		http.NotFound(w, r)
	}))
	server.Config.ConnState = func(_ net.Conn, state http.ConnState) {
		if state == http.StateNew {
			conns.Add(1)
		}
	}
	server.Start()
	defer server.Close()
	s := open(t, server.URL)
	for range 3 {
		arrived.Add(atOnce)
		var calls sync.WaitGroup
		for range atOnce {
			calls.Go(func() { _, _ = get(t.Context(), s) })
		}
		calls.Wait()
	}
	// On a busy machine net/http drops one whose request it has not seen written in 50 ms.
	if n := conns.Load(); n > 2*atOnce {
		t.Errorf("three rounds of %d misses took %d connections", atOnce, n)
	}
}

func TestRedirects(t *testing.T) {
	seen := make(chan string, 3)
	record := func(_ http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		seen <- r.Method + string(body) + r.Header.Get("Authorization") + r.Referer()
	}
	other := serve(t, record)
	for _, c := range []struct {
		status   int
		to, want string
	}{
		{301, other, "GET"},
		{302, other, "GET"},
		{303, "/moved", "GETBearer hush"},
		{307, other, "GET PUTvalue DELETE"},
		{308, "/moved", "GETBearer hush PUTvalueBearer hush DELETEBearer hush"},
		{307, "/loop", ""},
	} {
		url := serve(t, func(w http.ResponseWriter, r *http.Request) {
			if r.URL.Path == "/moved" {
				record(w, r)
			} else {
				http.Redirect(w, r, c.to, c.status)
			}
		})
		var got []string
		for _, err := range callEach(t.Context(), open(t, url+"?sig=hush", httpstore.WithToken("hush"), httpstore.WithClient(&http.Client{}))) {
			if err == nil {
				got = append(got, <-seen)
			} else if !strings.Contains(err.Error(), "redirects") {
				t.Errorf("%v: %v", c, err)
			}
		}
		if strings.Join(got, " ") != c.want || len(seen) > 0 {
			t.Fatalf("%v: got %q and %d more", c, got, len(seen))
		}
	}
}

func TestTLS(t *testing.T) {
	plain := serve(t, func(http.ResponseWriter, *http.Request) {})
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodGet {
			http.Redirect(w, r, plain, http.StatusFound)
		}
	}))
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.StartTLS()
	defer server.Close()
	trusting := open(t, server.URL, httpstore.WithClient(server.Client()))
	if err := put(t.Context(), trusting, "value"); err != nil {
		t.Error(err)
	}
	for want, s := range map[string]*httpstore.Store{
		"to plain http":      trusting,
		"unknown authority":  open(t, server.URL),
		"does not speak TLS": open(t, strings.Replace(plain, "http", "https", 1)),
	} {
		if _, err := get(t.Context(), s); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestCancellingEndsARead(t *testing.T) {
	s := open(t, serve(t, func(w http.ResponseWriter, r *http.Request) {
		_ = http.NewResponseController(w).Flush()
		<-r.Context().Done()
	}))
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	body, err := s.Get(ctx, name)
	if err != nil {
		t.Fatal(err)
	}
	defer body.Close()
	go cancel()
	if _, err := io.ReadAll(body); !errors.Is(err, context.Canceled) {
		t.Error(err)
	}
}
