// Package human writes sizes, counts, times and users' text for people to read.
// It rounds; package units writes what must read back exactly.
package human
