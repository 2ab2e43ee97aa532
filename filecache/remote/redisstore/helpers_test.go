package redisstore_test

import (
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/valkey-io/valkey-go"

	"github.com/fcache/fcache/filecache/remote"
	"github.com/fcache/fcache/filecache/remote/redisstore"
	"github.com/fcache/fcache/internal/testkit/servers"
)

var _ remote.Store = (*redisstore.Store)(nil)

const (
	name = "0123456789abcdef0123456789abcdef"
	key  = "fcache:" + name
	// piece is the most that the store sends in one command.
	piece = 256 << 10
)

func start(t *testing.T, args ...string) *servers.Server {
	t.Helper()
	server, err := servers.StartRedis(t.TempDir(), args...)
	if errors.Is(err, exec.ErrNotFound) || errors.Is(err, errors.ErrUnsupported) {
		t.Skip("needs redis-server, on Linux")
	}
	check(t, err)
	t.Cleanup(server.Kill)
	return server
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func open(t *testing.T, url string, opts ...redisstore.Option) *redisstore.Store {
	t.Helper()
	s, err := redisstore.New(url, opts...)
	check(t, err)
	t.Cleanup(func() { s.Close() })
	return s
}

// command runs one on a connection of the test's own.
func command(t *testing.T, url string, args ...string) valkey.ValkeyResult {
	t.Helper()
	option := valkey.MustParseURL(url)
	option.DisableCache, option.ForceSingleClient = true, true
	client, err := valkey.NewClient(option)
	check(t, err)
	defer client.Close()
	result := client.Do(t.Context(), client.B().Arbitrary(args...).Build())
	check(t, result.Error())
	return result
}

func number(t *testing.T, url string, args ...string) int64 {
	t.Helper()
	result := command(t, url, args...)
	n, err := result.AsInt64()
	check(t, err)
	return n
}

func random(size int) string {
	value := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(value)
	return string(value)
}

func object(value string) *io.SectionReader {
	return io.NewSectionReader(strings.NewReader(value), 0, int64(len(value)))
}

// watched is an object that calls before with the offset of each read.
func watched(value string, before func(off int64)) *io.SectionReader {
	return io.NewSectionReader(watcher{strings.NewReader(value), before}, 0, int64(len(value)))
}

type watcher struct {
	io.ReaderAt
	before func(int64)
}

func (w watcher) ReadAt(p []byte, off int64) (int, error) {
	w.before(off)
	return w.ReaderAt.ReadAt(p, off)
}

func put(ctx context.Context, s *redisstore.Store, value string) error {
	return s.Put(ctx, name, object(value), time.Time{})
}

func get(ctx context.Context, s *redisstore.Store) (string, error) {
	body, err := s.Get(ctx, name)
	if err != nil {
		return "", err
	}
	defer body.Close()
	value, err := io.ReadAll(body)
	return string(value), err
}

func expect(t *testing.T, s *redisstore.Store, want string) {
	t.Helper()
	if got, err := get(t.Context(), s); err != nil || got != want {
		t.Fatalf("got %d bytes and %v, want %d others", len(got), err, len(want))
	}
}
