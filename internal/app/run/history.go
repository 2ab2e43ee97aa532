package run

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/filecache/remote"
)

// A file's times never come back, so a run that watched it is of no use once it has changed.
// A call's history lists its runs, latest first, so that those can be removed.
const (
	// keptStates allows for the states that do come back: a missing file, or a link's old target.
	keptStates = 3
	// maxHistory bounds the list for a call that is given many inputs.
	maxHistory = 1000
)

type pastRun struct{ state, key string }

func parseHistory(text []byte) (runs []pastRun) {
	for line := range bytes.Lines(text) {
		state, quoted, _ := bytes.Cut(bytes.TrimSpace(line), []byte(" "))
		if key, err := strconv.Unquote(string(quoted)); err == nil {
			runs = append(runs, pastRun{string(state), key})
		}
	}
	return runs
}

func (j *job) historyKey() string { return j.bookKey("history", j.setting.call) }

// addToHistory lists keys, and removes the runs of older states. A failure leaves those to expire.
func (j *job) addToHistory(keys []string) {
	if len(j.Watch) == 0 || j.ByContent {
		return
	}
	var opts []filecache.SetOption
	if info, err := j.books.Stat(j.historyKey()); err != nil || !j.outlasts(info) {
		opts = append(opts, j.expiry())
	}
	var superseded []string
	err := j.books.Update(j.historyKey(), func(old []byte, _ bool) (text []byte, _ error) {
		var runs []pastRun
		for _, key := range keys {
			runs = append(runs, pastRun{j.setting.state, key})
		}
		runs = append(runs, slices.DeleteFunc(parseHistory(old), func(r pastRun) bool { return slices.Contains(keys, r.key) })...)
		states := map[string]bool{}
		for i, r := range runs {
			if len(states) < keptStates {
				states[r.state] = true
			}
			if !states[r.state] {
				superseded = append(superseded, r.key)
			} else if i < maxHistory {
				text = fmt.Appendf(text, "%s %q\n", r.state, r.key)
			}
		}
		return text, nil
	}, opts...)
	for _, key := range superseded {
		err = errors.Join(err, j.cache.Delete(key))
	}
	if err != nil {
		j.Log.Debug("older runs may stay", "error", err)
	}
}

// outlasts reports whether an entry expires after a run that is stored now.
func (c *Command) outlasts(info filecache.Info) bool {
	due := c.Until
	if c.TTL != 0 {
		due = time.Now().Add(c.TTL)
	}
	return info.Expires.IsZero() || !due.IsZero() && info.Expires.After(due.Add(c.Stale))
}

// forget removes the call's runs: for this input and for none, and those in its history.
func (j *job) forget() error {
	var keys []string
	for _, input := range []string{j.inputID, noInput, anyInput, readsInput, inputID(true, sha256.New()), inputID(false, sha256.New())} {
		keys = append(keys, j.key(input))
	}
	if _, err := j.books.Stat(j.historyKey()); err == nil {
		text, _ := j.books.Get(j.historyKey()) // What it listed cannot be reached anyway.
		for _, r := range parseHistory(text) {
			keys = append(keys, r.key)
		}
		defer func() { _ = j.books.Delete(j.historyKey()) }() // Else it lists what is gone.
	}
	found, unshared := false, error(nil)
	for _, key := range slices.Compact(slices.Sorted(slices.Values(keys))) {
		if _, err := j.cache.Stat(key); err == nil {
			found = true
		} else if j.remote == nil {
			continue
		}
		if err := j.remove(key); errors.Is(err, remote.ErrNotShared) {
			unshared = cmp.Or(unshared, err)
		} else if err != nil {
			return err
		}
	}
	if !found && j.remote != nil {
		j.Notef("on this host %s", nothingToForget)
	} else if !found {
		j.Notef("%s", nothingToForget)
	}
	return unshared
}

const nothingToForget = "nothing is stored for this call; --forget needs its directory, flags and input"
