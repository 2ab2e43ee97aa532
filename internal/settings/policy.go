package settings

import (
	"fmt"
	"strconv"
	"strings"
)

// Policy says which entries are evicted first.
type Policy int

// The policies. Their numbers are in the journal, and are package filecache's.
const (
	LRU Policy = iota
	FIFO
	Reuse
)

func (p Policy) String() string {
	if names := [...]string{LRU: "lru", FIFO: "fifo", Reuse: "reuse"}; p >= 0 && int(p) < len(names) {
		return names[p]
	}
	return "Policy(" + strconv.Itoa(int(p)) + ")"
}

func parsePolicy(value string) (Policy, error) {
	switch squash(strings.TrimSpace(value)) {
	case "lru", "leastrecentlyused":
		return LRU, nil
	case "fifo", "firstinfirstout":
		return FIFO, nil
	case "reuse":
		return Reuse, nil
	}
	return 0, fmt.Errorf("unknown eviction policy %q: use lru, fifo or reuse", value)
}
