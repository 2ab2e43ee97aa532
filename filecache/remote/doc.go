// Package remote shares a [filecache.Cache] among hosts, through a [Store] behind it: S3,
// Redis or an HTTP server. A read tries the local cache, then the store, then the loader.
//
// An outage of the store costs misses. A call gives it a few seconds, and after a failure
// every process that uses the local cache leaves it alone for a while. Only an explicit
// write or delete fails then, with [ErrNotShared].
//
// Other hosts keep their copy of an entry until it expires, or until [WithRecheck] has them
// ask again. Conditions, Update, listing and deletes by tag or prefix are the local cache's
// alone. Whoever can write to the store is trusted.
package remote
