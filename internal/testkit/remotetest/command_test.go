package remotetest

import (
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/fcache/fcache/filecache/remote"
	"github.com/fcache/fcache/internal/testkit/servers"
)

func TestCommandGetSetRm(t *testing.T) {
	onEach(t, func(t *testing.T, r *rig) {
		a, b := r.host(), r.host()
		b.fcache(exitUnmet, "get", "k")
		a.prints("", "set", "k", "value", "--ttl", "1h", "--tag", "shared")
		b.fcache(exitUnmet, "get", "k", "--remote", "")
		b.prints("value", "get", "k")
		r.silently(func() {
			b.prints("value", "get", "k")
			says(t, b.fcache(exitOK, "rm", "--tag", "shared").stderr, "removed 1 entry")
		})
		b.prints("value", "get", "k", "--remote", r.server.URL())

		a.prints("", "rm", "k", "never there")
		r.host().fcache(exitUnmet, "get", "k")
		b.prints("value", "get", "k")
		b.fcache(exitUnmet, "get", "k", "--remote-recheck", "now")

		a.counted(remote.Stats{Uploads: 1})
		var shown struct{ Remote remote.Stats }
		must(t, json.Unmarshal([]byte(b.fcache(exitOK, "stats", "--json").stdout), &shown))
		if shown.Remote != (remote.Stats{Hits: 2, Misses: 2}) {
			t.Errorf("stats shows %+v", shown.Remote)
		}
	})
}

// buildStep prints its input, copies it to an executable file in dist, and leaves a mark.
var buildStep = []string{
	"run", "--ttl", "1h", "--any-dir", "--by-content", "--watch", "src", "--output", "dist", "--",
	"sh", "-c", "mkdir -p dist && cp src/in dist/out && chmod +x dist/out && cat src/in && touch ran",
}

// build runs buildStep on input, and reports whether it was run and not replayed.
func (h *host) build(input string) (ran bool) {
	h.t.Helper()
	h.write("src/in", []byte(input))
	same(h.t, []byte(h.fcache(exitOK, buildStep...).stdout), []byte(input))
	same(h.t, h.read("dist/out"), []byte(input))
	if info, err := os.Stat(filepath.Join(h.dir, "dist/out")); err != nil || info.Mode()&0o100 == 0 {
		h.t.Errorf("the output is not executable (%v)", err)
	}
	return os.Remove(filepath.Join(h.dir, "ran")) == nil
}

func TestCommandRun(t *testing.T) {
	onEach(t, func(t *testing.T, r *rig) {
		a, b := r.host(), r.host()
		for i, step := range []struct {
			host  *host
			input string
			runs  bool
		}{{a, "one", true}, {b, "one", false}, {b, "two", true}, {a, "two", false}} {
			if ran := step.host.build(step.input); ran != step.runs {
				t.Errorf("step %d: ran is %v", i, ran)
			}
		}
	})
}

// goBuild builds a module through gocacheprog, and returns the packages that were compiled.
func (h *host) goBuild(source string) []string {
	h.t.Helper()
	h.write("go.mod", []byte("module example.com/hello\n\ngo 1.24\n"))
	h.write("hello.go", []byte(source))
	h.env = append(h.env, "GOCACHEPROG='"+*program+"' gocacheprog", "GOTOOLCHAIN=local", "GOPROXY=off", "CGO_ENABLED=0")
	h.exec("go", "telemetry", "off") // Its child would write to the home directory after the test.
	r := h.exec("go", "build", "-v", "-trimpath", "-buildvcs=false")
	if r.status != exitOK {
		h.t.Fatalf("go build: %s", r.stderr)
	}
	return slices.DeleteFunc(strings.Split(r.stderr, "\n"), func(line string) bool {
		return line == "" || strings.HasPrefix(line, "fcache: ")
	})
}

func TestCommandGocacheprog(t *testing.T) {
	onEach(t, func(t *testing.T, r *rig) {
		const source = "package main\n\nfunc main() { println(\"hello\") }\n"
		a, b := r.host(), r.host()
		says(t, strings.Join(a.goBuild(source), " "), " runtime ")
		if compiled := b.goBuild(source); len(compiled) > 0 {
			t.Errorf("the second host compiled %q", compiled)
		}
		same(t, b.read("hello"), a.read("hello"))
		says(t, b.exec("./hello").stderr, "hello")
		if sent, got := a.stats(), b.stats(); sent.Errors+sent.Dropped+got.Errors > 0 || got.Hits == 0 {
			t.Errorf("counted %+v and %+v", sent, got)
		}
	})
}

