package main

import (
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/fcache/fcache/bench/internal/barehelper"
	"github.com/fcache/fcache/bench/internal/report"
	"github.com/fcache/fcache/bench/internal/worker"
	"github.com/fcache/fcache/fsck"
)

func TestMain(m *testing.M) {
	worker.Main()
	barehelper.Main()
	os.Exit(m.Run())
}

// quick runs the command, and checks its status and that it has cleaned up.
func quick(t *testing.T, status int, args ...string) (output string) {
	t.Helper()
	dir := t.TempDir()
	var out strings.Builder
	if got := run(t.Context(), append([]string{"-quick", "-dir", dir}, args...), &out, &out); got != status {
		t.Fatalf("%q: status %d, want %d\n%s", args, got, status, &out)
	}
	if left, _ := os.ReadDir(dir); len(left) > 0 {
		t.Errorf("%q left %v behind", args, left)
	}
	return out.String()
}

func loadResults(t *testing.T, path string) *report.Results {
	t.Helper()
	r, err := report.Load(path)
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func TestEveryRowThenMerge(t *testing.T) {
	dir := t.TempDir()
	results, page, keep := filepath.Join(dir, "r.json"), filepath.Join(dir, "page.md"), filepath.Join(dir, "keep")
	if err := os.WriteFile(page, []byte("<!-- results: begin -->\n<!-- results: end -->\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	printed := quick(t, 0, "-peers", "plain", "-results", results, "-docs", page, "-keep", keep)
	written, err := os.ReadFile(page)
	if err != nil {
		t.Fatal(err)
	}
	for column, onPage := range map[string]bool{"| Figure": true, "| Must": false, "| Aim": false, "| Verdict": false} {
		if !strings.Contains(printed, column) || strings.Contains(string(written), column) != onPage {
			t.Errorf("want %q printed, and on the page: %v\n%s\n%s", column, onPage, printed, written)
		}
	}
	first := loadResults(t, results)
	for _, target := range targets {
		row := first.Rows[target.Row]
		unknowable := target.Metric == report.Memory && field("/proc/self/status", "VmHWM") == ""
		if row != nil && row.Missing[worker.Fcache] != "" {
			t.Logf("%s: %s", target.Row, row.Missing[worker.Fcache])
		} else if row == nil || len(row.Samples[worker.Fcache][target.Metric]) != 1 && !unknowable {
			t.Errorf("%s was not measured", target.Title)
		} else if a := target.Against; a != "" && a != worker.Diskcache && row.Missing[a] == "" && len(row.Samples[a][target.Metric]) != 1 {
			t.Errorf("%s has nothing to be compared with", target.Title)
		}
	}
	if _, err := os.Stat(filepath.Join(dir, "page.svg")); err != nil {
		t.Error(err)
	}

	// The rows that destroy a cache have had a copy.
	found, err := fsck.Run(t.Context(), filepath.Join(keep, "fcache-bench.fcache.2000"), fsck.Options{DryRun: true, Verify: true})
	if err != nil || !found.Clean() || found.Entries != 2000 {
		t.Fatalf("the kept cache: %+v, %v", found, err)
	}
	out := quick(t, 0, "-run", "full-million", "-rounds", "2", "-results", results, "-keep", keep)
	if strings.Contains(out, "cannot reuse") {
		t.Error(out)
	}
	second := loadResults(t, results)
	if len(second.Rows) != len(rows) || len(second.Rows["full-million"].Samples[worker.Plain][report.P999]) != 2 {
		t.Errorf("the second run was not merged: %+v", second.Rows)
	}
	if out := quick(t, 1, "-scale", "0.001", "-results", results); !strings.Contains(out, "scale 0.002") {
		t.Error(out)
	}
}

func TestFailureIsReported(t *testing.T) {
	out := quick(t, 1, "-run", "cli-get", "-fcache", filepath.Join(t.TempDir(), "absent"))
	if !strings.Contains(out, "**failed**") {
		t.Error(out)
	}
}

func TestMissingPeer(t *testing.T) {
	t.Setenv("PATH", t.TempDir())
	out := quick(t, 0, "-run", "set-4k", "-peers", "chi")
	for _, want := range []string{"apt-get install libchi-perl", "| missing", "not measured"} {
		if !strings.Contains(out, want) {
			t.Errorf("no %q in\n%s", want, out)
		}
	}
}

func TestBadUsage(t *testing.T) {
	for args, want := range map[string]string{
		"-run nothing": "get-4k", "-run (": "-run", "-peers redis": "badger", "-rounds 0": "-rounds",
		"-scale NaN": "-scale", "-docs x.md": "-results", "-profile p -results r": "-profile", "get": "-run", "-x": "-help",
	} {
		if out := quick(t, 2, strings.Fields(args)...); !strings.Contains(out, want) {
			t.Errorf("%s: no %q in %q", args, want, out)
		}
	}
}

func TestRoundsRotate(t *testing.T) {
	b := &bench{options: &options{rounds: 3}, ctx: t.Context(), log: io.Discard, row: report.NewRow()}
	var order []string
	var contestants []contestant
	for _, name := range strings.Fields("a b c") {
		contestants = append(contestants, contestant{name, func(int) (report.Figures, error) {
			order = append(order, name)
			return nil, nil
		}})
	}
	b.race(contestants...)
	if want := strings.Fields("a b c  b c a  c a b"); !slices.Equal(order, want) {
		t.Errorf("order %v, want %v", order, want)
	}
}
