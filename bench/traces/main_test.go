package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestAFolderIsReplayed(t *testing.T) {
	// Five hot keys are read thrice between scans of twenty. At 10 entries LRU loses them in each scan.
	var trace strings.Builder
	for round := range 10 {
		for i := range 15 {
			fmt.Fprintf(&trace, "hot%d 512\r\n", i%5)
		}
		for i := range 20 {
			fmt.Fprintf(&trace, "cold%d.%d 512\n", round, i)
		}
	}
	const table = "trace\tlimit\tLRU\nscans\t5248\t"
	for _, c := range []struct {
		name, trace, table, want string
		status                   int
	}{
		{"the right table", trace.String(), table + "0.714286\n", "1 ratios equal", 0},
		{"a wrong table", trace.String(), table + "0.714290\n", "LRU gave 0.714286", 1},
		{"no table", trace.String(), "", "| scans | 30% | 58.57% | 62.86% (+7.3%) | ", 0},
		{"a bad line", "a 1\nb\n", "", "scans.txt: line 2", 1},
	} {
		folder, dir := t.TempDir(), t.TempDir()
		for name, text := range map[string]string{"scans.txt": c.trace, tableName: c.table} {
			if err := os.WriteFile(filepath.Join(folder, name), []byte(text), 0o600); err != nil {
				t.Fatal(err)
			}
		}
		var out strings.Builder
		if status := run(t.Context(), []string{"-dir", dir, "-run", "scans", folder}, &out, &out); status != c.status || !strings.Contains(out.String(), c.want) {
			t.Errorf("with %s: status %d, and no %q in\n%s", c.name, status, c.want, &out)
		}
		if left, _ := os.ReadDir(dir); len(left) > 0 {
			t.Errorf("with %s it left %v", c.name, left)
		}
	}
}
