package fsck_test

import (
	"fmt"
	"maps"
	"testing"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/fsck"
	"github.com/fcache/fcache/internal/entry"
)

func TestPlanIsCheckedAgainBeforeItIsCarriedOut(t *testing.T) {
	gone := func(f *fixture) { f.remove(f.home("k0")) }
	edited := func(f *fixture) { f.write(f.home("k0"), []byte("edited")) }
	stored := func(f *fixture) { f.set("again", "k0") }
	storedAndDeleted := func(f *fixture) {
		stored(f)
		f.with(func(c *filecache.Cache) { must(f.T, c.Namespace(namespace).Delete("k0")) })
		delete(f.want, "k0")
	}
	for _, tc := range []struct {
		name            string
		harm, meanwhile func(*fixture)
		want            counts
	}{
		{"missing, and stored", gone, stored, nil},
		{"missing, and stored and deleted", gone, storedAndDeleted, nil},
		{"missing, and put back by hand", func(f *fixture) { f.move(f.home("k0"), "../kept") }, func(f *fixture) { f.move("../kept", f.home("k0")) }, nil},
		{"edited, and stored", edited, stored, nil},
		{"missing, beside other writes", gone, func(f *fixture) { f.set("other", "k1"); delete(f.want, "k0") }, counts{fsck.Missing: 1}},
	} {
		// A fold takes away the part of the journal that tells what has happened.
		for _, variant := range []struct{ fold, dry bool }{{}, {fold: true}, {dry: true}, {true, true}} {
			t.Run(fmt.Sprintf("%s %+v", tc.name, variant), func(t *testing.T) {
				t.Parallel()
				f := newFixture(t, 1)
				tc.harm(f)
				id, opts := entry.Name{Namespace: namespace, Key: "k0"}.ID(), fsck.Options{DryRun: variant.dry, AcceptEdits: true}
				report, err := fsck.CheckEntry(t.Context(), f.dir, id, opts, func() {
					if tc.meanwhile(f); variant.fold {
						f.fold()
					}
				})
				if must(t, err); !maps.Equal(report.Counts, tc.want) {
					t.Errorf("it found %+v, want %v", report.Findings, tc.want)
				}
				f.run(fsck.Options{})
				f.holds()
			})
		}
	}
}
