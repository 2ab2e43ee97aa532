package worker

import (
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"os"
)

// Task is the kind of work in a job.
type Task string

// The tasks. The last two are for fcache alone.
const (
	RunOps    Task = "ops"        // do the operations in File
	StreamIn  Task = "stream-in"  // store File under key 0
	StreamOut Task = "stream-out" // copy key 0 to File
	Fsck      Task = "fsck"       // check a cache of Limit entries
	OpenOver  Task = "open-over"  // open with Limit, then do the operations in File
)

// Job is what one worker process does.
type Job struct {
	Task Task   `json:"task"`
	Peer string `json:"peer"`
	Dir  string `json:"dir"`
	File string `json:"file"`
	// Pool is the file from [WritePool], and Size the length of each value.
	Pool string `json:"pool"`
	Size int    `json:"size"`
	// Limit is the most entries to keep, or 0. A peer that cannot evict removes
	// key k-Limit when it sets key k.
	Limit int `json:"limit"`
	// Reuse gives fcache that policy.
	Reuse bool `json:"reuse"`
	// Filling says that the job is not timed, and may take short cuts.
	Filling bool `json:"filling"`
	// Latencies and Watch ask a Go worker for the figures that cost time to take.
	Latencies bool `json:"latencies"`
	Watch     bool `json:"watch"`
	// Profile, if set, is the path of the profiles to write, less the extension.
	Profile string `json:"profile"`
}

// Result is what a job measured. Scripts give only Seconds.
type Result struct {
	Seconds float64 `json:"seconds"`
	Allocs  float64 `json:"allocs"`
	// Resident is the process's peak resident memory in bytes, or 0 if unknown.
	Resident float64 `json:"resident"`
	// P999 is the 99.9th percentile of the operations' times, in seconds.
	P999 float64 `json:"p999"`
	// These are peaks in bytes. EarlyJournal covers half of the operations.
	Heap         float64 `json:"heap"`
	Journal      float64 `json:"journal"`
	EarlyJournal float64 `json:"early_journal"`
}

// Op is one operation: a key's number times four, plus a [Verb].
type Op uint32

// Verb is what an operation does with its key.
type Verb uint32

// The verbs. Every value that is read is compared with the one that was set.
const (
	Get    Verb = iota // must hit
	Set                // stores the key's value
	Try                // may hit or miss
	Absent             // must miss
)

// On returns the operation that applies v to a key.
func (v Verb) On(key int) Op { return Op(key)<<2 | Op(v) }

func (o Op) verb() Verb { return Verb(o & 3) }
func (o Op) key() int   { return int(o >> 2) }

// KeyPrefix begins every key.
const KeyPrefix = "key-"

// Key returns the key with a number.
func Key(n int) string { return string(appendKey(nil, n)) }

const keyLen = len(KeyPrefix) + 9

func appendKey(b []byte, n int) []byte {
	b = append(b, KeyPrefix...)
	for unit := 100_000_000; unit > 0; unit /= 10 {
		b = append(b, byte('0'+n/unit%10))
	}
	return b
}

// Values are slices of one random pool, so they cost nothing to make and do not
// compress. Both numbers are prime, so poolStarts keys in a row have distinct
// values. The scripts repeat them.
const (
	poolStarts = 4_194_301
	poolStride = 1_000_003
	maxValue   = 256 << 10
)

// Pool is the bytes that values are cut from.
type Pool []byte

// Value returns the value of a key.
func (p Pool) Value(key, size int) []byte {
	start := int(int64(key) * poolStride % poolStarts)
	return p[start : start+size]
}

// WritePool writes the pool, which is the same in every run, and returns it.
func WritePool(path string) (Pool, error) {
	p := make(Pool, poolStarts+maxValue)
	_, _ = rand.NewChaCha8([32]byte{}).Read(p) // It never fails.
	return p, os.WriteFile(path, p, 0o600)
}

// WriteOps writes the File of a job.
func WriteOps(path string, ops []Op) error {
	b := make([]byte, 0, 4*len(ops))
	for _, op := range ops {
		b = binary.LittleEndian.AppendUint32(b, uint32(op))
	}
	return os.WriteFile(path, b, 0o600)
}

func readOps(path string) ([]Op, error) {
	b, err := os.ReadFile(path)
	if err != nil {
		return nil, fmt.Errorf("read the operations: %w", err)
	}
	ops := make([]Op, len(b)/4)
	for i := range ops {
		ops[i] = Op(binary.LittleEndian.Uint32(b[4*i:]))
	}
	return ops, nil
}
