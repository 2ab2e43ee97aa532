package remotetest

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/filecache/memo"
	"github.com/fcache/fcache/filecache/remote"
	"github.com/fcache/fcache/internal/testkit/servers"
)

func TestLayerSharesTheWholeEntry(t *testing.T) {
	onEach(t, func(t *testing.T, r *rig) {
		a, b, value := r.host().layer(), r.host().layer(), random(1<<20)
		must(t, a.Namespace("n").Set(t.Context(), "k", value, filecache.TTL(time.Hour), filecache.Tags("x", "y"), filecache.Meta([]byte("m"))))
		misses(t, b, "k")
		hits(t, b.Namespace("n"), "k", value)
		r.silently(func() { hits(t, b.Namespace("n"), "k", value) })
		sent, err := a.Local().Namespace("n").Stat("k")
		must(t, err)
		got, err := b.Local().Namespace("n").Stat("k")
		must(t, err)
		if !got.Expires.Equal(sent.Expires) || !slices.Equal(got.Tags, []string{"x", "y"}) || string(got.Meta) != "m" {
			t.Errorf("got %+v, want %+v", got, sent)
		}
	})
}

func TestLayerLoadsOnceForAllHosts(t *testing.T) {
	onEach(t, func(t *testing.T, r *rig) {
		const keys, callers = 20, 4
		fetchAll := func(h *host, load func(value []byte) filecache.Loader) {
			c := h.layer()
			var calls sync.WaitGroup
			for i := range keys * callers {
				calls.Go(func() {
					want := random(i % keys * 20_000)
					if got, err := c.Fetch(t.Context(), fmt.Sprint(i%keys), load(want)); err != nil || !bytes.Equal(got, want) {
						t.Errorf("key %d: got %d bytes and %v", i%keys, len(got), err)
					}
				})
			}
			calls.Wait()
			must(t, c.Close())
		}
		a, b := r.host(), r.host()
		fetchAll(a, loads)
		a.counted(remote.Stats{Misses: keys, Uploads: keys})
		fetchAll(b, func([]byte) filecache.Loader { return loads([]byte("loaded again")) })
		b.counted(remote.Stats{Hits: keys})
	})
}

func TestLayerUploadsBehindTheCaller(t *testing.T) {
	onEach(t, func(t *testing.T, r *rig) {
		for _, drained := range []bool{true, false} {
			h, key, drain := r.host(), fmt.Sprint(drained), patient
			if !drained {
				drain = time.Millisecond
			}
			c := h.layer(remote.WithDrain(drain))
			reached, release := r.proxy.Hold(servers.Up, faultAt)
			defer release()
			_, err := c.Fetch(t.Context(), key, loads(random(upSize)))
			must(t, err)
			<-reached
			if drained {
				release()
				must(t, c.Close())
				h.counted(remote.Stats{Misses: 1, Uploads: 1})
				hits(t, r.host().layer(), key, random(upSize))
			} else {
				must(t, c.Close())
				h.counted(remote.Stats{Misses: 1, Dropped: 1})
			}
		}
	})
}

func TestLayerUnderMemo(t *testing.T) {
	onEach(t, func(t *testing.T, r *rig) {
		for _, host := range []string{"first", "second"} {
			c := r.host().layer()
			f := memo.WrapRemote(c, "who", func(context.Context, int) (string, error) { return host, nil }, nil)
			if got, err := f.Call(t.Context(), 1); err != nil || got != "first" {
				t.Errorf("the %s host got %q and %v", host, got, err)
			}
			must(t, c.Close())
		}
	})
}

func TestLayerKeepsItsCopyUntilARecheck(t *testing.T) {
	onEach(t, func(t *testing.T, r *rig) {
		a, h := r.host().layer(), r.host()
		b, rechecking := h.layer(), h.layer(remote.WithRecheck(time.Nanosecond))
		must(t, a.Set(t.Context(), "k", random(1<<20)))
		hits(t, b, "k", random(1<<20))
		hits(t, rechecking, "k", random(1<<20))
		must(t, a.Set(t.Context(), "k", random(2)))
		hits(t, b, "k", random(1<<20))
		hits(t, rechecking, "k", random(2))
		must(t, a.Delete(t.Context(), "k"))
		hits(t, b, "k", random(2))
		misses(t, rechecking, "k")
	})
}

func TestLayerMissesWhatHasExpired(t *testing.T) {
	onEach(t, func(t *testing.T, r *rig) {
		const lifetime = 300 * time.Millisecond
		must(t, r.host().layer().Set(t.Context(), "k", random(5), filecache.TTL(lifetime)))
		time.Sleep(lifetime)
		misses(t, r.host().layer(), "k")
	})
}

func TestLayerReadOnly(t *testing.T) {
	onEach(t, func(t *testing.T, r *rig) {
		must(t, r.host().layer().Set(t.Context(), "k", random(5)))
		c := r.host().layer(remote.WithReadOnly())
		hits(t, c, "k", random(5))
		r.silently(func() {
			for _, err := range []error{c.Set(t.Context(), "k", random(6)), c.Delete(t.Context(), "k")} {
				if !errors.Is(err, remote.ErrNotShared) || !errors.Is(err, filecache.ErrReadOnly) {
					t.Error(err)
				}
			}
		})
		_, err := c.Fetch(t.Context(), "loaded", loads(random(7)))
		must(t, err)
		must(t, c.Close())
		other := r.host().layer()
		hits(t, other, "k", random(5))
		misses(t, other, "loaded")
	})
}

func TestDamagedObjectsAreMisses(t *testing.T) {
	onEach(t, func(t *testing.T, r *rig) {
		a, s, value := r.host(), r.store(), random(300_000)
		stored := func(key string) []byte {
			must(t, a.layer().Set(t.Context(), key, value))
			object, err := get(t.Context(), s, a.objectName(key))
			must(t, err)
			return object
		}
		good := stored("k")
		flipped := func(i int) []byte {
			object := slices.Clone(good)
			object[i] ^= 1
			return object
		}
		for damage, object := range map[string][]byte{
			"no bytes":             nil,
			"a page of HTML":       []byte("<html>Please log in</html>"),
			"a bit of the header":  flipped(20),
			"a bit of the value":   flipped(len(good) / 2),
			"a bit of the end":     flipped(len(good) - 1),
			"the last byte absent": good[:len(good)-1],
			"another key's":        stored("other"),
		} {
			t.Log(damage)
			must(t, put(t.Context(), s, a.objectName("k"), object))
			b := r.host()
			if got := b.fcache(exitUnmet, "get", "k"); got.stdout != "" {
				t.Errorf("printed %d bytes", len(got.stdout))
			}
			b.counted(remote.Stats{Misses: 1, Errors: 1})

			// It begins no pause, and a load mends it.
			c := b.layer()
			got, err := c.Fetch(t.Context(), "k", loads(random(9)))
			must(t, err)
			same(t, got, random(9))
			must(t, c.Close())
			hits(t, r.host().layer(), "k", random(9))
		}
	})
}
