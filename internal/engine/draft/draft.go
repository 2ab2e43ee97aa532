// Package draft writes an entry's file, with no lock held, until it is put in
// its place.
package draft

import (
	"errors"
	"fmt"
	"io"
	"io/fs"

	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/internal/tree"
)

// MaxHeld bytes of a value wait in memory. A value that stays below it is
// written with its header in one call.
const MaxHeld = 64 << 10

// ErrNeedsName reports that a file could not be made, or linked, without a name.
// A security policy may forbid that, or something lie in the way.
var ErrNeedsName = errors.New("the file needs a temporary name")

// Draft is a file being written. It is for one goroutine. A method that fails may
// be called again, and Discard must be called in the end.
type Draft struct {
	Dir fsys.Dir
	// Size is that of the value so far.
	Size int64

	file fsys.File
	temp string
	// noName says that the file is to be made with no name, which spares a
	// small write a tenth of its time.
	noName  bool
	unnamed fsys.Unnamed  // the file, until it has a name
	room    int64         // for the header, before the value
	plan    *plan         // nil unless the value is streamed behind its header
	held    []byte        // the end of the value, not in the file yet
	sums    *entry.Summer // nil unless the value comes in pieces
	beat    *Heartbeat
	mode    fs.FileMode // of a bare value, if that is known when its file is made
	bare    *bare       // if the header has a file of its own
}

// Of returns the draft of a whole value, which it does not change.
func Of(dir fsys.Dir, value []byte, noName bool) Draft {
	return Draft{Dir: dir, Size: int64(len(value)), held: value, noName: noName}
}

// Sums returns the checksums of a value that comes in pieces. They are for the user to keep up.
func (d *Draft) Sums() *entry.Summer {
	if d.sums == nil {
		d.sums = new(entry.Summer)
	}
	return d.sums
}

// describe gives h the size and the checksums of the complete value.
func (d *Draft) describe(h *entry.Header) {
	if d.sums != nil {
		d.sums.Describe(h)
		return
	}
	var whole entry.Summer
	_, _ = whole.Write(d.held)
	whole.Describe(h)
}

// offset returns where in the file the next byte of the value goes.
func (d *Draft) offset() int64 { return d.room + d.Size }

// Unwritten returns how much of the value so far the file still lacks.
func (d *Draft) Unwritten() int64 {
	if d.file != nil {
		if info, err := d.file.Stat(); err == nil {
			return d.offset() - info.Size
		}
	}
	return int64(len(d.held))
}

func (d *Draft) create() (err error) {
	if !d.noName {
		name, f, err := tree.NewTemp(d.Dir.ForValue(d.mode))
		if err == nil {
			d.temp, d.file = name, f
		}
		return err
	}
	if d.unnamed, err = d.Dir.NewUnnamed(tree.Temp); err == nil {
		d.file = d.unnamed
	} else if !errors.Is(err, fs.ErrNotExist) {
		err = needsName(err)
	}
	return err
}

func needsName(err error) error {
	if err == nil || fsys.Full(err) {
		return err
	}
	return fmt.Errorf("%w: %w", ErrNeedsName, err)
}

// Spills returns how much a Write of n bytes would put on the disk.
func (d *Draft) Spills(n int) int64 {
	if len(d.held)+n <= MaxHeld {
		return 0
	}
	return int64(len(d.held) + n)
}

// Write adds all of p to the value or, with an error, none of it.
func (d *Draft) Write(p []byte) (int, error) {
	if d.Spills(len(p)) > 0 {
		if err := d.makeRoom(d.Size + int64(len(p))); err != nil {
			return 0, err
		}
		if err := d.spill(); err != nil {
			return 0, err
		}
	}
	if len(p) <= MaxHeld {
		d.held = append(d.held, p...)
	} else if err := d.file.WriteAt(p, d.offset()); err != nil {
		return 0, err
	}
	d.Size += int64(len(p))
	return len(p), nil
}

