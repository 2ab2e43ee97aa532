package filecache

// A FetchOption is given to [Cache.Fetch], [Cache.FetchReader] or [Cache.FetchFile]. A
// [SetOption] is one too, and describes the entry if it is loaded.
type FetchOption interface{ applyFetch(*fetchOptions) }

type fetchOptions struct {
	set                                      setOptions
	validators                               []func(Info) bool
	sources                                  []string
	staleIfError, staleRevalidate, uncounted bool
	wait                                     func() bool
	results                                  []*FetchResult
}

type fetchOption func(*fetchOptions)

func (f fetchOption) applyFetch(o *fetchOptions) { f(o) }

func (f SetOption) applyFetch(o *fetchOptions) { f(&o.set) }

// Validate has a hit count as a miss unless valid accepts it, which is how to
// add a rule of expiry of one's own. valid may be called more than once. An
// entry that it rejects is not served stale either. Several may be given.
func Validate(valid func(Info) bool) FetchOption {
	return fetchOption(func(o *fetchOptions) { o.validators = append(o.validators, valid) })
}

// Uncounted keeps the call out of the hits and misses of [Stats], and so of the hit
// rate. Nor is a hit a use. It is for a call that follows a miss which was counted already.
func Uncounted() FetchOption {
	return fetchOption(func(o *fetchOptions) { o.uncounted = true })
}

// WhileUnchanged has a hit count as a miss unless each of the files is as it was
// when the entry's load began, by its size, times and inode. A directory stands
// for all that is below it. A file may be missing, which is a state like any
// other; one whose state cannot be learnt fails the Fetch. The entry's metadata
// stays free for other use.
func WhileUnchanged(paths ...string) FetchOption {
	return fetchOption(func(o *fetchOptions) { o.sources = append(o.sources, paths...) })
}

// WaitIf has wait decide what to do on a miss if someone else is loading the
// key. If it returns false, the loader runs at once, as if it had called
// [Load.Skip]. That suits keys whose values often turn out not to be stored,
// where callers would otherwise queue only to load one after the other.
func WaitIf(wait func() bool) FetchOption {
	return fetchOption(func(o *fetchOptions) { o.wait = wait })
}

// StaleIfError answers with the expired entry, if that is within its [KeepStale]
// window, when the loader fails or the context's deadline passes. A context that
// is cancelled gets its error.
func StaleIfError() FetchOption {
	return fetchOption(func(o *fetchOptions) { o.staleIfError = true })
}

// StaleWhileRevalidate answers at once with an expired entry that is within its
// [KeepStale] window, and runs the loader in the background unless someone is
// loading the key already. The loader's context then has the values of the
// caller's but not its end, so the loader should set a time limit of its own,
// and its failure or panic is only logged. A handle runs 64 such refreshes at a
// time and queues some thousands more, and [Cache.Close] waits for them all. Beyond
// that, a refresh is left to a later call.
func StaleWhileRevalidate() FetchOption {
	return fetchOption(func(o *fetchOptions) { o.staleRevalidate = true })
}

// FetchResult says where the value of a Fetch came from.
type FetchResult struct {
	// Hit says that it came from the cache, perhaps after waiting for another's
	// load, and Stale that it had expired.
	Hit, Stale bool
	// Imported says that the loader took it from elsewhere, with [Load.Import].
	Imported bool
	// Refreshed is closed when the refresh that this call began under [StaleWhileRevalidate]
	// has ended, well or not. It is nil if the call began none.
	Refreshed <-chan struct{}
	// Info describes the entry. If a loaded value was not stored, its Version is zero.
	Info Info
	// LoadErr is the error behind a [StaleIfError] answer.
	LoadErr error
	// StoreErr is why a loaded value was not stored, unless the loader declined
	// that. It is [ErrConflict] if the key was set or deleted during the load.
	StoreErr error
}

// Result has *r filled in before the Fetch returns, with zeros if it fails.
// Several may be given.
func Result(r *FetchResult) FetchOption {
	return fetchOption(func(o *fetchOptions) { o.results = append(o.results, r) })
}
