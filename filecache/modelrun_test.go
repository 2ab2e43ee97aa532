package filecache_test

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"testing/synctest"
	"time"

	"github.com/fcache/fcache/filecache"
)

// A modelRun does each call to both a cache and the model, and compares. It
// needs a synctest bubble, where it knows the time of every call exactly.
type modelRun struct {
	cacheModel
	t failer
	// c is the handle whose turn it is. The checks look through observer, so that
	// they tell the others nothing.
	c, observer *filecache.Cache
	others      []*filecache.Cache
	// Calls begin a tick apart, and lifetimes are whole ticks. So no entry expires
	// during a call, even one that pauses.
	tick   time.Duration
	writes int
	// pins are those that are open, with their values.
	pins map[*filecache.Pin]string
}

func newModelRun(t failer, dir string, opts ...filecache.Option) *modelRun {
	c, err := filecache.Open(dir, opts...)
	expectOK(t, err)
	r := &modelRun{t: t, c: c, tick: time.Millisecond, pins: map[*filecache.Pin]string{}}
	r.settings, r.entries = settingsNow(t, c), map[modelName]*modelEntry{}
	r.observer, err = filecache.Open(dir, filecache.WithReadOnly())
	expectOK(t, err)
	r.addHandle()
	return r
}

func (r *modelRun) addHandle() {
	c, err := filecache.Open(r.c.Dir())
	expectOK(r.t, err)
	r.others = append(r.others, c)
}

func (r *modelRun) close() {
	r.closePins()
	for _, c := range append(r.others, r.c, r.observer) {
		expectOK(r.t, c.Close())
	}
}

// nextTick waits for an instant that no other call has, and for the background.
func (r *modelRun) nextTick() {
	time.Sleep(time.Until(time.Now().Truncate(r.tick).Add(r.tick)))
	synctest.Wait()
}

// in returns a view of a namespace, at the next tick.
func (r *modelRun) in(namespace string) *filecache.Cache {
	r.nextTick()
	return r.c.Namespace(namespace)
}

func (r *modelRun) onDisk(e *modelEntry) bool {
	_, err := r.observer.Namespace(e.Namespace).Stat(e.Key)
	return err == nil || errors.Is(err, filecache.ErrExpired)
}

func (r *modelRun) expectGone(gone ...*modelEntry) {
	for _, e := range gone {
		if r.onDisk(e) {
			r.t.Fatalf("%+v should be gone", e.Info)
		}
	}
}

// A modelWrite describes one write.
type modelWrite struct {
	size       int
	stream     bool
	mode       fs.FileMode    // for AsFile, unless 0
	ttl        *time.Duration // nil for the default
	stale      time.Duration
	tags, meta []string
	ifVersion  *filecache.Version
}

// draft returns the entry that w makes if it is stored now, and its options.
func (r *modelRun) draft(n modelName, w modelWrite) (*modelEntry, []filecache.SetOption) {
	r.writes++
	now, ttl := time.Now(), r.settings.DefaultTTL
	e := &modelEntry{value: string(seededBytes(fmt.Sprint(r.writes), w.size)), stored: now, Info: filecache.Info{
		Namespace: n.namespace, Key: n.key, Size: int64(w.size), Created: now, LastUsed: now, KeepStale: w.stale, Tags: w.tags,
	}}
	opts := []filecache.SetOption{filecache.Tags(w.tags...), filecache.KeepStale(w.stale)}
	if e.Mode = w.mode; w.mode != 0 {
		opts = append(opts, filecache.AsFile(w.mode))
	}
	for _, meta := range w.meta {
		opts, e.Meta = append(opts, filecache.Meta([]byte(meta))), []byte(meta)
	}
	if w.ttl != nil {
		opts, ttl = append(opts, filecache.TTL(*w.ttl)), *w.ttl
	}
	if ttl != 0 {
		e.Expires = now.Add(ttl)
	}
	return e, opts
}

// version returns that of a live entry, or 0.
func (r *modelRun) version(n modelName) filecache.Version {
	if e, _ := r.find(n); e != nil {
		return e.Version
	}
	return 0
}

// wrote follows the storing of a draft.
func (r *modelRun) wrote(e *modelEntry) {
	old := r.version(e.name())
	if e.Version = infoNow(r.t, r.c.Namespace(e.Namespace), e.Key).Version; e.Version == 0 || e.Version == old {
		r.t.Fatalf("version %v follows %v", e.Version, old)
	}
	r.put(e)
	r.stats.Writes++
	r.makeRoom(e)
}