// spill moves what is held to the file.
func (d *Draft) spill() error {
	if d.file == nil {
		if err := d.create(); err != nil {
			return err
		}
		d.beat = StartHeartbeat(d.file)
	}
	err := d.file.WriteAt(d.held, d.offset()-int64(len(d.held)))
	if err == nil {
		d.held = d.held[:0]
	}
	return err
}

// Finish completes the file with the header h, in which it fills in the lengths
// and the checksums. If it fails, CopyTo may still get the value back.
func (d *Draft) Finish(h *entry.Header, sync bool) error {
	if h.Mode != 0 {
		return d.finishBare(h, sync)
	}
	d.describe(h)
	if err := d.writeHeader(h); err != nil {
		return err
	}
	return d.stamp(h.ModTime(), sync)
}

// stamp gives a complete file its time.
func (d *Draft) stamp(modTime int64, sync bool) error {
	d.beat.Stop()
	_ = d.file.SetModTime(modTime) // Without it, there is only more to read.
	if sync {
		return d.file.SyncAhead() // The sync of its directories completes it.
	}
	return nil
}

func (d *Draft) writeHeader(h *entry.Header) error {
	buf := entry.BorrowChunk()
	defer entry.ReturnChunk(buf)
	if d.file == nil {
		if err := d.create(); err != nil {
			return err
		}
		d.room = 0
	}
	header := h.Encode(buf[:], d.room)
	if int64(len(d.held)) == d.Size {
		if d.room = h.Len; d.Size <= MaxHeld {
			return d.file.WriteAt(append(header, d.held...), 0)
		}
	} else if h.Len > d.room {
		if err := d.moveTo(h.Len); err != nil {
			return err
		}
	}
	if err := d.spill(); err != nil {
		return err
	}
	return d.file.WriteAt(header, 0)
}

// moveTo copies the value to a new file, which has room for a header of another length.
// It needs no sums, as those may be on the reading side of a copy: what the disk has
// not kept fails to match them in the new file as it would have in the old.
func (d *Draft) moveTo(room int64) error {
	other := Draft{Dir: d.Dir, room: room, mode: d.mode}
	defer other.Discard()
	written, size := d.written()
	_, err := entry.Copy(&other, written, size)
	if err == nil {
		err = other.spill()
	}
	if err == nil {
		d.file, other.file = other.file, d.file
		d.temp, other.temp = other.temp, d.temp
		d.beat, other.beat = other.beat, d.beat
		d.room = room
	}
	return err
}

// written returns the part of the value that is in the file, and its size.
func (d *Draft) written() (io.Reader, int64) {
	size := d.Size - int64(len(d.held))
	return entry.Section(d.file, d.room, size), size
}

// CopyTo writes the value so far to w, and fails if the disk has not kept it.
func (d *Draft) CopyTo(w io.Writer) error {
	var sums entry.Summer
	written, size := d.written()
	if _, err := entry.Copy(w, io.TeeReader(written, &sums), size); err != nil {
		return err
	}
	if entry.Checksum(sums.Sum(), d.held) != d.Sums().Sum() {
		return errors.New("the disk did not keep what was written to it")
	}
	_, err := w.Write(d.held)
	return err
}

// Summing returns r, all of which is to be written to the draft, as a reader that
// keeps Sums up. So the checksums are done on the side of a copy that has less to do.
// It cuts its reads at the file's chunk boundaries, so that the page cache can use
// large pages.
func (d *Draft) Summing(r io.Reader) io.Reader {
	return &summing{r, d.Sums(), d.likelyRoom() + d.Size}
}

type summing struct {
	r      io.Reader
	sums   *entry.Summer
	offset int64
}

func (s *summing) Read(p []byte) (int, error) {
	n, err := s.r.Read(p[:min(int64(len(p)), entry.ChunkSize-s.offset%entry.ChunkSize)])
	_, _ = s.sums.Write(p[:n])
	s.offset += int64(n)
	return n, err
}
