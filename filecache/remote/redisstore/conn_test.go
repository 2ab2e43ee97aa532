package redisstore_test

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/fcache/fcache/filecache/remote/redisstore"
)

// accept serves each connection of l, and then closes it.
func accept(t *testing.T, l net.Listener, serve func(net.Conn)) string {
	t.Cleanup(func() { l.Close() })
	go func() {
		for {
			c, err := l.Accept()
			if err != nil {
				return
			}
			go func() {
				defer c.Close()
				serve(c)
			}()
		}
	}()
	return l.Addr().String()
}

func listen(t *testing.T) net.Listener {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	return l
}

func TestCancellingEndsALogin(t *testing.T) {
	for _, scheme := range []string{"redis://", "rediss://"} {
		for _, call := range []func(context.Context, *redisstore.Store) error{
			func(ctx context.Context, s *redisstore.Store) error { _, err := get(ctx, s); return err },
			func(ctx context.Context, s *redisstore.Store) error { return put(ctx, s, "value") },
			func(ctx context.Context, s *redisstore.Store) error { return s.Delete(ctx, name) },
		} {
			ctx, cancel := context.WithCancel(t.Context())
			addr := accept(t, listen(t), func(c net.Conn) {
				_, _ = c.Read(make([]byte, 1))
				cancel()
				_, _ = io.Copy(io.Discard, c)
			})
			if err := call(ctx, open(t, scheme+addr)); !errors.Is(err, context.Canceled) {
				t.Errorf("%s: %v", scheme, err)
			}
		}
	}
}

func TestOddAnswers(t *testing.T) {
	const hello = "%1\r\n+proto\r\n:3\r\n"
	for answer, want := range map[string]string{
		"-ERR no hush-hush\x1b[2J" + strings.Repeat("x", 999) + "\r\n":    `no ***\x1b[2Jxx`,
		"-ERR unknown command 'X', with args beginning with: 'hush-'\r\n": "unknown command 'X'",
		"HTTP/1.1 400 hush-hush\r\n\r\n":                                  "does not speak",
		hello + "-MOVED 1 127.0.0.1:1\r\n":                                "cluster",
		hello + "$10\r\nhalf":                                             "before it had answered in full",
		"":                                                                "rediss://",
	} {
		addr := accept(t, listen(t), func(c net.Conn) {
			_, _ = io.WriteString(c, answer)
			_ = c.(*net.TCPConn).CloseWrite()
			_, _ = io.Copy(io.Discard, c)
		})
		_, err := get(t.Context(), open(t, "redis://:hush-hush@"+addr))
		if text := fmt.Sprint(err); !strings.Contains(text, want) || strings.Contains(text, "hush") || len(text) > 250 {
			t.Errorf("got %q, want %q", text, want)
		}
	}
}

func TestARestartCostsNoFailure(t *testing.T) {
	server := start(t)
	s := open(t, server.URL())
	for _, size := range []int{1, 1, 2 * piece} {
		check(t, put(t.Context(), s, random(size)))
		check(t, server.Restart())
	}
	check(t, put(t.Context(), open(t, server.URL()), "value"))
	expect(t, s, "value")
}

func TestAFrozenServer(t *testing.T) {
	server := start(t)
	s := open(t, server.URL())
	check(t, put(t.Context(), s, "value"))
	check(t, server.Freeze())
	for range 2 { // on the idle connection, and on a new one
		ctx, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
		if _, err := get(ctx, s); !errors.Is(err, context.DeadlineExceeded) {
			t.Error(err)
		}
		cancel()
	}
	check(t, server.Thaw())
	expect(t, s, "value")
}

func TestAnAbandonedRead(t *testing.T) {
	s := open(t, start(t).URL())
	value := random(4 << 20)
	check(t, put(t.Context(), s, value))
	body, err := s.Get(t.Context(), name)
	check(t, err)
	check(t, body.Close())
	expect(t, s, value)
}

func TestTLS(t *testing.T) {
	server := start(t)
	certified := httptest.NewTLSServer(nil)
	certified.Close()
	addr := accept(t, tls.NewListener(listen(t), &tls.Config{Certificates: certified.TLS.Certificates}), func(c net.Conn) {
		if plain, err := net.Dial("tcp", server.Addr); err == nil {
			defer plain.Close()
			go io.Copy(c, plain) //nolint:errcheck // The store reports what fails.
			_, _ = io.Copy(plain, c)
		}
	})
	url := strings.NewReplacer("redis:", "rediss:", server.Addr, addr).Replace(server.URL())
	if err := put(t.Context(), open(t, url), "value"); !strings.Contains(fmt.Sprint(err), "unknown authority") {
		t.Error(err)
	}
	s := open(t, url, redisstore.WithTLSConfig(certified.Client().Transport.(*http.Transport).TLSClientConfig))
	check(t, put(t.Context(), s, random(2*piece)))
	expect(t, s, random(2*piece))
}
