// Package httpcache caches HTTP responses in a [filecache.Cache].
//
// [NewTransport] makes a private cache for an [http.Client]. It follows
// RFC 9111 unless options say otherwise, and can record responses and play
// them back in tests. [Handler] makes a shared page cache in front of an
// [http.Handler].
//
// In both, a body reaches its reader as it arrives, is never held in memory
// whole, and is stored only if it was complete. A failure of the cache does not
// fail a request: it is logged, and the origin answers. Every response that passes
// through gets a Cache-Status field (RFC 9211) that says what the cache did.
//
// Any number of transports and handlers, in any number of processes, may use
// one cache. Their keys start with "http ", "recording " and "page ", so a
// handler never sees what a transport stored. Give one a
// [filecache.Cache.Namespace] to keep it apart from others of its kind. Keys and
// metadata are part of the disk format, which docs/format.md describes, so later
// releases find what this one stored.
package httpcache
