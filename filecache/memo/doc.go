// Package memo stores Go values in a [filecache.Cache] and caches the results
// of functions there, so that they are shared between processes and runs.
//
//   - A [View] gets, sets and fetches values of one type under string keys.
//   - [Wrap] turns a function into a cached one, keyed on its argument.
//   - [WriteThrough] stands in front of a store of records, and keeps the cache
//     in step when they are saved or deleted.
//
// [NewRemoteView] and [WrapRemote] are the first two for a cache that hosts share.
//
// A [Codec] turns values into bytes. A stored value that no longer decodes is
// a miss. Zero values and nil are cached like any other; errors never are.
//
// The keys of cached calls (see [Key]), and what [JSON] and [Gob] write, are part
// of the disk format, which docs/format.md describes. Later releases find
// what this one stored.
package memo
