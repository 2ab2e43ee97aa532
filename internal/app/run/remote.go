package run

import "context"

// learnFromRemote reports whether another host has found out what the command does with
// its input, so that the key has to be chosen again.
func (j *job) learnFromRemote(ctx context.Context) bool {
	if j.remote == nil || j.askedRemote || j.input == nil || j.refreshOf != "" || j.has(j.inputID) {
		return false
	}
	j.askedRemote = true
	return j.remote.Pull(ctx, j.key(anyInput)) == nil || j.input.open() && j.remote.Pull(ctx, j.key(readsInput)) == nil
}

// share has entries uploaded before the process ends.
func (j *job) share(keys []string) {
	for _, key := range keys {
		if j.remote != nil {
			j.remote.PushLater(key)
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