func TestCommandReadOnly(t *testing.T) {
	onEach(t, func(t *testing.T, r *rig) {
		a, laptop := r.host(), r.host()
		laptop.env = append(laptop.env, "FCACHE_REMOTE_READ_ONLY=1")
		a.prints("", "set", "k", "value")
		a.build("one")
		says(t, laptop.fcache(exitOK, "remote", "check").stdout, "can be read\n")
		laptop.prints("value", "get", "k")
		r.silently(func() {
			says(t, laptop.fcache(exitOK, "set", "k", "mine").stderr, "only local")
			laptop.prints("mine", "get", "k")
			says(t, laptop.fcache(exitOK, "rm", "k").stderr, "only local")
		})
		if laptop.build("one") || !laptop.build("two") || !a.build("two") {
			t.Error("the laptop must replay what is shared, and share nothing")
		}
		const source = "package hello\n"
		laptop.goBuild(source)
		if len(a.goBuild(source)) == 0 || laptop.stats().Uploads > 0 {
			t.Errorf("the laptop has shared its build: %+v", laptop.stats())
		}
		r.host().prints("value", "get", "k")
	})
}

func TestCommandCheck(t *testing.T) {
	onEach(t, func(t *testing.T, r *rig) {
		h := r.host()
		h.prints(r.store().String()+" can be read and written\n", "remote", "check")
		if said := r.hostWith(wrongPassword).fcache(exitUnmet, "remote", "check").stderr; !blamesCredentials(said) {
			t.Errorf("with a wrong password: %s", said)
		}
		must(t, r.server.Freeze())
		says(t, h.fcache(exitUnmet, "remote", "check", "--remote-timeout", "200ms").stderr, "stalled")
		r.server.Kill()
		says(t, h.fcache(exitUnmet, "remote", "check", "--remote", r.server.URL()).stderr, "refused")
	})
}

// The host searches all of this for the password.
func TestCommandWithWrongCredentials(t *testing.T) {
	onEach(t, func(t *testing.T, r *rig) {
		for status, args := range map[int][]string{
			exitUnmet: {"get", "-v", "k"},
			exitError: {"set", "-v", "k", "value", "--remote", r.url(wrongPassword)},
			exitOK:    {"run", "-v", "--remote", r.url(wrongPassword), "true"},
		} {
			h := r.hostWith(wrongPassword)
			if said := h.fcache(status, args...).stderr; !blamesCredentials(said) {
				t.Errorf("%s: %s", args[0], said)
			}
			if shown := h.fcache(exitOK, "stats"); !blamesCredentials(shown.stdout + shown.stderr) {
				t.Errorf("stats after %s: %+v", args[0], shown)
			}
			h.fcache(exitOK, "ls", "--all-namespaces", "--json")
		}
		h := r.host()
		says(t, h.fcache(exitOK, "help", "get").stdout, "--remote")
		scheme, _, _ := strings.Cut(r.server.URL(), ":")
		for _, password := range []string{"%zz" + servers.Password, "1/" + servers.Password} {
			h.fcache(exitError, "get", "k", "--remote", scheme+"://user:"+password+"@"+r.proxy.Addr)
		}
	})
}

func TestCommandStreamsALargeValue(t *testing.T) {
	onEach(t, func(t *testing.T, r *rig) {
		const size, memory = 60 << 20, 32 << 20
		// The peak that wait reports to this process would include its own.
		measure := func(h *host, args ...string) {
			t.Helper()
			got := h.exec("time", append([]string{"-f", "%M", *program}, args...)...)
			kib, err := strconv.Atoi(strings.TrimSpace(got.stderr))
			if t.Logf("%s: %d KiB at the peak", args[0], kib); err != nil || got.status != exitOK || kib<<10 >= memory {
				t.Errorf("%q: %+v", args, got)
			}
		}
		a, b, value := r.host(), r.host(), random(size)
		a.write("value", value)
		measure(a, "set", "k", "-f", "value")
		measure(b, "get", "k", "-o", "value")
		same(t, b.read("value"), value)

		step := []string{"run", "--ttl", "1h", "--any-dir", "--output", "copy", "cp", "value", "copy"}
		measure(a, step...)
		b.write("value", nil)
		measure(b, step...)
		same(t, b.read("copy"), value)
	})
}

func TestCommandKeepsLocalWhatIsTooLarge(t *testing.T) {
	onEach(t, func(t *testing.T, r *rig) {
		if r.limit == 0 {
			t.Skip("it takes terabytes")
		}
		a, value := r.host(), make([]byte, r.limit)
		a.prints("", "set", "k", "old")
		a.write("value", value)
		says(t, a.fcache(exitError, "set", "k", "-f", "value").stderr, "this host only")
		a.prints("", "get", "k", "-o", "back")
		same(t, a.read("back"), value)
		r.host().fcache(exitUnmet, "get", "k")
		a.prints("", "set", "small", "value")
		a.counted(remote.Stats{Uploads: 2, TooLarge: 1})
	})
}
