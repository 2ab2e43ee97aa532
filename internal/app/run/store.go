package run

import (
	"cmp"
	"context"
	"errors"
	"io"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/entry"
)

var (
	errAnswered = errors.New("the command read from the terminal, and may be given another answer next time")
	errChanged  = errors.New("a watched file or the input changed while the command ran")
)

// runAndStore runs the command, and stores the run before its turn ends. It calls stalled
// if the output's reader holds the command up. unstored is what the user should hear of.
func (j *job) runAndStore(ctx context.Context, stalled func()) (unstored, err error) {
	for _, remark := range append(j.Remarks, j.setting.remarks...) {
		j.Notef("%s", remark)
	}
	before, unstored := j.findOutputs(ctx)
	var w *filecache.Writer
	record, spool := io.Discard, new(entry.Spool)
	defer spool.Discard()
	if j.input != nil { // Until the command has ended, nobody knows which key its input will give it.
		record = spool
	} else if w, err = j.cache.Create(j.key(j.inputID)); err == nil {
		defer w.Close()
		record = w
	}
	unstored = cmp.Or(unstored, err)
	e, err := j.execute(record, stalled)
	if j.ran = err == nil; !j.ran {
		return nil, err
	}
	input, t, known := j.inputOf(e)
	switch {
	case !known, e.cut, j.end.interrupted, j.Interrupts.Received() != nil, t.status != 0 && !j.KeepFailures:
		return nil, nil
	case e.answered:
		return errAnswered, nil
	case unstored != nil || e.recordErr != nil:
		return cmp.Or(unstored, e.recordErr), nil
	}
	made, unstored := j.madeOutputs(ctx, before)
	if unstored == nil && !j.unchanged(ctx) {
		unstored = errChanged
	}
	if unstored == nil && w == nil {
		if w, unstored = j.cache.Create(j.key(input)); unstored == nil {
			defer w.Close()
			unstored = copySpool(w, spool)
		}
	}
	if unstored == nil && len(j.Output) > 0 {
		t.frames, unstored = e.frames, writeOutputs(ctx, w, made)
	}
	if unstored != nil {
		return unstored, nil
	}
	return j.commit(w, j.key(input), t), nil
}

// inputOf returns the input's part in the key of a run, if that is known. It takes back
// what is stored about the command's ways, if the run has shown otherwise.
func (j *job) inputOf(e execution) (input string, t terms, known bool) {
	in, t := j.input, terms{j.end.status, e.took, all}
	if in == nil {
		return j.inputID, t, true
	}
	j.remarkOnInput(e.took)
	switch {
	case j.inputID == anyInput && e.took > 0:
		_ = j.remove(j.key(anyInput)) // Else it expires.
		return "", t, false
	case j.inputID == anyInput, e.offered && e.took == 0:
		return anyInput, t, true
	case j.refreshOf != "", e.took < j.inputSize, e.took == j.inputSize && (in.open() || in.size() > e.took):
		return j.inputID, t, true
	}
	return in.id(), t, !in.open() && e.took == in.size()
}

// remarkOnInput says where the next reader of the input is not left what the command would leave it.
func (j *job) remarkOnInput(took int64) {
	switch in := j.input; {
	case j.refreshOf != "":
	case in.source != nil && took > 0 && took < in.size():
		j.Notef("the command read a part of its input, but the file's position does not move; pipe the file in for that")
	case in.lost(took):
		j.Notef("more of standard input was taken than the command read; if it needs none, give --no-stdin")
		_ = j.remove(j.key(readsInput)) // Else it expires.
	}
}

// unchanged reports whether the files behind the key held still during the run.
func (j *job) unchanged(ctx context.Context) bool {
	now, err := j.lookAround(ctx)
	return err == nil && now.context == j.setting.context && now.state == j.setting.state && !j.input.changed()
}

func (j *job) commit(w *filecache.Writer, key string, t terms) error {
	keys, opts := []string{key}, []filecache.SetOption{j.expiry(), filecache.Tags(j.Tags...)}
	if j.lateInput && t.took > 0 && t.took == j.input.size() && !j.input.open() {
		if err := j.cache.Set(j.key(readsInput), nil, opts...); err != nil {
			return err
		}
		keys = append(keys, j.key(readsInput))
	}
	j.addToHistory(keys)
	w.SetOptions(append(opts, filecache.Meta(t.meta()))...)
	if err := w.Commit(); err != nil {
		return err
	}
	j.storedAs = key
	j.share(keys)
	return nil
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
