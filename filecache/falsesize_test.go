package filecache_test

import (
	"errors"
	"os"
	"testing"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/testkit/cachetest"
)

func TestHeaderWithAFalseSizeLeavesTheTotalsRight(t *testing.T) {
	for name, change := range map[string]func(*filecache.Cache) error{
		"Delete":    func(c *filecache.Cache) error { return c.Delete("k") },
		"Set":       func(c *filecache.Cache) error { return c.Set("k", []byte("new")) },
		"Update":    func(c *filecache.Cache) error { return c.Append("k", []byte("new")) },
		"Fetch":     func(c *filecache.Cache) error { return errOf(c.Fetch(t.Context(), "k", fetchValue("new"))) },
		"DeleteAll": func(c *filecache.Cache) error { return errOf(c.DeleteAll(t.Context(), filecache.Query{Prefix: "k"})) },
	} {
		for _, size := range []int64{0, 6, 1 << 40} {
			t.Run(name, func(t *testing.T) {
				c := cachetest.Open(t)
				expectOK(t, errors.Join(c.Set("other", make([]byte, 100)), c.Set("k", []byte("hello"))))
				path := infoNow(t, c, "k").Path
				file, err := os.ReadFile(path)
				expectOK(t, err)
				h, err := entry.Parse(file, entry.Name{}, false)
				h.Size = size
				expectOK(t, errors.Join(err, os.WriteFile(path, append(h.Encode(nil, 0), "hello"...), 0o600), change(c)))
				if s := expectExactTotals(t, c); s.Resyncing {
					t.Errorf("got %+v", s)
				}
			})
		}
	}
}

// The totals never counted it, so taking it off would leave them below zero.
func TestDeletingAFileThatWasCopiedIn(t *testing.T) {
	c, from := cachetest.Open(t, filecache.WithDepth(0), filecache.WithMaxSize(10)), cachetest.Open(t)
	expectOK(t, errors.Join(c.Set("k", nil), from.Set("k", make([]byte, 1000))))
	expectOK(t, errors.Join(os.Rename(infoNow(t, from, "k").Path, infoNow(t, c, "k").Path), from.Resync(t.Context()), c.Delete("k")))
	setKeys(t, c, "aaaaaa", "bbbbbb")
	expectHeld(t, c, "bbbbbb")
}
