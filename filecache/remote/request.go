package remote

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"time"
)

// leastProgress must move within each timeout, so that a trickle is a stall too.
const leastProgress = 16 << 10

// A stall is the error of a store that has made no progress for so long.
type stall time.Duration

func (s stall) Error() string {
	return fmt.Sprintf("it has stalled for %v", time.Duration(s).Round(time.Millisecond))
}

// A watchdog ends a request's context once the store has stalled.
type watchdog struct {
	ctx       context.Context
	cancel    context.CancelCauseFunc
	allowance time.Duration

	mu    sync.Mutex // guards the rest
	timer *time.Timer
	due   time.Time
	moved int
}

func watch(ctx context.Context, allowance time.Duration) *watchdog {
	w := &watchdog{allowance: allowance, due: time.Now().Add(allowance)}
	w.ctx, w.cancel = context.WithCancelCause(ctx)
	w.timer = time.AfterFunc(allowance, func() { w.cancel(stall(allowance)) })
	return w
}

func (w *watchdog) progress(n int) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.moved += n; w.moved >= leastProgress {
		w.moved, w.due = 0, time.Now().Add(w.allowance)
		w.timer.Reset(w.allowance)
	}
}

// suspend stops the clock, for work that is not the store's.
func (w *watchdog) suspend() (left time.Duration) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.timer.Stop()
	return time.Until(w.due)
}

func (w *watchdog) resume(left time.Duration) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.due = time.Now().Add(left)
	w.timer.Reset(left)
}

// explain puts the stall in place of the cancellation that it led to.
func (w *watchdog) explain(err error) error {
	if err != nil && w.ctx.Err() != nil {
		return context.Cause(w.ctx)
	}
	return err
}

func (w *watchdog) stop() {
	w.timer.Stop()
	w.cancel(nil)
}

// download is an object on its way from the store.
type download struct {
	dog  *watchdog
	body io.Reader
	left time.Duration
	err  error // of the store
}

func (d *download) Read(p []byte) (int, error) {
	d.dog.resume(d.left)
	n, err := d.body.Read(p)
	d.dog.progress(n)
	if d.left = d.dog.suspend(); err != nil && err != io.EOF {
		d.err = fmt.Errorf("its answer broke off: %w", d.dog.explain(err))
		return n, d.err
	}
	return n, err
}

// get has use read an object. Its error is the store's, and matches fs.ErrNotExist for a missing object.
func (t *tier) get(ctx context.Context, name string, use func(io.Reader)) error {
	allowance := t.timeout
	if deadline, ok := ctx.Deadline(); ok { // The rest is for the loader.
		allowance = max(min(allowance, time.Until(deadline)/2), 0)
	}
	dog := watch(ctx, allowance)
	defer dog.stop()
	body, err := t.store.Get(dog.ctx, name)
	if err != nil {
		return dog.explain(err)
	}
	defer body.Close()
	d := &download{dog: dog, body: body, left: dog.suspend()}
	use(d)
	return d.err
}

// upload is an object on its way to the store.
type upload struct {
	dog    *watchdog
	object io.ReaderAt

	mu  sync.Mutex
	err error // of the local cache
}

func (u *upload) ReadAt(p []byte, off int64) (int, error) {
	n, err := u.object.ReadAt(p, off)
	if u.dog.progress(n); err != nil && !errors.Is(err, io.EOF) {
		u.mu.Lock()
		defer u.mu.Unlock()
		u.err = err
	}
	return n, err
}

// put tells a failure to read the object from the store's own.
func (t *tier) put(ctx context.Context, name string, object *io.SectionReader, expires time.Time) (readErr, failure error) {
	const buffered, slowLink, joining = 8 << 20, 512 << 10, 64 << 20 // bytes, and bytes a second
	size := float64(object.Size())
	extra := time.Duration((min(size, buffered)/slowLink + size/joining) * float64(time.Second))
	u := &upload{dog: watch(ctx, max(t.timeout+extra, t.timeout)), object: object}
	defer u.dog.stop()
	failure = u.dog.explain(t.store.Put(u.dog.ctx, name, io.NewSectionReader(u, 0, object.Size()), expires))
	u.mu.Lock()
	defer u.mu.Unlock()
	if failure != nil && u.err != nil {
		return u.err, nil
	}
	return nil, failure
}

func (t *tier) delete(ctx context.Context, name string) error {
	dog := watch(ctx, t.timeout)
	defer dog.stop()
	return dog.explain(t.store.Delete(dog.ctx, name))
}