func (r *modelRun) set(n modelName, w modelWrite) {
	c := r.in(n.namespace)
	e, opts := r.draft(n, w)
	var want error
	if w.ifVersion != nil {
		if opts = append(opts, filecache.IfVersion(*w.ifVersion)); *w.ifVersion != r.version(n) {
			want = filecache.ErrConflict
		}
	}
	if r.tooLarge(e) {
		want = filecache.ErrTooLarge
	}
	set := (*filecache.Cache).Set
	if w.stream {
		set = setByStream
	}
	if expectErr(r.t, "Set", set(c, n.key, []byte(e.value), opts...), want); want == nil {
		r.wrote(e)
	}
}

// update gives a key a value of some size, and no options.
func (r *modelRun) update(n modelName, size int) {
	c := r.in(n.namespace)
	e, _ := r.draft(n, modelWrite{size: size})
	old, _ := r.find(n)
	if old != nil {
		e.Expires, e.KeepStale, e.Tags, e.Meta, e.Mode = old.Expires, old.KeepStale, old.Tags, old.Meta, old.Mode
	}
	err := c.Update(n.key, func(value []byte, found bool) ([]byte, error) {
		if found != (old != nil) || found && string(value) != old.value {
			r.t.Fatalf("Update of %v was given %.20q, %v; the model has %+v", n, value, found, old)
		}
		return []byte(e.value), nil
	})
	if r.tooLarge(e) {
		expectErr(r.t, "Update", err, filecache.ErrTooLarge)
		return
	}
	expectOK(r.t, err)
	r.wrote(e)
}

// fetch has a loader that writes w or fails, in which case a stale value will do.
func (r *modelRun) fetch(n modelName, w modelWrite, failure error) {
	c := r.in(n.namespace)
	e, setOpts := r.draft(n, w)
	opts := []filecache.FetchOption{filecache.StaleIfError()}
	for _, opt := range setOpts {
		opts = append(opts, opt)
	}
	got, err := c.Fetch(context.Background(), n.key, func(_ context.Context, l *filecache.Load) error {
		return cmp.Or(failure, errOf(io.WriteString(l, e.value)))
	}, opts...)
	if old := r.entries[n]; old != nil && (!old.expired() || failure != nil && !old.dead()) {
		r.hit(old, got, err)
		return
	}
	r.stats.Misses++
	switch expectErr(r.t, "Fetch", err, failure); {
	case failure != nil:
	case string(got) != e.value:
		r.t.Fatalf("Fetch of %v gave %.20q, want %.20q", n, got, e.value)
	case r.tooLarge(e):
		r.stats.StoreFailures++
	default:
		r.wrote(e)
	}
}

func (r *modelRun) get(n modelName, stream bool) {
	var got []byte
	var err error
	if c := r.in(n.namespace); stream {
		got, _, err = getByStream(c, n.key)
	} else {
		got, err = c.Get(n.key)
	}
	e, why := r.find(n)
	if e == nil {
		expectReason(r.t, "Get", err, why)
		r.stats.Misses++
		return
	}
	r.hit(e, got, err)
}

// pin is a read whose value has to stay at its path until closePins.
func (r *modelRun) pin(n modelName) {
	p, err := r.in(n.namespace).Pin(n.key)
	e, why := r.find(n)
	if e == nil {
		expectReason(r.t, "Pin", err, why)
		r.stats.Misses++
		return
	}
	expectOK(r.t, err)
	got, err := os.ReadFile(p.Path())
	r.hit(e, got, err)
	r.pins[p] = e.value
}

func (r *modelRun) closePins() {
	for p, want := range r.pins {
		if got, err := os.ReadFile(p.Path()); err != nil || string(got) != want {
			r.t.Fatalf("the pin of %+v holds %.20q, %v; want %.20q", p.Info(), got, err, want)
		}
		expectOK(r.t, p.Close())
		delete(r.pins, p)
	}
}

func (r *modelRun) hit(e *modelEntry, got []byte, err error) {
	if err != nil || string(got) != e.value {
		r.t.Fatalf("%v holds %.20q, %v; want %.20q", e.name(), got, err, e.value)
	}
	e.LastUsed = time.Now()
	e.reads = append(e.reads, modelRead{r.c, e.LastUsed})
	r.stats.Hits++
}

// stat may ask the index too, which has the handle record its uses.
func (r *modelRun) stat(n modelName, lastUsed bool) {
	c := r.c.Namespace(n.namespace)
	got, err := c.Stat(n.key)
	e, why := r.find(n)
	if e == nil {
		expectReason(r.t, fmt.Sprint("Stat of ", n), err, why)
		return
	}
	if got.LastUsed = e.LastUsed; err == nil && lastUsed {
		got.LastUsed, err = c.LastUsed(n.key)
	}
	if err != nil || !sameInfo(got, e.Info) {
		r.t.Fatalf("got %+v, %v; want %+v", got, err, e.Info)
	}
}

