package run

import (
	"context"
	"errors"

	"github.com/fcache/fcache/filecache"
)

// learnFromRemote reports whether another host has found out what the command does with
// its input, so that the key has to be chosen again.
func (j *job) learnFromRemote(ctx context.Context) bool {
	if j.remote == nil || j.askedRemote || j.input == nil || j.refreshOf != "" || j.has(j.inputID) {
		return false
	}
	j.askedRemote = true
	return j.remote.Pull(ctx, j.key(anyInput)) == nil || j.input.open() && j.remote.Pull(ctx, j.key(readsInput)) == nil
}

// share has entries uploaded before the process ends. A forced run is a change, after which
// the older one must not come back.
func (j *job) share(keys []string) {
	for _, key := range keys {
		switch {
		case j.remote == nil:
		case !j.Force:
			j.remote.PushLater(key)
		default:
			if err := j.remote.Push(j.Interrupts.Context(), key); err != nil && !errors.Is(err, filecache.ErrReadOnly) {
				j.Notef("the new run is on this host only: %s", j.Explain(err))
			}
		}
	}
}

// remove removes an entry that has turned out wrong, or is to be forgotten, for all hosts.
func (j *job) remove(key string) error {
	if j.remote != nil {
		return j.remote.Delete(j.Interrupts.Context(), key)
	}
	return j.cache.Delete(key)
}
