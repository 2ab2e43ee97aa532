// Package worker runs one timed job against one cache, in processes of its own,
// so that no contestant inherits another's heap or goroutines.
//
// Workers in Go, Python and Perl speak one protocol. A worker reads a [Job] as
// a line of JSON, opens its cache, prints "ready", and waits for another line.
// It then does the work, closes the cache, and prints a [Result] as a line of
// JSON. Any error or wrong value ends it with a message on stderr.
package worker
