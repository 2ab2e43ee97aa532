// Package boltfile uses a bbolt file that may be damaged.
//
// bbolt trusts its file. A bad page can make it panic or fault, which [View],
// [Update] and [Build] recover from. It can also make it recurse or allocate
// without end, which nothing recovers from, or write the damage into good
// pages. [Check] rules those out beforehand with its own reading of the file:
// call it deep before a run of Updates. Before a run of Views a shallow one will
// do, if they read rows through [NewCursor].
//
// Check sees structure, not content. The caller must checksum each row, and
// must do so before it copies one: in a leaf that a shallow check did not read,
// a key or value may claim any length.
//
// The file has 4096-byte pages, a stored freelist, and a root bucket that holds
// only buckets, which hold only rows. Any other file counts as damaged.
//
// Every function opens the file and closes it again, and is safe to call from
// many goroutines and processes.
package boltfile
