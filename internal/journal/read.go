package journal

import (
	"errors"
	"fmt"
	"time"

	"github.com/fcache/fcache/internal/system/fsys"
)

// maxSegment is far beyond what writers let a segment reach. It keeps a file
// that something else has grown from being read into memory.
const maxSegment = 1 << 30

// readFrom also reports whether the file shrank while it was read.
func (j Files) readFrom(seq, offset int64) (data []byte, shrank bool, err error) {
	f, size, err := j.open(seq, fsys.Read)
	if err != nil {
		return nil, false, err
	}
	defer f.Close()
	if size < offset || size > maxSegment {
		return nil, false, ErrDamaged
	}
	data = make([]byte, size-offset)
	n, err := f.ReadAt(data, offset)
	return data[:n], n < len(data), err
}

// Reading is how far a read of the journal got.
type Reading struct {
	// End is where to go on from.
	End Position
	// State is that of the last frame read.
	State State
	// InFlight holds the operations of a write that is under way, or whose
	// writer died. They were not passed on.
	InFlight Ops
	// Torn says that something that is no frame follows End. It may be a frame
	// that is being written.
	Torn bool
}

// ReadSegment calls f for each operation from a position to the end of its
// segment. It needs no lock. It fails with ErrDamaged, after the operations
// that it could read, also where the segment has been folded and dropped.
func (j Files) ReadSegment(from Position, f func(Op)) (Reading, error) {
	r := Reading{End: from}
	data, shrank, err := j.readFrom(from.Seq, from.Offset)
	if err != nil {
		return r, err
	}
	var frame Frame
	for len(data) > 0 {
		n := frame.parse(data)
		if n == 0 {
			if r.Torn = true; frame.parseLast(data) {
				return r, ErrDamaged // Sound frames follow, so it is not just unfinished.
			}
			break
		}
		if frame.State.Chain != from.Chain || frame.State.Seq != from.Seq {
			return r, ErrDamaged
		}
		if data = data[n:]; frame.Status == Pending && new(Frame).parse(data) == 0 {
			r.InFlight = frame.Ops
			break
		}
		if err := frame.Ops.Each(f); err != nil {
			return r, err
		}
		if r.State = frame.State; frame.State.Has(Sealed) {
			break // End stays before the seal, which leads the next read onward.
		}
		r.End.Offset += int64(n)
	}
	// A segment that is dropped while it is read looks like one that ends early.
	if !r.State.Has(Sealed) && (r.End == from && r.InFlight == nil || r.Torn || shrank) {
		return r, j.confirm(from)
	}
	return r, nil
}

// confirm checks that the file of a position still holds its segment.
func (j Files) confirm(p Position) error {
	f, _, err := j.open(p.Seq, fsys.Read)
	if err != nil {
		return err
	}
	defer f.Close()
	var start [frameHead + 1 + 2*10]byte // As far as the chain and the number.
	n, err := f.ReadAt(start[:], 0)
	if err != nil {
		return err
	}
	d := decoder{rest: start[:n]}
	d.take(frameHead + 1)
	if d.signed() != p.Chain || d.signed() != p.Seq || d.err != nil {
		return ErrDamaged
	}
	return nil
}

// Read is ReadSegment to the end of the journal.
func (j Files) Read(from Position, f func(Op)) (Reading, error) {
	r, err := j.ReadSegment(from, f)
	for err == nil && r.State.Has(Sealed) {
		start := Position{from.Chain, r.End.Seq + 1, 0}
		next, nextErr := j.ReadSegment(start, f)
		if next.End == start && !next.State.Has(Sealed) && (nextErr == nil || errors.Is(nextErr, ErrDamaged) && !next.Torn) {
			// It is not begun, provided that its forerunner is still there.
			r.InFlight = next.InFlight
			return r, j.confirm(r.End)
		}
		r, err = next, nextErr
	}
	return r, err
}

// CheckIdle fails with ErrDamaged unless the other file than that of end is there,
// and is empty or holds the segment before.
func (j Files) CheckIdle(end Position) error {
	idle, skip := Position{Chain: end.Chain, Seq: end.Seq - 1}, func(Op) {}
	if r, err := j.ReadSegment(idle, skip); err == nil && r.State.Has(Sealed) {
		return nil
	}
	f, size, err := j.open(idle.Seq, fsys.Read) // On NFS, stat alone answers from memory.
	if err != nil {
		return err
	}
	if _ = f.Close(); size == 0 {
		return nil
	}
	if now, err := j.ReadSegment(end, skip); err != nil || now.State.Has(Sealed) {
		return nil // The file is idle no more.
	}
	return ErrDamaged
}

// Peek returns the last state without a lock. It may include a write that is under way.
func (j Files) Peek() (State, error) {
	var log Log
	defer log.Close()
	err := log.Open(j, fsys.Read)
	for pause := time.Millisecond; errors.Is(err, ErrDamaged); pause *= 4 {
		if pause > 100*time.Millisecond {
			return State{}, fmt.Errorf("%s: %w; run fcache fsck", j.Dir.Root(), err)
		}
		time.Sleep(pause) // A frame may be half written.
		err = log.Open(j, fsys.Read)
	}
	return log.Last.State, err
}

// Remembered returns the newest state that either file has, of a journal that may be
// damaged or half gone.
func (j Files) Remembered() (st State, found bool) {
	for seq := range int64(2) {
		data, _, _ := j.readFrom(seq, 0) // What cannot be read remembers nothing.
		var f Frame
		for n := f.parse(data); n > 0; n = f.parse(data) {
			if data = data[n:]; !found || f.State.Seq >= st.Seq {
				st, found = f.State, true
			}
		}
	}
	return st, found
}
