package remote

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"strings"
	"sync"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/text/human"
)

const (
	// leastProgress must move within each timeout, so that a trickle is a stall too.
	leastProgress = 16 << 10
	// maxCause bounds the text of a failure that is kept.
	maxCause = 500
)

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
	w.timer = time.AfterFunc(allowance, func() { w.cancel(fmt.Errorf("it has stalled for %v", allowance.Round(time.Millisecond))) })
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

// get has use read an object. failure is the store's, and matches fs.ErrNotExist for a missing object.
func (t *tier) get(ctx context.Context, name string, use func(io.Reader) error) (useErr, failure error) {
	dog := watch(ctx, t.timeout)
	defer dog.stop()
	body, err := t.store.Get(dog.ctx, name)
	if err != nil {
		return nil, dog.explain(err)
	}
	defer body.Close()
	d := &download{dog: dog, body: body, left: dog.suspend()}
	useErr = use(d)
	return useErr, d.err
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

// ask makes a request unless the store is being left alone, and sees to that if it fails.
func (t *tier) ask(ctx context.Context, request func() error) error {
	if err := t.pauses.check(); err != nil {
		t.counts.add(Stats{Skipped: 1})
		return err
	}
	err := request()
	switch {
	case err == nil, errors.Is(err, fs.ErrNotExist), errors.Is(err, filecache.ErrTooLarge):
	case ctx.Err() != nil:
		return ctx.Err()
	case t.pauses.begin(t.pause, t.noteError(err)):
		t.log.Warn("the remote store has failed, and is left alone for a while", "for", t.pause, "error", err)
	}
	return err
}

// noteError counts one, and returns its text as it is kept.
func (t *tier) noteError(err error) string {
	text := human.Line(err.Error())
	text = strings.ToValidUTF8(text[:min(len(text), maxCause)], "")
	t.counts.add(Stats{Errors: 1, LastError: text, LastErrorAt: time.Now()})
	return text
}
