package tree

import (
	"path"
	"strings"
	"testing"

	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/system/owner"
)

const digits = "0123456789abcdef0011223344556677"

func TestPath(t *testing.T) {
	id, _ := entry.ParseID(digits)
	for depth, want := range map[int]string{0: "data/", 2: "data/0/1/", MaxDepth: "data/0/1/2/3/4/5/"} {
		if got := Path(id, depth); got != want+digits {
			t.Errorf("at depth %d: %s", depth, got)
		}
	}
	for name, want := range map[string]bool{"0": true, "f": true, "": false, "g": false, "A": false, "01": false, ".": false} {
		if IsLevel(name) != want {
			t.Errorf("IsLevel(%q) is not %v", name, want)
		}
	}
}

func TestSegmentsTakeTurns(t *testing.T) {
	if Journal(0) == Journal(1) || Journal(2) != Journal(0) || Journal(-1) != Journal(1) {
		t.Error("the segments do not alternate between two files")
	}
	if !IsIndexFile(Journal(7)) || !IsIndexFile(Database) || IsIndexFile(Index+"/journal.2") {
		t.Error("IsIndexFile is wrong")
	}
}

// What these names match is removed, so nothing of another's may match.
func TestOnlyOurNamesAreRecognized(t *testing.T) {
	temp := strings.TrimPrefix(TempName(RootTemp), RootTemp)
	if maker, ok := TempOwner(temp); !ok || maker != owner.Self() || temp == TempName("") {
		t.Errorf("%s was made by %v, %v, or is made twice", temp, maker, ok)
	}
	id, _ := entry.ParseID(digits)
	quarantined := path.Base(QuarantineName(id, 1234))
	if at, ok := QuarantinedAt(quarantined); !ok || at != 1234 {
		t.Errorf("%s was quarantined at %d, %v", quarantined, at, ok)
	}
	for _, name := range []string{"", "notes.txt", "a.1.b", ".nfs0001", digits, digits + ".old.1", temp + ".bak", quarantined + ".bak", temp + "~"} {
		_, isTemp := TempOwner(name)
		if _, isQuarantined := QuarantinedAt(name); isTemp || isQuarantined {
			t.Errorf("%q is taken for ours", name)
		}
	}
}
