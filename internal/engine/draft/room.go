package draft

import (
	"math"

	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/journal"
)

// A stream's file begins with room for its header, in which the checksums by block grow
// with the value. The room is narrow at first. Once the value turns out large it is
// made wide, enough for any size, while there is still little to move.
const (
	// headerSlack is left in a streamed file for a header that is not known yet.
	headerSlack = 512
	// narrowSize is the least that a narrow room serves. Moving so much takes about a
	// millisecond, and a wide room adds under a tenth to a larger value.
	narrowSize = 1 << 20
	// wideSize is where a wide room adds a hundredth. A value that is said to be larger
	// gets one at once, as more may follow than was said.
	wideSize = 8 << 20
	// anySize is what a wide room serves.
	anySize = math.MaxInt64
)

// plan is what a stream's room is measured by.
type plan struct {
	header   int64 // its length without the checksums by block
	expected int64 // the least that the value's size will be
	serves   int64 // the size up to which the file's room will do
}

func (p *plan) roomFor(size int64) int64 {
	const unit = journal.BlockSize
	return (p.header + headerSlack + entry.BlocksRoom(size) + unit - 1) / unit * unit
}

// first returns the size that a new file's room is to serve, for a value of at least size.
func (p *plan) first(size int64) int64 {
	if size = max(size, p.expected); size > wideSize {
		return anySize
	}
	return max(narrowSize, 2*size) // A little more than was said costs no move.
}

// Expect plans room for a header like h. Once the file is begun, a header that
// outgrows its room costs a copy of the value.
func (d *Draft) Expect(h *entry.Header) {
	if h.Mode != 0 {
		if d.plan = nil; d.file == nil {
			d.room, d.mode = 0, h.Mode
		}
		return
	}
	if d.plan == nil {
		d.plan = &plan{}
	}
	like := *h
	like.Expires, like.Blocks = entry.Never, nil
	like.Encode(nil, 0)
	d.plan.header = like.Len
}

// ExpectSize says, after Expect, that the value will have at least size bytes.
func (d *Draft) ExpectSize(size int64) {
	if d.plan != nil {
		d.plan.expected = size
	}
}

// nextRoom returns the room to have before the value grows to size, and what that serves.
func (d *Draft) nextRoom(size int64) (room, serves int64) {
	switch {
	case d.plan == nil:
		return d.room, anySize
	case d.file == nil:
		serves = d.plan.first(size)
		return d.plan.roomFor(serves), serves
	case max(size, d.plan.expected) > d.plan.serves:
		return max(d.room, d.plan.roomFor(anySize)), anySize
	}
	return d.room, d.plan.serves
}

// makeRoom sees to it that the header will fit once the value has grown to size.
func (d *Draft) makeRoom(size int64) error {
	room, serves := d.nextRoom(size)
	if d.file != nil && room != d.room {
		if err := d.moveTo(room); err != nil {
			return err
		}
	}
	if d.room = room; d.plan != nil {
		d.plan.serves = serves
	}
	return nil
}

// Moves returns how much disk a Write of n bytes would need for a moment, to widen the room.
func (d *Draft) Moves(n int) int64 {
	if room, _ := d.nextRoom(d.Size + int64(n)); d.file != nil && room != d.room {
		return room + d.Size
	}
	return 0
}

// likelyRoom returns the room that most of what is still to come will lie behind.
func (d *Draft) likelyRoom() int64 {
	size := d.Size
	if d.plan != nil && d.plan.expected <= size { // Nothing tells how much that is.
		size = anySize
	}
	room, _ := d.nextRoom(size)
	return room
}
