// Package settings reads and writes the text of a cache's settings file. It
// does no I/O.
//
// The file has one "name = value" a line. People edit it, so it reads the same
// in UTF-8 or UTF-16, with any line ending, letter case, quotes or comments.
// Of two lines with one name the later holds.
package settings
