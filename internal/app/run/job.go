package run

import (
	"cmp"
	"context"
	"errors"
	"io"
	"os"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/filecache/remote"
)

// Input is part of the key, but the command may not want it, and a pipe may be slow,
// endless, or one that was merely inherited and will never close. So it is looked at, not
// taken, and its end is awaited only briefly. After that the key says "open, with this much
// so far", and the command is fed as it reads. What it does shows what kind of command it is:
//
//   - It leaves unread what was there from its start. Its output is stored for any input.
//   - It takes no more than the key has. Its output is stored under that key.
//   - It takes the input to its end. The output is stored under the key of the whole
//     input, and a note has later calls wait for the end of theirs however long it takes.
//   - It ends while input is still coming. Nothing is stored.
const (
	inputPatience = 100 * time.Millisecond

	// These stand for the input in a key.
	noInput    = "none"
	anyInput   = "unread"
	readsInput = "reads input" // in that of the note
)

// errAgain says that the key is no longer this call's.
var errAgain = errors.New("the call has to look again")

// A job is one call of "fcache run".
type job struct {
	Command
	Host
	cache     *filecache.Cache
	books     *filecache.Cache // for what is kept beside the runs
	remote    *remote.Cache    // nil if the run is not shared
	input     *input
	terminal  bool   // standard input is one, and the command gets it
	refreshOf string // in a background refresh, the original's inputID

	setting     setting // before the run
	inputID     string  // the input's part in the key
	inputSize   int64   // that this covers
	lateInput   bool    // its end did not come within inputPatience
	askedRemote bool    // what the command does with its input
	waitedOut   bool    // for another call

	ran      bool
	end      ending // of the run, whether made now or replayed
	pipes    []*pipe
	storedAs string
}

// answer replays the command's output or runs it, and sets j.end.
func (j *job) answer(ctx context.Context) error {
	for {
		if err := j.chooseKey(ctx); err != nil {
			return err
		} else if j.Forget {
			return j.forget()
		} else if j.learnFromRemote(ctx) {
			continue
		}
		if err := j.attempt(ctx); !errors.Is(err, errAgain) {
			return err
		}
	}
}

// chooseKey waits for input only if what is stored does not settle the key. The watched
// files come after each wait, as the command that writes the input may change them.
func (j *job) chooseKey(ctx context.Context) (err error) {
	for patient := false; ; patient = true {
		in := j.input
		if err = in.look(); err == nil {
			j.setting, err = j.lookAround(ctx)
		}
		switch {
		case err != nil:
			return err
		case in == nil || j.refreshOf != "":
			j.inputID = cmp.Or(j.refreshOf, noInput)
			return nil
		case j.has(anyInput):
			j.inputID = anyInput
			return nil
		case !in.open():
			err = in.sumFile(j.Interrupts)
		case j.has(readsInput):
			j.Log.Debug("waiting for the end of standard input, which this command is known to read")
			if j.lateInput, err = true, in.gather(ctx); err == nil {
				j.setting, err = j.lookAround(ctx)
			}
		case patient || in.size() == 0 && j.has(in.id()): // It has been seen not to wait for input.
			j.lateInput = true
		default:
			j.Log.Debug("awaiting the end of standard input for a moment")
			brief, cancel := context.WithTimeout(ctx, inputPatience)
			in.stream.await(brief, false)
			cancel()
			continue
		}
		if err == nil {
			j.inputID, j.inputSize = in.id(), in.size()
		}
		return err
	}
}

func (j *job) has(input string) bool {
	_, err := j.cache.Stat(j.key(input))
	return err == nil
}

// acceptable reports whether a stored run will do for this call.
func (j *job) acceptable(info filecache.Info) bool {
	t, ok := parseTerms(info.Meta)
	if !ok || j.Force || t.status != 0 && !j.KeepFailures {
		return false
	}
	if j.refreshOf != "" {
		return !j.older(info, 0)
	}
	return !j.older(info, j.Stale)
}

// attempt is answer for the key as it now stands.
func (j *job) attempt(ctx context.Context) error {
	if info, err := j.cache.Stat(j.key(j.inputID)); err != nil || !j.acceptable(info) {
		j.Interrupts.Start() // The turn has files to be removed.
	}
	turn := j.newTurn(ctx)
	var outcome filecache.FetchResult
	var unstored error // why the run is not stored, if the user should know
	fetch := j.cache.FetchReader
	if j.remote != nil {
		fetch = j.remote.FetchReader
	}
	record, err := fetch(turn.ctx, j.key(j.inputID), func(_ context.Context, l *filecache.Load) (err error) {
		defer l.Skip() // The load is only the turn.
		if err := turn.stop(); err != nil || turn.needless {
			return err
		} else if turn.waited && j.input != nil && j.inputID != anyInput && (j.has(anyInput) || j.input.open() && j.has(readsInput)) {
			return errAgain // The other call has found out what the command does with its input.
		}
		unstored, err = j.runAndStore(ctx, l.Skip) // The reader may be waiting for those who wait here.
		return err
	}, filecache.Validate(j.acceptable), filecache.WaitIf(turn.wait), filecache.Result(&outcome), filecache.Tags(j.Tags...))
	if err == nil {
		defer record.Close()
	}
	if err := cmp.Or(turn.stop(), err); err != nil {
		return err
	} else if outcome.Hit || outcome.Imported {
		return j.replay(ctx, record)
	}
	if unstored != nil && !errors.Is(unstored, filecache.ErrReadOnly) {
		j.Notef("the output was not stored: %s", j.Explain(unstored))
	}
	return nil
}

func (j *job) replay(ctx context.Context, record *filecache.Reader) error {
	if j.refreshOf != "" {
		return nil
	}
	info := record.Info()
	j.Log.Debug("replaying", "key", info.Key, "age", time.Since(info.Created))
	t, _ := parseTerms(info.Meta)
	frames := io.Reader(record)
	if len(j.Output) > 0 {
		if err := j.restore(ctx, io.NewSectionReader(record, t.frames, info.Size-t.frames)); ctx.Err() != nil {
			return ctx.Err()
		} else if err != nil {
			j.Notef("running the command, as its files cannot be put back: %v", err)
			j.Force = true
			return errAgain
		}
		frames = io.LimitReader(record, t.frames)
	}
	if j.older(info, 0) && !j.ReadOnly {
		if err := j.startRefresh(); err != nil {
			j.Notef("cannot refresh in the background: %v; --force does it now", err)
		}
	}
	if j.end.status = t.status; j.input != nil {
		j.input.takeUpTo(t.took)
		j.remarkOnInput(t.took)
	}
	return replay(ctx, frames, os.Stdout, os.Stderr)
}
