package filecache

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"os"
	"path/filepath"

	"github.com/fcache/fcache/internal/fsys"
)

// A FetchOption is given to [Cache.Fetch] or [Cache.FetchReader]. A [SetOption]
// is one too, and describes the entry if it is loaded.
type FetchOption interface{ applyFetch(*fetchOptions) }

type fetchOptions struct {
	set                           setOptions
	validators                    []func(Info) bool
	sources                       []string
	staleIfError, staleRevalidate bool
	outcome                       *FetchResult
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

// WhileUnchanged has a hit count as a miss unless each of the files is as it was
// when the entry's load began, by its size, modification time and inode. A file
// may be missing, which is a state like any other. It does not use the entry's
// metadata.
func WhileUnchanged(paths ...string) FetchOption {
	return fetchOption(func(o *fetchOptions) { o.sources = append(o.sources, paths...) })
}

// digestSources returns a digest of the state of some files.
func digestSources(paths []string) (string, error) {
	if len(paths) == 0 {
		return "", nil
	}
	digest := sha256.New()
	for _, path := range paths {
		path, err := filepath.Abs(path)
		if err != nil {
			return "", err
		}
		var info fsys.Info
		if fi, err := os.Stat(path); err == nil {
			info = fsys.Describe(fi)
		} else if !fsys.Absent(err) {
			return "", err
		}
		_, _ = fmt.Fprintf(digest, "%q %d %d %d\n", path, info.Size, info.ModTime, info.Inode) // A hash does not fail.
	}
	return hex.EncodeToString(digest.Sum(nil)[:16]), nil
}

// StaleIfError answers with the expired entry if the loader fails while that is
// within its [KeepStale] window.
func StaleIfError() FetchOption {
	return fetchOption(func(o *fetchOptions) { o.staleIfError = true })
}

// StaleWhileRevalidate answers at once with an expired entry that is within its
// [KeepStale] window, and runs the loader in the background unless someone is
// loading the key already. The loader's context then has the values of the
// caller's but not its end, and its failure is only logged. [Cache.Close] waits
// for it.
func StaleWhileRevalidate() FetchOption {
	return fetchOption(func(o *fetchOptions) { o.staleRevalidate = true })
}

// FetchResult says where the value of a Fetch came from.
type FetchResult struct {
	// Hit says that it came from the cache, perhaps after waiting for another's
	// load, and Stale that it had expired.
	Hit, Stale bool
	// Info describes the entry. If a loaded value was not stored, its Version is zero.
	Info Info
	// LoadErr is the loader's error behind a [StaleIfError] answer.
	LoadErr error
	// StoreErr is why a loaded value was not stored, unless the loader declined
	// that. It is [ErrConflict] if the key was set or deleted during the load.
	StoreErr error
}

// Outcome has *r filled in before the Fetch returns.
func Outcome(r *FetchResult) FetchOption {
	return fetchOption(func(o *fetchOptions) { o.outcome = r })
}
