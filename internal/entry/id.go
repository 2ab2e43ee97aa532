// Package entry reads and writes entry files: a printable header, then the
// value verbatim. docs/format.md gives the format.
package entry

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
)

// Name is what a user calls an entry.
type Name struct{ Namespace, Key string }

// ID names an entry in the tree and the index. Two names with one ID would
// displace each other but never be confused, as the header holds the name.
type ID [16]byte

// ID returns the first half of the SHA-256 of the namespace's length as a
// byte, the namespace and the key.
func (n Name) ID() ID {
	var stack [256]byte
	sum := sha256.Sum256(append(append(append(stack[:0], byte(len(n.Namespace))), n.Namespace...), n.Key...))
	return ID(sum[:len(ID{})])
}

// String returns the name of the entry's file.
func (id ID) String() string { return hex.EncodeToString(id[:]) }

// Compare orders IDs as their file names are ordered.
func (id ID) Compare(other ID) int { return bytes.Compare(id[:], other[:]) }

// Next returns the ID after id, or false if id is the last.
func (id ID) Next() (ID, bool) {
	for i := len(id) - 1; i >= 0; i-- {
		if id[i]++; id[i] != 0 {
			return id, true
		}
	}
	return id, false
}

// LastWithPrefix returns the greatest ID whose first byte is b.
func LastWithPrefix(b byte) ID {
	id := ID(bytes.Repeat([]byte{0xff}, len(ID{})))
	id[0] = b
	return id
}

// ParseID is the inverse of String.
func ParseID(s string) (id ID, ok bool) {
	if len(s) != 2*len(id) {
		return id, false
	}
	for i := range id {
		high, low := hexValue(s[2*i]), hexValue(s[2*i+1])
		if high < 0 || low < 0 {
			return id, false
		}
		id[i] = byte(high<<4 | low)
	}
	return id, true
}
