package main

import (
	"bufio"
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/testkit/cachetest"
)

// fcacheOn returns the command that runs fcache on c's directory.
func fcacheOn(c *filecache.Cache, args ...string) *exec.Cmd {
	return exec.Command("fcache", append([]string{"-d", c.Dir()}, args...)...)
}

// mustOutput runs cmd, which must succeed, and returns its stdout.
func mustOutput(t testing.TB, cmd *exec.Cmd) string {
	t.Helper()
	var stderr bytes.Buffer
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%v: %v\n%s%s", cmd, err, out, &stderr)
	}
	return string(out)
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestCommandsAnswerBesideAService(t *testing.T) {
	service := cachetest.Open(t)
	must(t, service.Set("from service", []byte("1")))
	unfinished, err := service.Create("being written")
	must(t, err)
	defer unfinished.Close()

	// The service is even in the middle of a listing. Waiting for any lock
	// that it holds would end in a timeout.
	for _, err := range service.Entries(filecache.Query{}) {
		must(t, err)
		for _, step := range [][2]string{
			{"set k v", ""},
			{"get k", "v"},
			{"incr n", "1\n"},
			{"expire k 1h", ""},
			{"stat k", "(in 60m)"},
			{"ls", "from service\nk\nn\n"},
			{"stats --json", `"entries":3`},
			{"config max-entries 9", ""},
			{"purge", ""},
			{"compact", ""},
			{"fsck", "No problems"},
		} {
			if out := mustOutput(t, fcacheOn(service, strings.Fields(step[0])...)); !strings.Contains(out, step[1]) {
				t.Errorf("%s printed %q, want %q", step[0], out, step[1])
			}
		}
		break
	}
	if value, err := service.Get("k"); err != nil || string(value) != "v" {
		t.Errorf("the service reads %q, %v", value, err)
	}
}

func TestClosedPipeEndsQuietly(t *testing.T) {
	c := cachetest.Open(t)
	for i := range 64 { // more than any pipe holds
		must(t, c.Set(fmt.Sprint(i, strings.Repeat("k", 16000)), nil))
	}
	must(t, c.Set("big", bytes.Repeat([]byte("line\n"), 1<<20)))
	for _, args := range []string{"ls", "ls -l", "ls --json", "get big"} {
		var stderr bytes.Buffer
		cmd := fcacheOn(c, strings.Fields(args)...)
		cmd.Stderr = &stderr
		stdout, err := cmd.StdoutPipe()
		must(t, err)
		must(t, cmd.Start())
		_, err = bufio.NewReader(stdout).ReadString('\n')
		must(t, err)
		must(t, stdout.Close())
		if err := cmd.Wait(); err != nil || stderr.Len() > 0 {
			t.Errorf("%s: %v, stderr %q", args, err, &stderr)
		}
	}
	if stats, err := c.Stats(); err != nil || stats.Hits != 1 {
		t.Errorf("the cut-off read left %d hits, %v", stats.Hits, err)
	}
}

// hostileNames serve as keys, namespaces and tags.
var hostileNames = []string{
	"two\nlines", "\x1b[2Jwiped", "\u009b31m", "nul\x00", "bad\xff", "bad\xfe", "bad\ufffd", `"quoted"`, `back\slash`,
	"<script>alert(1)</script>", "\u202egnp.exe", " ", "(default)", "del\x7f", "\U000e0041",
}

func hostileCache(t *testing.T) *filecache.Cache {
	c := cachetest.Open(t)
	for _, name := range hostileNames {
		must(t, c.Set(name, nil, filecache.Tags("plain", name)))
		must(t, c.Namespace(name).Set(name, nil))
	}
	return c
}