func (r *modelRun) delete(n modelName) {
	expectOK(r.t, r.in(n.namespace).Delete(n.key))
	r.remove(n)
}

func (r *modelRun) setExpiry(n modelName, at time.Time) {
	err := r.in(n.namespace).SetExpiry(n.key, at)
	e, why := r.find(n)
	if e == nil {
		expectReason(r.t, "SetExpiry", err, why)
		return
	}
	expectOK(r.t, err)
	e.Expires, e.LastUsed, e.stored, e.reads = at, time.Now(), time.Now(), nil
	r.makeRoom(e)
}

func (r *modelRun) list(namespace string, q filecache.Query) {
	var got []*modelEntry
	for info, err := range r.in(namespace).Entries(q) {
		expectOK(r.t, err)
		got = append(got, &modelEntry{Info: info})
	}
	want := r.pick(modelMatches(namespace, q))
	if slices.SortFunc(want, modelOrder(q.Order)); q.Order == filecache.Unordered {
		slices.SortFunc(got, modelOrder(q.Order))
	}
	if len(got) != len(want) {
		r.t.Fatalf("%+v lists %d entries, want %d", q, len(got), len(want))
	}
	for i := range want {
		info := want[i].Info
		if info.Meta = nil; !sameInfo(got[i].Info, info) {
			r.t.Fatalf("%+v lists %+v as number %d, want %+v", q, got[i].Info, i, info)
		}
	}
}

// expectRemoved holds the result of a DeleteAll or a Purge against the model.
func (r *modelRun) expectRemoved(n int64, err error, pick func(*modelEntry) bool) {
	gone := r.removeAll(pick)
	if err != nil || n != int64(len(gone)) {
		r.t.Fatalf("removed %d entries, %v; want %d", n, err, len(gone))
	}
	r.expectGone(gone...)
}

func (r *modelRun) deleteAll(namespace string, q filecache.Query) {
	n, err := r.in(namespace).DeleteAll(context.Background(), q)
	q.IncludeExpired = true
	r.expectRemoved(n, err, modelMatches(namespace, q))
}

// scope returns one namespace or the whole cache, and what picks its entries.
func (r *modelRun) scope(namespace string, whole bool) (*filecache.Cache, func(*modelEntry) bool) {
	c := r.in(namespace)
	if whole {
		c = r.c
	}
	return c, modelMatches(namespace, filecache.Query{AllNamespaces: whole, IncludeExpired: true})
}

func (r *modelRun) purge(namespace string, whole bool) {
	c, within := r.scope(namespace, whole)
	n, err := c.Purge(context.Background())
	r.expectRemoved(n, err, func(e *modelEntry) bool { return within(e) && e.dead() })
	r.stats.Expiries += n
}

func (r *modelRun) clear(namespace string, whole bool) {
	c, within := r.scope(namespace, whole)
	expectOK(r.t, c.Clear(context.Background()))
	r.expectGone(r.removeAll(within)...)
}

// reopen replaces the handle. What Open does not evict, the background does.
func (r *modelRun) reopen(opts ...filecache.Option) {
	expectOK(r.t, r.c.Close())
	r.nextTick()
	c, err := filecache.Open(r.c.Dir(), opts...)
	expectOK(r.t, err)
	time.Sleep(r.tick / 2)
	r.c = c
	r.settingsChanged()
}

func (r *modelRun) configure(opts ...filecache.Option) {
	expectOK(r.t, r.in("").Configure(context.Background(), opts...))
	r.settingsChanged()
}

func (r *modelRun) settingsChanged() {
	r.settings = settingsNow(r.t, r.c)
	r.makeRoom(nil)
}

// turnTo goes on with another handle at once.
func (r *modelRun) turnTo(other int) { r.c, r.others[other] = r.others[other], r.c }

// swap goes on with another handle, once this one's uses have reached it.
func (r *modelRun) swap() {
	time.Sleep(useDelay)
	r.turnTo(0)
}

func (r *modelRun) checkStats() {
	got := statsNow(r.t, r.c)
	got.Since, got.LastEviction, got.EvictedAge = time.Time{}, time.Time{}, 0
	if got.DiskBytes, got.FreeBytes = 0, 0; got != r.stats {
		r.t.Fatalf("got %+v, want %+v", got, r.stats)
	}
}

func (r *modelRun) checkEverything() {
	r.checkStats()
	for order := filecache.ByKey; order <= filecache.Unordered; order++ {
		r.list("", filecache.Query{AllNamespaces: true, IncludeExpired: true, Order: order})
	}
	for _, e := range slices.SortedFunc(slices.Values(r.pick(func(*modelEntry) bool { return true })), modelOrder(filecache.ByKey)) {
		r.get(e.name(), false)
	}
}
