package txn

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"

	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/internal/system/owner"
	"github.com/fcache/fcache/internal/tree"
	"github.com/fcache/fcache/lockmode"
)

// Containers may each have a boot ID of their own. No ID outlives a restart, so a turn
// between two that have both used the cache, on one kernel, shows that there was none.
// The list is only advice: without it a resync is due.
const (
	maxBoots = 256
	bootLine = "%x %d\n"
	// maxBootLine has room for two numbers of 64 bits.
	maxBootLine = 40
	// sameStart is the seconds by which two readings of one kernel's start may differ.
	sameStart = 3
)

// boot is one that has used the cache, and the Unix time at which its kernel started.
type boot struct{ id, started int64 }

func (b boot) onThisKernel() bool {
	apart := owner.Started().Unix() - b.started
	return max(apart, -apart) <= sameStart
}

// knownBoots returns the list, the newest first.
func (tx *Tx) knownBoots() (known []boot) {
	text, _, _ := fsys.ReadFile(tx.Conf.Dir, tree.Boots, maxBoots*maxBootLine)
	for line := range strings.Lines(string(text)) {
		var b boot
		if _, err := fmt.Sscanf(line, bootLine, &b.id, &b.started); err == nil {
			known = append(known, b)
		}
	}
	return known
}

// takesTurnWith reports whether this boot is known, and another is a container beside it.
func (tx *Tx) takesTurnWith(other int64) bool {
	known := tx.knownBoots()
	return slices.ContainsFunc(known, func(b boot) bool { return b.id == tx.Conf.Boot }) &&
		slices.ContainsFunc(known, func(b boot) bool { return b.id == other && b.onThisKernel() })
}

// noteBoot adds this boot to the list, once the journal has all that it calls for.
func (tx *Tx) noteBoot() {
	id := tx.Conf.Boot
	if id == 0 || tx.Conf.Lock == lockmode.None {
		return
	}
	known := tx.knownBoots()
	if slices.ContainsFunc(known, func(b boot) bool { return b.id == id && b.onThisKernel() }) {
		return
	}
	f, err := tx.Conf.Dir.Open(tree.Boots, fsys.Write)
	if errors.Is(err, fs.ErrNotExist) {
		f, err = tx.Conf.Dir.NewFile(tree.Boots)
	}
	if err != nil {
		return
	}
	defer f.Close()
	text := fmt.Appendf(nil, bootLine, id, owner.Started().Unix())
	for _, b := range known[:min(len(known), maxBoots-1)] {
		if b.id != id {
			text = fmt.Appendf(text, bootLine, b.id, b.started)
		}
	}
	if f.WriteAt(text, 0) == nil {
		_ = f.Truncate(int64(len(text)))
	}
}
