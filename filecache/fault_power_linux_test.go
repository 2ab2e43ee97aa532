package filecache_test

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/testkit/cachetest"
	"github.com/fcache/fcache/internal/testkit/faultfs"
)

// faultCut is a disk as it was at one call of a run.
type faultCut struct {
	image string
	// acknowledged is what the operations that had returned left, and next what
	// the one under way would have. A missing key has the value "".
	acknowledged, next map[string]string
}

// faultReadImage reads an image at an instant when the kernel is not writing to it.
func faultReadImage(t *testing.T, image string) []byte {
	var last []byte
	for {
		data, err := os.ReadFile(image)
		faultMust(t, err)
		if bytes.Equal(data, last) {
			return data
		}
		last = data
	}
}

// faultRunAndCut runs seeded operations on a cache on ext4, and copies the disk
// in the midst of some. It also returns every value that each key was given.
func faultRunAndCut(t *testing.T, opts ...filecache.Option) (cuts []faultCut, stored map[string][]string) {
	const operations, perCut, keys = 240, 40, 50
	image := faultNewImage(t, "16M")
	volume := faultMountImage(t, image)
	random := rand.New(rand.NewPCG(7, uint64(len(opts))))
	var now faultCut
	countdown := 0
	c := faultOpen(t, filepath.Join(volume, "cache"), func(call faultfs.Call) error {
		if call.Effect == faultfs.Looks {
			return nil
		}
		if countdown--; countdown == 0 {
			now.image = fmt.Sprint(image, len(cuts))
			faultMust(t, os.WriteFile(now.image, faultReadImage(t, image), 0o600))
			cuts = append(cuts, now)
		}
		return nil
	}, faultNever, append(opts, filecache.WithDepth(1))...)
	stored = map[string][]string{}
	for i := 1; i <= operations; i++ {
		key := faultKey(random.IntN(keys))
		now.acknowledged, now.next = now.next, map[string]string{}
		if maps.Copy(now.next, now.acknowledged); i%perCut == perCut-3 {
			countdown = 1 + random.IntN(6)
		}
		switch {
		case i == operations/2+5:
			clear(now.next)
			faultMust(t, c.Clear(t.Context()))
		case i%70 == 0:
			faultMust(t, filecache.EngineOf(c).Fold(t.Context()))
		case i%25 == 0:
			// Another program's sync commits the renames, and not the files' bytes.
			f, err := os.CreateTemp(volume, "other")
			faultMust(t, err)
			faultMust(t, errors.Join(f.Sync(), f.Close()))
		case random.IntN(5) == 0:
			delete(now.next, key)
			faultMust(t, c.Delete(key))
		default:
			value := faultValue(fmt.Sprint(key, "-", i), 20+random.IntN(1<<random.IntN(18)))
			now.next[key], stored[key] = string(value), append(stored[key], string(value))
			faultMust(t, c.Set(key, value))
		}
	}
	faultMust(t, c.Close())
	if len(cuts) != operations/perCut {
		t.Fatalf("%d cuts were made, not %d", len(cuts), operations/perCut)
	}
	return cuts, stored
}

// faultAfterCut checks the cache on a copied disk, before and after it heals,
// and returns how many of its files were damaged.
func faultAfterCut(t *testing.T, cut faultCut, stored map[string][]string, synced bool) (damaged int) {
	c := cachetest.OpenDir(t, filepath.Join(faultMountImage(t, cut.image), "cache"), filecache.WithoutCreate())
	read := func() (values map[string]string, corrupt int) {
		values = map[string]string{}
		for key := range stored {
			value, err := c.Get(key)
			switch values[key] = string(value); {
			case errors.Is(err, filecache.ErrCorrupt):
				corrupt++
			case errors.Is(err, filecache.ErrNotFound):
			case err != nil || !slices.Contains(stored[key], string(value)):
				t.Errorf("%s is %.20q, %v, which it was never given", key, value, err)
			}
			if synced && values[key] != cut.acknowledged[key] && values[key] != cut.next[key] {
				t.Errorf("%s is %.20q (%v), but %.20q was acknowledged", key, value, err, cut.acknowledged[key])
			}
		}
		return values, corrupt
	}
	before, damaged := read()
	faultMust(t, c.Set("afterwards", nil))
	faultCheckTotals(t, c)
	if after, corrupt := read(); !maps.Equal(before, after) || corrupt > 0 {
		t.Errorf("the resync changed a value, or left %d damaged files", corrupt)
	}
	return damaged
}

func TestPowerCut(t *testing.T) {
	faultWithMounts(t, func(t *testing.T) {
		for name, opts := range map[string][]filecache.Option{"unsynced": nil, "synced": {filecache.WithSync()}} {
			t.Run(name, func(t *testing.T) {
				cuts, stored := faultRunAndCut(t, opts...)
				damaged, synced := 0, opts != nil
				for i, cut := range cuts {
					t.Run(fmt.Sprint(i), func(t *testing.T) { damaged += faultAfterCut(t, cut, stored, synced) })
				}
				// Were none damaged without syncs, the copies would be no power cuts.
				if t.Logf("%d files came back damaged", damaged); synced != (damaged == 0) {
					t.Error("files must come back damaged without WithSync, and only then")
				}
			})
		}
	})
}
