package main

import (
	"bufio"
	"fmt"
	"strings"
	"testing"

	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/testkit/cachetest"
)

func longestKey(i int) string { return fmt.Sprintf("%0*d", entry.MaxKey, i) }

func TestTableHoldsBackFewLongRows(t *testing.T) {
	var out strings.Builder
	table := (&app{out: bufio.NewWriter(&out)}).newTable("l")
	const rows = 3 * tableBytes / entry.MaxKey
	for i := range rows {
		table.add(longestKey(i))
		if held := (i+1)*entry.MaxKey - out.Len(); held > tableBytes+entry.MaxKey {
			t.Fatalf("%d bytes are held back", held)
		}
	}
	table.flush()
	must(t, table.w.Flush())
	if got := strings.Count(out.String(), "\n"); got != rows {
		t.Errorf("printed %d rows of %d", got, rows)
	}
}

func TestCompletionGivesUpOnManyLongKeys(t *testing.T) {
	c := cachetest.Open(t)
	for i := range maxCandidateBytes/entry.MaxKey + 2 {
		must(t, c.Set(longestKey(i), nil))
	}
	for typed, want := range map[string]int{"": 0, longestKey(10)[:entry.MaxKey-1]: 10} {
		a := newApp()
		_, candidates := a.complete([]string{"fcache", "-d", c.Dir(), "get", typed})
		must(t, a.finish(nil))
		if len(candidates) != want {
			t.Errorf("%d bytes typed: %d candidates, want %d", len(typed), len(candidates), want)
		}
	}
}
