// Package names reads the words by which a command line names files and variables. A word
// is the name of whatever has that very name. Else it may start with ~, be a pattern
// (* ? [a-z] {a,b} and **), or be a list of such words.
package names
