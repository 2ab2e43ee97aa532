package run

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"io"
	"os"
	"time"

	"github.com/fcache/fcache/filecache"
)

// Input is part of the key, but a pipe may be slow, endless, or one that was
// merely inherited and will never close. So its end is awaited only briefly.
// After that the key says "open, with this much so far", and the command is fed
// as more arrives. What then happens shows what kind of command it is:
//
//   - It ends with no more input having come. It did not need any, and its
//     output is stored under the open key.
//   - The input ends. The output is stored under the key of the whole input. If
//     the command read it all, a note says so, and later calls that find the
//     note wait for the end of their input however long it takes.
//   - It ends while input is still coming. Nothing is stored.
const (
	// inputPatience is what a pipe that never closes adds to every call.
	inputPatience = 100 * time.Millisecond
	// readsInput stands for the input in the key of the note.
	readsInput = "reads input"
)

// errInputMoved calls off the wait for a key that is no longer this call's.
var errInputMoved = errors.New("more input has arrived")

// A job is one call of "fcache run".
type job struct {
	Command
	Host
	cache     *filecache.Cache
	input     *input
	refreshOf string // in a background refresh, the id of the original's input

	context   string // what digestContext gave before the run
	lateInput bool   // the input was still open after inputPatience
	end       ending // of the run, whether made now or replayed
}

// answer replays the command's output or runs it, and sets j.end.
func (j *job) answer(ctx context.Context) error {
	for {
		if err := j.prepare(ctx); err != nil {
			return err
		}
		if err := j.attempt(ctx); !errors.Is(err, errInputMoved) {
			return err
		}
	}
}

// prepare gathers what makes the key. The watched files come after the input,
// as the command that writes it may change them.
func (j *job) prepare(ctx context.Context) (err error) {
	brief, cancel := context.WithTimeout(ctx, inputPatience)
	defer cancel()
	if err := j.input.gather(brief); err != nil {
		return err
	}
	if j.context, err = j.currentContext(ctx); err != nil || !j.input.open() {
		return err
	}
	j.lateInput = true
	if _, err := j.cache.Stat(j.key(readsInput)); err != nil && j.refreshOf == "" {
		return nil
	}
	j.Log.Debug("waiting for the end of standard input, which this command is known to read")
	if err := j.input.gather(ctx); err != nil {
		return err
	}
	j.context, err = j.currentContext(ctx)
	return err
}

func (j *job) currentContext(ctx context.Context) (string, error) {
	return digestContext(ctx, j.Args, j.Env, j.Watch, j.cache.Dir())
}

func (j *job) key(input string) string { return entryKey(j.Args[0], j.context, input) }

func (j *job) currentKey() string { return j.key(cmp.Or(j.refreshOf, j.input.id())) }

// acceptable reports whether a stored run will do for this call.
func (j *job) acceptable(info filecache.Info) bool {
	status, ok := parseMeta(info.Meta)
	if !ok || j.Force || status != 0 && !j.KeepFailures {
		return false
	}
	if j.refreshOf != "" {
		return !j.older(info, 0)
	}
	return !j.older(info, j.Stale)
}

// attempt is answer for the key as it now stands.
func (j *job) attempt(ctx context.Context) error {
	key := j.currentKey()
	waiting, stopWatching := j.watchWait(ctx)
	var outcome filecache.FetchResult
	var keep, superfluous bool
	wait := func() bool {
		superfluous = j.refreshOf != "" // as somebody else is at it
		j.Log.Debug("waiting for another call that is running the command")
		return !superfluous
	}
	record, err := j.cache.FetchReader(waiting, key, func(_ context.Context, l *filecache.Load) (err error) {
		if err := stopWatching(); err != nil || superfluous {
			return err
		}
		if keep, err = j.execute(l); err != nil {
			return err
		}
		l.SetOptions(j.expiry(), filecache.Meta(formatMeta(j.end.status)))
		if keep = keep && j.unchanged(ctx); !keep || j.currentKey() != key {
			l.Skip()
		}
		return nil
	}, filecache.Validate(j.acceptable), filecache.WaitIf(wait), filecache.Result(&outcome))
	if err == nil {
		defer record.Close()
	}
	if err := cmp.Or(stopWatching(), err); err != nil {
		return err
	}
	if outcome.Hit {
		return j.replay(ctx, record)
	}
	err = outcome.StoreErr
	if keep && err == nil {
		err = j.storeLate(key, record)
	}
	if keep && err != nil && !errors.Is(err, filecache.ErrReadOnly) {
		j.Notef("the output was not stored: %s", j.Explain(err))
	}
	return nil
}

// watchWait returns a context for the wait for the key, and a function that
// ends the watch and says whether the context was cancelled. A call whose input
// moves on has no business with the key any more, and whoever holds it may be
// further down the same pipeline, waiting for this call's output.
func (j *job) watchWait(ctx context.Context) (waiting context.Context, stop func() error) {
	waiting, giveUp := context.WithCancelCause(ctx)
	watching, endWatch := context.WithCancel(ctx)
	done := make(chan struct{})
	go func() {
		defer close(done)
		if !j.input.open() {
			return
		}
		select {
		case <-watching.Done():
		case <-time.After(inputPatience):
			before := j.input.id()
			if err := j.input.receive(watching, j.input.spool); err != nil || j.input.id() != before {
				giveUp(cmp.Or(err, errInputMoved))
			}
		}
	}()
	return waiting, func() error {
		endWatch()
		<-done
		return context.Cause(waiting)
	}
}

// execute runs the command, and reports whether the record is one to keep.
func (j *job) execute(record io.Writer) (keep bool, err error) {
	r := &recorder{record: bufio.NewWriterSize(record, 64<<10)}
	j.end, err = spawn(j.Interrupts, j.Args, j.input, r.stream(stdoutStream, os.Stdout), r.stream(stderrStream, os.Stderr))
	if err := cmp.Or(err, r.finish()); err != nil {
		return false, err
	}
	interrupted := j.end.interrupted || j.Interrupts.Received() != nil
	return !interrupted && (j.end.status == 0 || j.KeepFailures), nil
}

// unchanged reports whether the files behind the key held still during the run.
func (j *job) unchanged(ctx context.Context) bool {
	if now, err := j.currentContext(ctx); err != nil || now != j.context || j.input.changed() {
		j.Log.Debug("not storing the output: a watched file or the input changed while the command ran")
		return false
	}
	return true
}

// storeLate stores what is due if the input ended late. The run began under key.
func (j *job) storeLate(key string, record io.Reader) error {
	if !j.lateInput || j.input.open() {
		return nil
	}
	if j.end.readInput {
		if err := j.cache.Set(j.key(readsInput), nil, j.expiry()); err != nil {
			return err
		}
	}
	if j.currentKey() == key {
		return nil
	}
	w, err := j.cache.Create(j.currentKey(), j.expiry(), filecache.Meta(formatMeta(j.end.status)))
	if err != nil {
		return err
	}
	defer w.Close()
	if _, err := w.ReadFrom(record); err != nil {
		return err
	}
	return w.Commit()
}

func (j *job) replay(ctx context.Context, record *filecache.Reader) error {
	if j.refreshOf != "" {
		return nil
	}
	info := record.Info()
	j.Log.Debug("replaying", "key", info.Key, "age", time.Since(info.Created))
	if j.older(info, 0) && !j.ReadOnly {
		if err := startRefresh(j.input); err != nil {
			j.Notef("cannot refresh in the background: %v; --force does it now", err)
		}
	}
	j.end.status, _ = parseMeta(info.Meta)
	return replay(ctx, record, os.Stdout, os.Stderr)
}
