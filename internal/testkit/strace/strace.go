// Package strace lets a test see, and fail, the system calls that it really makes.
package strace

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

const (
	childVariable = "FCACHE_TEST_TRACED"
	// markPrefix starts a path that nothing has, so that a look for it only shows in the trace.
	markPrefix = "/fcache-trace-mark/"
)

// Spans holds, for each label, the names of the calls that followed each Mark of it.
type Spans map[string][][]string

// Mark ends the present span of calls, and begins another unless label is empty.
func Mark(label string) { _, _ = os.Lstat(markPrefix + label) }

// Run starts the test t again in a process under strace, which is given args, and
// calls f there. In that process it does not return. It skips t if nothing can be traced.
func Run(t *testing.T, f func(), args ...string) Spans {
	t.Helper()
	if os.Getenv(childVariable) != "" {
		f()
		t.SkipNow() // The rest is for the parent. A failure still counts.
	}
	log := filepath.Join(t.TempDir(), "trace")
	if out, err := exec.CommandContext(t.Context(), "strace", "-o", log, "true").CombinedOutput(); err != nil {
		t.Skipf("strace does not work here: %v: %s", err, out)
	}
	only := "-test.run=^" + strings.ReplaceAll(regexp.QuoteMeta(t.Name()), "/", "$/^") + "$"
	args = append(append([]string{"-f", "-o", log}, args...), os.Args[0], "-test.v", only)
	child := exec.CommandContext(t.Context(), "strace", args...)
	child.Env = append(os.Environ(), childVariable+"=1")
	if out, err := child.CombinedOutput(); err != nil || !strings.Contains(string(out), "--- SKIP: "+t.Name()) {
		t.Fatalf("under strace: %v\n%s", err, out)
	}
	trace, err := os.ReadFile(log)
	if err != nil {
		t.Fatal(err)
	}
	return parse(string(trace))
}

var (
	callLine = regexp.MustCompile(`(?m)^\d+ +(\w+)\((?:.*"` + markPrefix + `([^"]*)(")|)`)
	// ofRuntime matches what Go's scheduler and allocator call whenever they like.
	ofRuntime = regexp.MustCompile(`^(futex|nanosleep|sched_|epoll_|rt_sig|sigaltstack|tgkill|get[pt]id|clone|mmap|munmap|madvise|mprotect|prctl|rseq|set_robust_list|restart_syscall)`)
)

func parse(trace string) Spans {
	spans, label := Spans{}, ""
	for _, line := range callLine.FindAllStringSubmatch(trace, -1) {
		if call, isMark := line[1], line[3] != ""; isMark {
			if label = line[2]; label != "" {
				spans[label] = append(spans[label], nil)
			}
		} else if label != "" && !ofRuntime.MatchString(call) {
			last := &spans[label][len(spans[label])-1]
			*last = append(*last, call)
		}
	}
	return spans
}
