package run

import (
	"cmp"
	"context"
	"errors"
	"io"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/entry"
)

var errAnswered = errors.New("the command read from the terminal, and may be given another answer next time")

// runAndStore runs the command in the turn of a load. All that is stored is so before the turn
// ends, for the calls that wait. unstored is a failure that the user should hear of.
func (j *job) runAndStore(ctx context.Context, l *filecache.Load) (unstored, err error) {
	for _, remark := range append(j.Remarks, j.setting.remarks...) {
		j.Notef("%s", remark)
	}
	before, unstored := j.findOutputs(ctx)
	// Until the command has ended, nobody knows which key its input will give it.
	record, spool := io.Writer(l), new(entry.Spool)
	defer spool.Discard()
	if j.input != nil {
		record = spool
	}
	e, err := j.execute(record)
	if j.ran = err == nil; !j.ran {
		return nil, err
	}
	defer func() {
		if unstored != nil || j.storedAs != j.key(j.inputID) {
			l.Skip()
		}
	}()
	input, t, known := j.inputOf(e)
	switch {
	case !known, j.end.interrupted, j.Interrupts.Received() != nil, t.status != 0 && !j.KeepFailures, !j.unchanged(ctx):
		return nil, nil
	case e.answered:
		return errAnswered, nil
	case unstored != nil || e.recordErr != nil:
		return cmp.Or(unstored, e.recordErr), nil
	}
	made, unstored := j.madeOutputs(ctx, before)
	if unstored != nil {
		return unstored, nil
	} else if len(j.Output) > 0 {
		t.frames = e.frames
	}
	return j.store(l, input, t, func(w io.Writer) error {
		if err := copySpool(w, spool); err != nil {
			return err
		}
		return writeOutputs(ctx, w, made)
	}), nil
}

// inputOf returns the input's part in the key of a run, if that is known. It takes back
// what is stored about the command's ways, if the run has shown otherwise.
func (j *job) inputOf(e execution) (input string, t terms, known bool) {
	in, t := j.input, terms{j.end.status, e.took, all}
	if in == nil {
		return j.inputID, t, true
	}
	if in.lost(e.took) && j.refreshOf == "" {
		j.Notef("standard input was taken, though the command left it unread; --no-stdin leaves it for the next reader")
		_ = j.cache.Delete(j.key(readsInput)) // Else it expires.
	}
	switch {
	case j.inputID == anyInput && e.took > 0:
		_ = j.cache.Delete(j.key(anyInput)) // Likewise.
		return "", t, false
	case j.inputID == anyInput, e.offered && e.took == 0:
		return anyInput, t, true
	case j.refreshOf != "", e.took < j.inputSize, e.took == j.inputSize && (in.open() || in.size() > e.took):
		return j.inputID, t, true
	}
	return in.id(), t, !in.open() && e.took == in.size()
}

// unchanged reports whether the files behind the key held still during the run.
func (j *job) unchanged(ctx context.Context) bool {
	now, err := j.lookAround(ctx)
	if err != nil || now.context != j.setting.context || now.state != j.setting.state || j.input.changed() {
		j.Log.Debug("not storing the output: a watched file or the input changed while the command ran")
		return false
	}
	return true
}

// store has write complete the value, and stores it for an input.
func (j *job) store(l *filecache.Load, input string, t terms, write func(io.Writer) error) error {
	key, opts := j.key(input), []filecache.SetOption{j.expiry(), filecache.Tags(j.Tags...)}
	keys := []string{key}
	if j.lateInput && t.took > 0 && t.took == j.input.size() && !j.input.open() {
		if err := j.cache.Set(j.key(readsInput), nil, opts...); err != nil {
			return err
		}
		keys = append(keys, j.key(readsInput))
	}
	j.addToHistory(keys)
	if j.storedAs, opts = key, append(opts, filecache.Meta(t.meta())); input == j.inputID {
		l.SetOptions(opts...)
		return write(l)
	}
	w, err := j.cache.Create(key, opts...)
	if err != nil {
		return err
	}
	defer w.Close()
	if err := write(w); err != nil {
		return err
	}
	return w.Commit()
}

func copySpool(w io.Writer, spool *entry.Spool) error {
	value, err := spool.Value(entry.Header{})
	if err != nil {
		return err
	}
	defer value.Close()
	_, err = value.CopyTo(w)
	return err
}
