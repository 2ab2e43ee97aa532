package txn

import (
	"errors"
	"io/fs"
	"slices"
	"strconv"
	"strings"

	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/internal/tree"
	"github.com/fcache/fcache/lockmode"
)

// Containers may each have a boot ID of their own. No ID outlives a restart, so a
// turn from one that has used the cache to another that has shows that there was
// none in between. The list is only advice: without it a resync is due.
const (
	maxBoots = 256
	bootLine = len("7fffffffffffffff\n") + 1 // with a sign
)

func bootName(boot int64) string { return strconv.FormatInt(boot, 16) }

// knownBoots returns the boots that have used the cache, the newest first.
func (tx *Tx) knownBoots() []string {
	text, _, _ := fsys.ReadFile(tx.Conf.Dir, tree.Boots, int64(maxBoots*bootLine))
	return strings.Fields(string(text))
}

// takesTurnWith reports whether both this boot and another are known.
func (tx *Tx) takesTurnWith(other int64) bool {
	known := tx.knownBoots()
	return slices.Contains(known, bootName(other)) && slices.Contains(known, bootName(tx.Conf.Boot))
}

// noteBoot adds this boot to the list, once the journal has all that it calls for.
func (tx *Tx) noteBoot() {
	known, boot := tx.knownBoots(), bootName(tx.Conf.Boot)
	if tx.Conf.Boot == 0 || tx.Conf.Lock == lockmode.None || slices.Contains(known, boot) {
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
	text := strings.Join(append([]string{boot}, known[:min(len(known), maxBoots-1)]...), "\n") + "\n"
	if f.WriteAt([]byte(text), 0) == nil {
		_ = f.Truncate(int64(len(text)))
	}
}
