// Package tree says where things lie in a cache directory.
package tree

import (
	"encoding/hex"
	"math/rand/v2"
	"strconv"
	"strings"

	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/system/fsys"
)

// The names in a cache directory, beside the settings file.
const (
	Tag        = "CACHEDIR.TAG"
	Data       = "data"
	Index      = "index"
	Database   = Index + "/index.db"
	Ghosts     = Index + "/ghosts"
	Locks      = "locks"
	KeyLocks   = Locks + "/keys"
	Loads      = "loads"
	Temp       = fsys.TempDir
	Trash      = "trash"
	Quarantine = "quarantine"
	Pins       = "pins"
	// RootTemp starts the name of a temporary file in the root itself, where
	// the settings are drafted before there is anywhere else.
	RootTemp = ".fcache-"
)

// Boots lists the boots that have used the cache lately. It is named like a lock, so
// that every release of format 1 takes it for the cache's own.
const Boots = Locks + "/boots" + LocalLock

// What the names of locks end in.
const (
	// LocalLock is an empty file that the kernel locks.
	LocalLock = ".flock"
	// NFSLock is a directory, in which one file's name is the lock's state.
	NFSLock = ".lock"
	// LockDraft is a file or directory that is being made ready to become a lock.
	LockDraft = ".new"
)

// Dirs lists the directories in the root.
var Dirs = []string{Data, Index, Locks, Loads, Temp, Trash, Quarantine, Pins}

// MaxDepth is the most levels that the tree can have.
const MaxDepth = 6

// TagText is the content of Tag. Its first line tells backup programs to pass
// the directory over, and TagMark tells it from other programs' caches.
const (
	TagText = "Signature: 8a477f597d28d172789f06886806bc55\n" + TagMark + "\n"
	TagMark = "# This directory is a cache made by fcache."
)

// GitFiles are in the root of a cache of HTTP recordings. They are fcache's if they
// have TagMark, and else litter.
var GitFiles = []string{".gitattributes", ".gitignore"}

// Journal returns the file that holds the journal's segment seq.
func Journal(seq int64) string {
	if seq&1 == 0 {
		return Index + "/journal.0"
	}
	return Index + "/journal.1"
}

// LoadLock returns the name of the lock, in KeyLocks, that an entry's loader holds.
func LoadLock(id entry.ID) string { return "load-" + id.String() }

// IsIndexFile reports whether name is the database, the ghosts or a file of the journal.
func IsIndexFile(name string) bool {
	return name == Database || name == Ghosts || name == Journal(0) || name == Journal(1)
}

// Path returns the file of an entry in a tree of the given depth.
func Path(id entry.ID, depth int) string {
	var stack [maxPath]byte
	return string(appendPath(stack[:0], id, depth))
}

// IsPath reports whether name is Path(id, depth), and allocates nothing.
func IsPath(name string, id entry.ID, depth int) bool {
	var stack [maxPath]byte
	return name == string(appendPath(stack[:0], id, depth))
}

const maxPath = len(Data) + 2*MaxDepth + 1 + 2*len(entry.ID{})

func appendPath(b []byte, id entry.ID, depth int) []byte {
	var digits [2 * len(id)]byte
	hex.Encode(digits[:], id[:])
	b = append(b, Data+"/"...)
	for _, digit := range digits[:depth] {
		b = append(b, digit, '/')
	}
	return append(b, digits[:]...)
}

// IsLevel reports whether name can be that of a directory within the tree.
func IsLevel(name string) bool {
	return len(name) == 1 && strings.Contains("0123456789abcdef", name)
}

// QuarantineName returns where a damaged file goes at the Unix time now.
func QuarantineName(id entry.ID, now int64) string {
	return Quarantine + "/" + id.String() + "." + strconv.FormatInt(now, 10) + "." + strconv.FormatUint(uint64(rand.Uint32()), 36)
}

// QuarantinedAt returns the Unix time in the last part of a QuarantineName.
func QuarantinedAt(name string) (int64, bool) {
	parts := strings.Split(name, ".")
	if len(parts) != 3 {
		return 0, false
	}
	_, isID := entry.ParseID(parts[0])
	at, err := strconv.ParseInt(parts[1], 10, 64)
	return at, isID && err == nil
}
