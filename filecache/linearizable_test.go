package filecache_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/testkit/cachetest"
	"github.com/fcache/fcache/lockmode"
)

type registerVerb int

const (
	registerRead   registerVerb = iota // saw value
	registerWrite                      // stored value
	registerSwap                       // stored value if, as ok says, it found old
	registerRetime                     // found an entry or not, as ok says, and kept it
)

// A registerCall is a call on one key, with its result. Every value written is
// new, and "" is a miss.
type registerCall struct {
	verb            registerVerb
	key, old, value string
	ok              bool
}

// after returns what the key holds after the call, and whether it could have
// held state before.
func (c registerCall) after(state string) (next string, possible bool) {
	switch {
	case c.verb == registerRead:
		return state, state == c.value
	case c.verb == registerWrite:
		return c.value, true
	case c.verb == registerRetime:
		return state, c.ok == (state != "")
	case c.ok:
		return c.value, state == c.old
	}
	return state, state != c.old
}

var (
	registerKeys  = []string{"a", "b"}
	registerModel = porcupine.Model{
		Init: func() any { return "" },
		Step: func(state, call, _ any) (bool, any) {
			next, possible := call.(registerCall).after(state.(string))
			return possible, next
		},
	}
)

// A registerClient makes random calls, and remembers what it last read.
type registerClient struct {
	c       *filecache.Cache
	rng     *rand.Rand
	seen    map[string]string
	version map[string]filecache.Version
}

func plainMiss(err error) bool {
	return errors.Is(err, filecache.ErrNotFound) && !errors.Is(err, filecache.ErrCorrupt)
}

// call returns what it did to each key that it touched.
func (r *registerClient) call(t *testing.T, value string) (calls []registerCall, err error) {
	key := registerKeys[r.rng.IntN(len(registerKeys))]
	call := registerCall{verb: registerWrite, key: key, value: value}
	var got []byte
	switch op := r.rng.IntN(100); {
	case op < 20:
		got, err = r.c.Get(key)
		call.verb, call.value = registerRead, string(got)
	case op < 40:
		var info filecache.Info
		got, info, err = getByStream(r.c, key)
		call.verb, call.value = registerRead, string(got)
		r.seen[key], r.version[key] = call.value, info.Version
	case op < 50:
		err = r.c.Set(key, []byte(value))
	case op < 55:
		err = setByStream(r.c, key, []byte(value))
	case op < 65:
		call.value, err = "", r.c.Delete(key)
	case op < 75:
		call.verb, err = registerSwap, r.c.Set(key, []byte(value), filecache.IfAbsent())
	case op < 90:
		call.verb, call.old = registerSwap, r.seen[key]
		err = r.c.Set(key, []byte(value), filecache.IfVersion(r.version[key]))
	case op < 99:
		call.verb, err = registerRetime, r.c.SetExpiry(key, farFuture.Add(time.Duration(r.rng.Uint32())))
	default:
		for _, key := range registerKeys {
			calls = append(calls, registerCall{verb: registerWrite, key: key})
		}
		return calls, r.c.Clear(t.Context())
	}
	call.ok = err == nil
	if call.verb == registerSwap && errors.Is(err, filecache.ErrConflict) || (call.verb == registerRead || call.verb == registerRetime) && plainMiss(err) {
		err = nil
	}
	return []registerCall{call}, err
}

// Six goroutines use three handles, while a fourth does every kind of upkeep.
func TestLinearizable(t *testing.T) {
	const clients, calls = 6, 250
	underLocks(t, everyLock, func(t *testing.T, mode lockmode.Mode) {
		keeper := cachetest.Open(t, filecache.WithLock(mode))
		var clock atomic.Int64
		var histories [clients][]porcupine.Operation
		var errs [clients + 1]error
		var running, upkeep sync.WaitGroup
		var c *filecache.Cache
		for i := range clients {
			if i%2 == 0 {
				c = cachetest.OpenDir(t, keeper.Dir())
			}
			client := registerClient{c, rand.New(rand.NewPCG(uint64(i), 6)), map[string]string{}, map[string]filecache.Version{}}
			running.Go(func() {
				for n := 0; n < calls && errs[i] == nil; n++ {
					start := clock.Add(1)
					var made []registerCall
					made, errs[i] = client.call(t, fmt.Sprint(i, "/", n))
					for _, call := range made {
						histories[i] = append(histories[i], porcupine.Operation{ClientId: i, Input: call, Call: start, Return: clock.Add(1)})
					}
				}
			})
		}
		var done atomic.Bool
		upkeep.Go(func() {
			for round := 0; !done.Load() && errs[clients] == nil; round++ {
				errs[clients] = errors.Join(keeper.Configure(t.Context(), filecache.WithDepth(round%3)),
					keeper.Compact(t.Context()), errOf(keeper.Purge(t.Context())), keeper.Resync(t.Context()))
			}
		})
		running.Wait()
		done.Store(true)
		upkeep.Wait()
		expectOK(t, errors.Join(errs[:]...))
		for _, key := range registerKeys {
			history := slices.DeleteFunc(slices.Concat(histories[:]...), func(op porcupine.Operation) bool {
				return op.Input.(registerCall).key != key
			})
			if !porcupine.CheckOperations(registerModel, history) {
				t.Errorf("no order of the calls on %q explains their results: %+v", key, history)
			}
		}
		expectExactTotals(t, keeper)
	})
}
