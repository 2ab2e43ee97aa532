// Package interrupt lets the command tidy up after Ctrl-C, SIGTERM or SIGHUP,
// and then die of the signal, as shells expect.
package interrupt
