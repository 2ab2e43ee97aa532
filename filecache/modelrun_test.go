package filecache_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/fcache/fcache/filecache"
)

// A modelRun does each call to both a cache and the model, and compares. It
// needs a synctest bubble, where it knows the time of every call exactly.
type modelRun struct {
	cacheModel
	t        failer
	c, other *filecache.Cache
	writes   int
}

func newModelRun(t failer, dir string, opts ...filecache.Option) *modelRun {
	c, err := filecache.Open(dir, opts...)
	expectOK(t, err)
	other, err := filecache.Open(dir)
	expectOK(t, err)
	return &modelRun{t: t, c: c, other: other, cacheModel: cacheModel{settings: settingsNow(t, c), entries: map[modelName]*modelEntry{}}}
}

func (r *modelRun) close() { expectOK(r.t, errors.Join(r.c.Close(), r.other.Close())) }

// in returns a view of a namespace, at an instant that no other call has.
func (r *modelRun) in(namespace string) *filecache.Cache {
	time.Sleep(time.Millisecond)
	return r.c.Namespace(namespace)
}

func (r *modelRun) onDisk(e *modelEntry) bool {
	_, err := r.c.Namespace(e.Namespace).Stat(e.Key)
	return err == nil || errors.Is(err, filecache.ErrExpired)
}

func (r *modelRun) expectGone(gone ...*modelEntry) {
	for _, e := range gone {
		if r.onDisk(e) {
			r.t.Fatalf("%+v should be gone", e.Info)
		}
	}
}

// makeRoom follows a write of the entry spare. Which dead entries that sweeps
// away is the cache's choice, but no other may go while one of them is left,
// and the others go in the policy's exact order.
func (r *modelRun) makeRoom(spare modelName) {
	dead := func(e *modelEntry) bool { return e.dead() && e.name() != spare }
	r.stats.Expiries += int64(len(r.removeAll(func(e *modelEntry) bool { return dead(e) && !r.onDisk(e) })))
	for r.overLimits() {
		if left := r.pick(dead); len(left) > 0 {
			r.t.Fatalf("%+v has expired, and should have made room", left[0].Info)
		}
		victim := r.victim(spare)
		r.expectGone(victim)
		r.remove(victim.name())
		r.stats.Evictions++
	}
}

// A modelWrite describes one Set or Create.
type modelWrite struct {
	size       int
	stream     bool
	ttl        *time.Duration // nil for the default
	stale      time.Duration
	tags, meta []string
	ifVersion  *filecache.Version
}

func (r *modelRun) set(n modelName, w modelWrite) {
	c := r.in(n.namespace)
	r.writes++
	now, ttl := time.Now(), r.settings.DefaultTTL
	e := &modelEntry{value: string(seededBytes(fmt.Sprint(r.writes), w.size)), Info: filecache.Info{
		Namespace: n.namespace, Key: n.key, Size: int64(w.size), Created: now, LastUsed: now, KeepStale: w.stale, Tags: w.tags,
	}}
	opts := []filecache.SetOption{filecache.Tags(w.tags...), filecache.KeepStale(w.stale)}
	for _, meta := range w.meta {
		opts, e.Meta = append(opts, filecache.Meta([]byte(meta))), []byte(meta)
	}
	if w.ttl != nil {
		opts, ttl = append(opts, filecache.TTL(*w.ttl)), *w.ttl
	}
	if ttl != 0 {
		e.Expires = now.Add(ttl)
	}
	var want error
	var old filecache.Version
	if e, _ := r.find(n); e != nil {
		old = e.Version
	}
	if w.ifVersion != nil {
		if opts = append(opts, filecache.IfVersion(*w.ifVersion)); *w.ifVersion != old {
			want = filecache.ErrConflict
		}
	}
	if limit := r.settings.MaxSize; limit > 0 && e.Size > limit {
		want = filecache.ErrTooLarge
	}
	set := (*filecache.Cache).Set
	if w.stream {
		set = setByStream
	}
	if expectErr(r.t, "Set", set(c, n.key, []byte(e.value), opts...), want); want != nil {
		return
	}
	if e.Version = infoNow(r.t, c, n.key).Version; e.Version == 0 || e.Version == old {
		r.t.Fatalf("version %v follows %v", e.Version, old)
	}
	r.put(e)
	r.stats.Writes++
	r.makeRoom(n)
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
	if err != nil || string(got) != e.value {
		r.t.Fatalf("%v holds %.20q, %v; want %.20q", n, got, err, e.value)
	}
	e.LastUsed = time.Now()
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
	e.Expires, e.LastUsed = at, time.Now()
	r.makeRoom(n)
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

// reopen replaces the handle. The cache is small, so Open evicts all it must.
func (r *modelRun) reopen(opts ...filecache.Option) {
	expectOK(r.t, r.c.Close())
	time.Sleep(time.Millisecond)
	c, err := filecache.Open(r.c.Dir(), opts...)
	expectOK(r.t, err)
	r.c = c
	r.settingsChanged()
}

func (r *modelRun) configure(opts ...filecache.Option) {
	expectOK(r.t, r.in("").Configure(context.Background(), opts...))
	r.settingsChanged()
}

func (r *modelRun) settingsChanged() {
	r.settings = settingsNow(r.t, r.c)
	r.makeRoom(modelName{})
}

// swap goes on with the other handle, once this one's uses have reached it.
func (r *modelRun) swap() {
	time.Sleep(time.Second)
	r.c, r.other = r.other, r.c
}

func (r *modelRun) checkStats() {
	got := statsNow(r.t, r.c)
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
