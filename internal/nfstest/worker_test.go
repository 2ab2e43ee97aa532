//go:build linux

package nfstest

import (
	"time"

	"github.com/fcache/fcache/lockmode"
)

// Worker has the methods that a test calls in another process.
type Worker struct {
	dir  string
	lock lockmode.Lock
}

// Args holds the arguments of every method; each reads those it needs.
type Args struct {
	Key, Value string
	N          int
	Timeout    time.Duration
	Transient  bool
}

// Reply holds the results of every method.
type Reply struct{ N int }
