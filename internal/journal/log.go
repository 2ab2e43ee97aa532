package journal

import (
	"errors"
	"io/fs"
	"slices"

	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/internal/tree"
)

// Files is where a journal lies.
type Files struct {
	Dir fsys.Dir
	// Access is fsys.Uncached on an NFS mount.
	Access fsys.Access
}

// open opens the file of segment seq and returns its size.
func (j Files) open(seq int64, a fsys.Access) (fsys.File, int64, error) {
	f, err := j.Dir.Open(tree.Journal(seq), a|j.Access)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, 0, ErrDamaged
	} else if err != nil {
		return nil, 0, err
	}
	size, err := j.size(f, a)
	if err != nil {
		_ = f.Close()
		return nil, 0, err
	}
	return f, size, nil
}

// Position is a place between two frames.
type Position struct{ Chain, Seq, Offset int64 }

// Log is the end of the journal. To be written, it is opened within each hold of
// the write lock. It may be opened again, and reuses its buffer.
type Log struct {
	// Last is the newest frame. Its Ops are valid until the next call.
	Last Frame

	files  Files
	access fsys.Access
	file   fsys.File
	end    int64
	buf    []byte
}

// tailRead takes in the frame of nearly every single write.
const tailRead = 512

// Open finds the end of the journal. It fails with ErrDamaged if there is none.
// A Log that was left open takes its file to be still in place.
func (l *Log) Open(files Files, a fsys.Access) error {
	l.files, l.access = files, a
	guess := l.Last.State.Seq
	var sealed []Frame
	for _, seq := range [...]int64{guess, guess + 1} {
		if err := l.openSegment(seq); err != nil {
			return err
		}
		if l.end > 0 && !l.Last.State.Has(Sealed) {
			return nil
		}
		if l.Close(); l.end > 0 {
			sealed = append(sealed, l.Last)
		}
	}
	if len(sealed) != 1 {
		return ErrDamaged
	}
	return l.begin(sealed[0]) // Whoever sealed it got no further.
}

func (l *Log) openSegment(seq int64) (err error) {
	if l.file == nil {
		l.file, l.end, err = l.files.open(seq, l.access)
	} else {
		l.end, err = l.files.size(l.file, l.access)
	}
	if err == nil && l.end == 0 {
		return nil
	} else if err == nil {
		err = l.readTail(min(tailRead, l.end))
	}
	if need := lastLength(l.buf); err == nil && need > int64(len(l.buf)) && need <= min(l.end, maxSegment) {
		err = l.readTail(need)
	}
	if err == nil && (!l.Last.parseLast(l.buf) || l.Last.State.Seq&1 != seq&1) {
		err = ErrDamaged
	}
	if err != nil {
		l.Close()
	}
	return err
}

func (l *Log) readTail(size int64) error {
	l.buf = slices.Grow(l.buf[:0], int(size))[:size]
	n, err := l.file.ReadAt(l.buf, l.end-size)
	l.buf = l.buf[:n]
	return err
}

// begin moves on to the empty segment that follows a sealed one.
func (l *Log) begin(seal Frame) (err error) {
	l.Last = Frame{State: seal.State, Status: seal.Status}
	s := &l.Last.State
	s.Seq, s.Flags, s.Backlog = s.Seq+1, s.Flags&^Sealed, 0
	l.file, l.end, err = l.files.open(s.Seq, l.access)
	return err
}

// Close lets go of the file. What was written is with the system already.
func (l *Log) Close() {
	if l.file != nil {
		_ = l.file.Close()
		l.file = nil
	}
}

// End returns the position after the last frame.
func (l *Log) End() Position { return Position{l.Last.State.Chain, l.Last.State.Seq, l.end} }

// Append adds a frame. After an error the journal is as it was, or else ends
// in a torn frame, which the next Open reports.
func (l *Log) Append(f Frame) error {
	if l.file == nil {
		return fs.ErrClosed
	}
	l.buf = f.append(l.buf[:0])
	if err := l.file.WriteAt(l.buf, l.end); err != nil {
		_ = l.file.Truncate(l.end)
		return err
	}
	l.Last, l.end = f, l.end+int64(len(l.buf))
	return nil
}

// Mark changes the status of the last frame, which is the seal of the segment
// before if the disk had no room to begin this one.
func (l *Log) Mark(s Status) (err error) {
	file, end := l.file, l.end
	if file == nil {
		return fs.ErrClosed
	}
	if end == 0 {
		if file, end, err = l.files.open(l.Last.State.Seq-1, l.access); err != nil {
			return err
		}
		defer file.Close()
	}
	l.buf = append(l.buf, byte(s))
	err = file.WriteAt(l.buf[len(l.buf)-1:], end-1)
	if err == nil {
		l.Last.Status = s
	}
	return err
}

// Seal ends the active segment with the state s and begins the next, whose
// file must be empty.
func (l *Log) Seal(s State) error {
	s.Flags |= Sealed
	if err := l.Append(Frame{State: s, Status: Done}); err != nil {
		return err
	}
	l.Close()
	if err := l.begin(l.Last); err != nil {
		return err
	}
	return l.Append(l.Last)
}

// Unfolded reports whether the segment before the active one is still there.
func (l *Log) Unfolded() (bool, error) {
	f, size, err := l.files.open(l.Last.State.Seq-1, fsys.Read)
	if err != nil {
		return false, err
	}
	return size > 0, f.Close()
}

// DropFolded empties the file of the segment before the active one.
func (l *Log) DropFolded() error { return l.files.empty(l.Last.State.Seq - 1) }

// empty leaves the file of segment seq present and empty.
func (j Files) empty(seq int64) error {
	f, _, err := j.open(seq, fsys.Write)
	if errors.Is(err, ErrDamaged) {
		if f, err = j.Dir.NewFile(tree.Journal(seq)); errors.Is(err, fs.ErrExist) {
			return ErrDamaged // The lock was removed with the file, and its next holder is at work.
		}
	}
	if err != nil {
		return err
	}
	return errors.Join(f.Truncate(0), f.Close())
}

// Start begins a new journal with the state s, in place of any that is there.
func (l *Log) Start(files Files, s State) (err error) {
	l.files, l.access = files, fsys.Write
	if err := errors.Join(files.empty(s.Seq), files.empty(s.Seq+1)); err != nil {
		return err
	}
	if l.file, l.end, err = files.open(s.Seq, fsys.Write); err != nil {
		return err
	}
	if err = l.Append(Frame{State: s, Status: Done}); err != nil {
		l.Close()
	}
	return err
}

// CutDamage cuts each file off after the sound frames that it starts with, and
// leaves the status Cut on the last of them. It needs the write lock.
func (j Files) CutDamage() error {
	for seq := range int64(2) {
		data, _, err := j.readFrom(seq, 0)
		if err != nil {
			return err
		}
		end := 0
		var f Frame
		for n := f.parse(data); n > 0; n = f.parse(data[end:]) {
			end += n
		}
		if end == len(data) {
			continue
		}
		if end == 0 || f.State.Has(Sealed) {
			return ErrDamaged // No frame that the next Open reads could bear the mark.
		}
		file, _, err := j.open(seq, fsys.Write)
		if err != nil {
			return err
		}
		if err = file.WriteAt([]byte{byte(Cut)}, int64(end)-1); err == nil {
			err = file.Truncate(int64(end))
		}
		if err := errors.Join(err, file.Close()); err != nil {
			return err
		}
	}
	return nil
}
