// Package fsck compares a cache's files with its index, and repairs what
// differs. Run it after deleting, copying or editing files under a cache. A lost
// index, a killed process or a restart needs no fsck: the cache heals itself,
// with this same code.
//
// It is safe on a cache that is in use. It looks with no lock held, and acts on
// a finding only if the journal shows that no write has touched that entry
// since. It may be interrupted and run again. It removes no data but duplicates
// and dead processes' leftovers: a damaged file goes to quarantine, and what
// fcache did not make is reported and left.
package fsck
