// Package journal is the log that stands between writers and the index.
//
// The journal is a series of segments, which take turns in two files that are
// never renamed or removed, as an NFS client would go on seeing the old name.
// One is active. The other is empty, or sealed and waiting to be folded into
// the index. A segment is a run of frames, each holding the shared State and
// the operations of one write. docs/format.md gives the format.
package journal

import (
	"encoding/binary"
	"errors"

	"github.com/fcache/fcache/internal/entry"
)

// ErrDamaged reports a journal that is missing, damaged, or not the one wanted.
var ErrDamaged = errors.New("the journal is missing or damaged")

// Status is the last byte of a frame. It lies outside the checksum, as it is
// changed in place, which needs no free space. Only the last frame's matters.
type Status byte

// The statuses.
const (
	// Pending says that the tree may not show the frame's operations yet.
	Pending Status = '?'
	// Done says that it does.
	Done Status = '.'
	// Overtaken says that entries were removed that no frame had room to tell of.
	Overtaken Status = '-'
	// Cut says that damaged frames after this one were cut off.
	Cut Status = '!'
)

// Frame is one write to the journal.
type Frame struct {
	State  State
	Ops    Ops
	Status Status
}

// A frame is its payload's length, the payload, its checksum, the length again
// so that it can be read from behind, and the status.
const (
	frameHead = 4
	frameTail = 4 + 4 + 1
)

func (f *Frame) append(b []byte) []byte {
	start := len(b)
	b = append(f.State.append(append(b, 0, 0, 0, 0)), f.Ops...)
	payload := b[start+frameHead:]
	binary.LittleEndian.PutUint32(b[start:], uint32(len(payload)))
	b = binary.LittleEndian.AppendUint32(b, entry.Checksum(0, payload))
	return append(binary.LittleEndian.AppendUint32(b, uint32(len(payload))), byte(f.Status))
}

// parse decodes the frame at the start of b, and returns its length, or 0 if
// there is no sound frame.
func (f *Frame) parse(b []byte) int {
	if len(b) < frameHead+frameTail {
		return 0
	}
	n := binary.LittleEndian.Uint32(b)
	if n == 0 || int64(n) > int64(len(b)-frameHead-frameTail) {
		return 0
	}
	payload, tail := b[frameHead:][:n], b[frameHead+n:]
	if binary.LittleEndian.Uint32(tail[4:]) != n || binary.LittleEndian.Uint32(tail) != entry.Checksum(0, payload) {
		return 0
	}
	d := decoder{rest: payload}
	*f = Frame{Status: Status(tail[frameTail-1])}
	if f.State.parse(&d); d.err != nil {
		return 0
	}
	f.Ops = d.rest
	return frameHead + len(payload) + frameTail
}

// lastLength returns the length that the frame at the end of b claims.
func lastLength(b []byte) int64 {
	if len(b) < frameTail {
		return frameTail
	}
	return frameHead + int64(binary.LittleEndian.Uint32(b[len(b)-5:])) + frameTail
}

// parseLast decodes the frame at the end of b.
func (f *Frame) parseLast(b []byte) bool {
	n := lastLength(b)
	return n <= int64(len(b)) && int64(f.parse(b[int64(len(b))-n:])) == n
}
