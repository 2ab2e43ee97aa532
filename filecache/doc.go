// Package filecache is a persistent disk cache that any number of goroutines,
// processes and NFS hosts share, with no server.
//
// [Open] a directory, then [Cache.Set] and [Cache.Get] values, stream them with
// [Cache.Create] and [Cache.Open], or have [Cache.Fetch] compute what is
// missing. [Cache.Pin] gives a value as a file. Entries expire, and are evicted to keep the limits that are stored
// with the cache.
//
// # Guarantees
//
//   - A read returns one whole value that was stored under its key, or a miss.
//     It takes no lock and never waits for a writer.
//   - When a write or a delete returns, every process sees it, and the cache is
//     within its limits. A write that fails leaves the old value.
//   - A process may be killed at any instant, and the index may be lost or
//     damaged: the next user carries on unaided, and nothing that was
//     acknowledged is lost. A power cut may undo recent changes, unless they
//     were made [WithSync].
//   - The cache removes only what it made, and follows no link out of its
//     directory.
//
// After changing the files by hand, run package fsck or "fcache fsck".
//
// # Errors
//
// Every miss matches [ErrNotFound]. Besides the errors that it names, any method
// may return an error of the system's, or [ErrClosed]; and any that changes the
// cache may return [ErrReadOnly], [ErrLockTimeout], or on a full disk one that
// matches syscall.ENOSPC.
//
// A method that takes a context returns its error if it ends first, and leaves
// the cache consistent.
//
// Two errors can come after a change is made, and say so: under [WithSync] a
// directory could not be synced, or the writer lost its lock, as one that is paused
// on NFS can. The second matches lockmode.ErrLost.
//
// A key is 1 byte to 16 KiB of any bytes. A namespace or a tag is up to 255
// bytes. An entry has up to 64 tags and 64 KiB of metadata. Anything beyond that
// is refused with an error that names the limit and matches [io/fs.ErrInvalid].
package filecache
