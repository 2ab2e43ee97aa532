package tree

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/fcache/fcache/internal/entry"
)

// ValueIn returns the name, in dir, of the bare file that holds one version of an
// entry's value. It lies beside the entry's header.
func ValueIn(dir string, id entry.ID, version uint64) string {
	return dir + "/" + id.String() + ValueSuffix(version)
}

// ValueSuffix is what that name has after the header's.
func ValueSuffix(version uint64) string { return fmt.Sprintf(".%016x", version) }

// ParseValue is the inverse of ValueIn, for the name's last part.
func ParseValue(base string) (id entry.ID, version uint64, ok bool) {
	const digits = 16
	first, second, _ := strings.Cut(base, ".")
	if id, ok = entry.ParseID(first); !ok || len(second) != digits || second != strings.ToLower(second) {
		return id, 0, false
	}
	version, err := strconv.ParseUint(second, 16, 64)
	return id, version, err == nil
}

// IsEntryFile reports whether base is named like an entry or its bare value.
func IsEntryFile(base string) bool {
	_, isEntry := entry.ParseID(base)
	_, _, isValue := ParseValue(base)
	return isEntry || isValue
}