func TestHostileNamesStayText(t *testing.T) {
	c := hostileCache(t)
	for _, args := range []string{"ls", "ls -A", "ls -lA", "ls -A --json", "stats", "stats --json --full", "stats --prometheus --full", "stats --html"} {
		out := mustOutput(t, fcacheOn(c, strings.Fields(args)...))
		raw := func(r rune) bool { return r != '\n' && r != '\t' && !strconv.IsPrint(r) }
		if !utf8.ValidString(out) || strings.ContainsFunc(out, raw) || strings.Contains(out, "two\n") {
			t.Errorf("%s printed raw bytes: %q", args, out)
		}
	}

	want := slices.Sorted(slices.Values(hostileNames))
	var listed []string
	for line := range strings.Lines(mustOutput(t, fcacheOn(c, "ls"))) {
		key := strings.TrimSuffix(line, "\n")
		if unquoted, err := strconv.Unquote(key); err == nil {
			key = unquoted
		}
		listed = append(listed, key)
	}
	if !slices.Equal(listed, want) {
		t.Errorf("ls lists %q", listed)
	}
	if out := mustOutput(t, fcacheOn(c, "ls", "-0")); out != strings.Join(want, "\x00")+"\x00" {
		t.Errorf("ls -0 lists %q", out)
	}
}

func TestJSONLosesNoByte(t *testing.T) {
	exact := func(text string, encoded []byte) string {
		if encoded != nil {
			return string(encoded)
		}
		return text
	}
	got, want := map[[3]string]bool{}, map[[3]string]bool{}
	for _, name := range hostileNames {
		want[[3]string{"", name, name}], want[[3]string{name, name, ""}] = true, true
	}
	for line := range strings.Lines(mustOutput(t, fcacheOn(hostileCache(t), "ls", "-A", "--json"))) {
		var e entryJSON
		must(t, json.Unmarshal([]byte(line), &e))
		tag := ""
		if i := slices.IndexFunc(e.Tags, func(tag string) bool { return tag != "plain" }); i >= 0 {
			if tag = e.Tags[i]; e.TagsBase64 != nil {
				tag = string(e.TagsBase64[i])
			}
		}
		got[[3]string{exact(e.Namespace, e.NamespaceBase64), exact(e.Key, e.KeyBase64), tag}] = true
	}
	if !maps.Equal(got, want) {
		t.Errorf("got %q", slices.Collect(maps.Keys(got)))
	}
}

func TestPromtoolAcceptsMetrics(t *testing.T) {
	if _, err := exec.LookPath("promtool"); err != nil {
		t.Skip("needs promtool, from Debian's package prometheus")
	}
	check := exec.Command("promtool", "check", "metrics")
	check.Stdin = strings.NewReader(mustOutput(t, fcacheOn(hostileCache(t), "stats", "--prometheus", "--full")))
	mustOutput(t, check)
}

// BenchmarkStart times a whole "fcache get" of 4 KiB, and as a ratio to a Go
// program that only copies a file, run in turn with it.
func BenchmarkStart(b *testing.B) {
	dir := b.TempDir()
	program, peer, source := filepath.Join(dir, "fcache.exe"), filepath.Join(dir, "peer.exe"), filepath.Join(dir, "peer.go")
	must(b, os.WriteFile(source, []byte(peerSource), 0o600))
	mustOutput(b, exec.Command("go", "build", "-o", program, "."))
	mustOutput(b, exec.Command("go", "build", "-o", peer, source))
	c := cachetest.Open(b)
	must(b, c.Set("k", make([]byte, 4096)))

	timed := func(name string, args ...string) float64 {
		cmd, start := exec.Command(name, args...), b.Elapsed()
		cmd.Stdout = io.Discard
		must(b, cmd.Run())
		return float64(b.Elapsed() - start)
	}
	var own, peers float64
	for b.Loop() {
		own += timed(program, "-d", c.Dir(), "get", "k")
		peers += timed(peer, source)
	}
	b.ReportMetric(own/float64(b.N), "ns/op")
	b.ReportMetric(own/peers, "x-peer")
}

const peerSource = `package main

import "os"

func main() {
	data, _ := os.ReadFile(os.Args[1])
	os.Stdout.Write(data)
}
`
