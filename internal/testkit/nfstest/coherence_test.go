//go:build linux

package nfstest

import (
	"fmt"
	"strings"
	"testing"

	"github.com/fcache/fcache/fsck"
)

func TestReadAfterWrite(t *testing.T) {
	s, a, b := newPair(t)
	for i := range rounds(3, 20) {
		key := fmt.Sprint("key", i/5) // so that a miss often follows a change at once
		b.expect(key, miss)
		for _, value := range []string{fmt.Sprint("first", i), fmt.Sprint("again", i)} { // of one size
			a.set(key, value)
			b.expect(key, value)
		}
		b.set(key, "reply")
		a.expect(key, "reply")
		b.do("Delete", Args{Key: key})
		a.expect(key, miss)
		a, b = b, a
	}
	s.checkClean(a, b)
}

// large does not fit in what a client reads ahead.
func large(word string) string { return strings.Repeat(word, 512<<10/len(word)) }

// A client does not remove a file that it has open, but renames it, and so the
// handle that the other client remembers stays good.
func TestWriterHoldsTheOldFileOpen(t *testing.T) {
	s, a, b := newPair(t)
	for _, next := range []string{"new", miss} {
		a.set("k", large("old"))
		b.expect("k", large("old"))
		start := a.do("BeginRead", Args{Key: "k", N: 10}).Value
		if next == miss {
			a.do("Delete", Args{Key: "k"})
		} else {
			a.set("k", next)
		}
		b.expect("k", next)
		found := b.do("Fsck", Args{Repair: true}).Findings
		if len(found) != 1 || found[0].Kind != fsck.Foreign || !strings.Contains(found[0].Path, "/.nfs") {
			t.Errorf("want fsck to find the renamed file and leave it, got %+v", found)
		}
		if start+a.do("FinishRead", Args{}).Value != large("old") {
			t.Error("the reader did not get the old value")
		}
	}
	s.checkClean(a, b)
}

func TestReplacedUnderAReader(t *testing.T) {
	s, a, b := newPair(t)
	a.set("k", large("old"))
	start := b.do("BeginRead", Args{Key: "k", N: 10}).Value
	a.set("k", large("new"))
	rest, err := b.begin("FinishRead", Args{}).result()
	t.Log("the read ended with:", err)
	if err == nil && start+rest.Value != large("old") || err != nil && !strings.Contains(err.Error(), "another host") {
		t.Error("want the whole old value, or an error that gives the cause")
	}
	b.expect("k", large("new"))
	s.checkClean(a, b)
}

func TestChangesToTheWholeCache(t *testing.T) {
	s, a, b := newPair(t)
	const keys = 5
	fill := func(p *process, value string) {
		for i := range keys {
			p.set(fmt.Sprint(i), value)
		}
	}
	expectAll := func(p *process, value string) {
		t.Helper()
		for i := range keys {
			p.expect(fmt.Sprint(i), value)
		}
	}
	fill(a, "one")
	expectAll(b, "one")

	a.do("Clear", Args{})
	expectAll(b, miss)
	fill(b, "two")
	expectAll(a, "two")

	for _, depth := range []int{2, 1} {
		a.do("Configure", Args{Depth: depth})
		expectAll(b, "two")
		b.set("0", "moved")
		a.expect("0", "moved")
		a.set("0", "two")
	}

	a.do("Compact", Args{}) // replaces the index's file
	s.checkTotals(b)

	a.do("Configure", Args{MaxEntries: keys})
	b.set("extra", "x")
	if got := b.do("Totals", Args{}).Stats.Entries; got != keys {
		t.Errorf("%d entries under a new limit of %d", got, keys)
	}
	s.checkClean(a, b)

	a.do("Close", Args{})
	a.do("Destroy", Args{})
	expectAll(b, miss)
	a.do("Open", Args{Depth: 1})
	fill(a, "three")
	expectAll(b, "three")
	b.set("extra", "x")
	s.checkClean(a, b)
}
