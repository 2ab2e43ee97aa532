package main

import (
	"hash/crc32"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/fcache/fcache/internal/testkit/cachetest"
)

// fcache-peak is fcache, but ends by printing its own status to stderr. The
// peak that wait reports would include the parent's.
func init() {
	programs["fcache-peak"] = func() {
		a := newApp()
		err := a.finish(a.dispatch(os.Args[1:]))
		status, _ := os.ReadFile("/proc/self/status")
		os.Stderr.Write(status)
		a.exit(err)
	}
}

func TestBigValueStreams(t *testing.T) {
	if info, ok := debug.ReadBuildInfo(); ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		t.Skip("the race detector's own memory is over the limit")
	}
	size := int64(64 << 20)
	if os.Getenv("FCACHE_TEST_BIG") == "1" {
		size = 4 << 30
	}
	dir, file := cachetest.Open(t).Dir(), filepath.Join(t.TempDir(), "value")
	stream := func(stdin io.Reader, stdout io.Writer, args ...string) {
		var stderr strings.Builder
		cmd := exec.Command("fcache-peak", append(args, "-d", dir)...)
		cmd.Stdin, cmd.Stdout, cmd.Stderr = stdin, stdout, &stderr
		err := cmd.Run()
		_, status, found := strings.Cut(stderr.String(), "VmHWM:")
		if err != nil || !found {
			t.Fatalf("%q: %v\n%s", args, err, &stderr)
		}
		kib, err := strconv.Atoi(strings.Fields(status)[0])
		must(t, err)
		t.Logf("%q: %d KiB at the peak", args, kib)
		if kib >= 32<<10 {
			t.Errorf("%q took over 32 MiB", args)
		}
	}
	sent, received := crc32.NewIEEE(), crc32.NewIEEE()
	stream(io.TeeReader(io.LimitReader(rand.NewChaCha8([32]byte{}), size), sent), nil, "set", "k")
	stream(nil, nil, "get", "k", "-o", file)
	stream(nil, nil, "set", "k", "-f", file)
	stream(nil, received, "get", "k")
	if sent.Sum32() != received.Sum32() {
		t.Error("the value came back changed")
	}
}
