package redisstore_test

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"runtime"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/testkit/servers"
)

func TestRoundTripsOnOneConnection(t *testing.T) {
	server := start(t)
	s := open(t, server.URL())
	connections := func() (n int) {
		result := command(t, server.URL(), "INFO", "stats")
		info, _ := result.ToString()
		_, rest, _ := strings.Cut(info, "total_connections_received:")
		_, err := fmt.Sscan(rest, &n)
		check(t, err)
		return n
	}
	before := connections()
	for _, size := range []int{0, 1, piece, piece + 1, piece + 2, 2 * piece, 2*piece + 1, 5<<20 + 7} {
		check(t, put(t.Context(), s, random(size)))
		expect(t, s, random(size))
		check(t, s.Delete(t.Context(), name))
		if _, err := get(t.Context(), s); !errors.Is(err, fs.ErrNotExist) {
			t.Fatal(err)
		}
	}
	if n := connections() - before - 1; n != 1 { // One is the test's.
		t.Errorf("%d connections", n)
	}
	if n := number(t, server.URL(), "DBSIZE"); n != 0 {
		t.Errorf("%d keys are left", n)
	}
	s.Close()
	if err := s.Delete(t.Context(), name); !errors.Is(err, fs.ErrClosed) {
		t.Errorf("after Close: %v", err)
	}
}

func TestDatabaseAndPrefix(t *testing.T) {
	server := start(t, "--user", "writer", "on", ">hush", "~ci/*", "+get", "+select",
		"+set", "+setrange", "+pexpire", "+persist", "+rename", "+del", "+multi", "+exec")
	s := open(t, "redis://writer:hush@"+server.Addr+"/3?prefix=ci/")
	for _, size := range []int{1, 2 * piece} {
		check(t, put(t.Context(), s, random(size)))
		expect(t, s, random(size))
		if n := number(t, server.URL()+"/3", "STRLEN", "ci/"+name); n != int64(size) {
			t.Errorf("the key has %d bytes, want %d", n, size)
		}
		check(t, s.Delete(t.Context(), name))
	}
}

func TestExpiryIsTheKeys(t *testing.T) {
	url := start(t).URL()
	s := open(t, url)
	for _, size := range []int{1, 2 * piece} {
		check(t, s.Put(t.Context(), name, object(random(size)), time.Now().Add(100*time.Hour)))
		if ttl := number(t, url, "TTL", key); ttl > 100*3600 || ttl < 99*3600 {
			t.Errorf("%d bytes for 100 hours: TTL %d", size, ttl)
		}
		check(t, put(t.Context(), s, random(size)))
		if ttl := number(t, url, "TTL", key); ttl != -1 {
			t.Errorf("%d bytes for ever: TTL %d", size, ttl)
		}
		check(t, s.Put(t.Context(), name, object(random(size)), time.Now().Add(-time.Hour)))
		if ttl := number(t, url, "TTL", key); ttl != 0 && ttl != -2 {
			t.Errorf("%d bytes that have expired: TTL %d", size, ttl)
		}
	}
}

func TestTooLarge(t *testing.T) {
	url := start(t, "--proto-max-bulk-len", "1mb").URL()
	for query, limit := range map[string]int{"?max-size=1k": 1 << 10, "?max-size=unlimited": 1 << 20} {
		s := open(t, url+query)
		check(t, put(t.Context(), s, random(limit)))
		err := s.Put(t.Context(), name, watched(random(limit+1), func(off int64) {
			if off < int64(limit) {
				t.Errorf("%s: read at %d", query, off)
			}
		}), time.Time{})
		if !errors.Is(err, filecache.ErrTooLarge) {
			t.Errorf("%s: %v", query, err)
		}
		expect(t, s, random(limit))
	}
	if err := open(t, url).Put(t.Context(), name, io.NewSectionReader(nil, 0, 64<<20+1), time.Time{}); !errors.Is(err, filecache.ErrTooLarge) {
		t.Errorf("by default: %v", err)
	}
}

func TestNoValueAppearsInPart(t *testing.T) {
	url := start(t).URL()
	s := open(t, url)
	check(t, put(t.Context(), s, "old"))
	drafts := func() []string {
		result := command(t, url, "KEYS", key+"?*")
		keys, err := result.AsStrSlice()
		check(t, err)
		return keys
	}
	for _, at := range []int64{0, piece, 2 * piece} {
		err := s.Put(t.Context(), name, watched(random(3*piece), func(off int64) {
			expect(t, s, "old")
			if off == at {
				command(t, url, append([]string{"DEL"}, drafts()...)...)
			}
		}), time.Time{})
		if !strings.Contains(fmt.Sprint(err), "dropped the object") {
			t.Errorf("evicted at %d: %v", at, err)
		}
		expect(t, s, "old")
		if ttl := number(t, url, "TTL", drafts()[0]); ttl < 0 || ttl > 60 {
			t.Errorf("evicted at %d: what is left has the TTL %d", at, ttl)
		}
	}
	if err := s.Put(t.Context(), name, io.NewSectionReader(strings.NewReader("half"), 0, 10), time.Time{}); !errors.Is(err, io.ErrUnexpectedEOF) {
		t.Errorf("a short object: %v", err)
	}
	expect(t, s, "old")
}

// All that is allocated bounds what is in use at any time.
func TestMemory(t *testing.T) {
	s := open(t, start(t).URL())
	value := random(8 << 20)
	check(t, put(t.Context(), s, value))
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	var calls sync.WaitGroup
	for range 8 {
		calls.Go(func() {
			if err := put(t.Context(), s, value); err != nil {
				t.Error(err)
			}
		})
	}
	var bodies [16]io.ReadCloser
	for i := range bodies {
		var err error
		if bodies[i], err = s.Get(t.Context(), name); err != nil {
			t.Error(err)
			calls.Wait()
			return
		}
	}
	for _, body := range bodies {
		calls.Go(func() {
			defer body.Close()
			if n, err := io.Copy(io.Discard, body); err != nil || n != int64(len(value)) {
				t.Errorf("got %d bytes and %v", n, err)
			}
		})
	}
	calls.Wait()
	runtime.ReadMemStats(&after)
	allocated := after.TotalAlloc - before.TotalAlloc
	t.Logf("allocated %d KiB", allocated>>10)
	if allocated > 12<<20 {
		t.Error("that is too much")
	}
}

func TestRefusals(t *testing.T) {
	server := start(t, "--user", "reader", "on", ">hush", "~*", "+get", "--maxmemory", "1")
	for url, want := range map[string]string{
		"redis://" + server.Addr:             "wants a password",
		server.URLWith(server.Addr, "hush"):  "refused the user or the password",
		"redis://reader:hush@" + server.Addr: "ACL",
		server.URL() + "/99":                 "DB index is out of range",
		server.URL():                         "maxmemory-policy",
	} {
		for _, size := range []int{1, 2 * piece} {
			text := fmt.Sprint(put(t.Context(), open(t, url), random(size)))
			if !strings.Contains(text, want) || strings.Contains(text, "hush") || strings.Contains(text, servers.Password) {
				t.Errorf("%s, %d bytes: got %q, want %q", url, size, text, want)
			}
		}
	}
}

func TestAPasswordAlone(t *testing.T) {
	server := start(t)
	command(t, server.URL(), "ACL", "SETUSER", "default", "on", ">p/w", "~*", "+@all")
	for _, user := range []string{":p%2Fw", "p%2Fw", "default:p%2Fw"} {
		check(t, put(t.Context(), open(t, "redis://"+user+"@"+server.Addr), "value"))
	}
}
