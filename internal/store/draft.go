package store

import (
	"errors"
	"fmt"
	"io"
	"math/rand/v2"

	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/internal/tree"
)

const (
	// maxHeld bytes of a value wait in memory. A value that stays below it is
	// written with its header in one call.
	maxHeld = 64 << 10
	// headerSlack is left in a streamed file for a header that is not known yet.
	headerSlack = 512
)

// Draft is an entry's file being written, with no lock held. It is for one
// goroutine. Discard must be called in the end, whatever else was.
type Draft struct {
	s    *Store
	conf *config
	id   entry.ID

	temp string
	file fsys.File
	// unnamed is the file, as long as it has no name.
	unnamed fsys.Unnamed
	room    int64 // for the header, before the value
	beat    *heartbeat

	size int64
	sum  uint32
	held []byte // the end of the value, not in the file yet

	record  journal.Record
	atHand  bool        // the write can start over, as held is the whole value
	retimed bool        // it is the old value with a new expiry
	loaded  bool        // it comes from the holder of the entry's Claim
	pinned  []fsys.File // see Tx.pin
	evicted int64       // for it, from a full disk
}

// NewDraft begins an entry.
func (s *Store) NewDraft(name entry.Name) (*Draft, error) {
	d := &Draft{}
	// The settings alone may be gone, if the rest was put back during a removal.
	return d, s.restoring(byCaller, func() error { return d.init(s, name) })
}

func (d *Draft) init(s *Store, name entry.Name) (err error) {
	if d.s, d.id = s, name.ID(); s.readOnly {
		return ErrReadOnly
	}
	if d.conf, err = s.refresh(); err != nil {
		return err
	}
	return fits(d.conf, d.size)
}

func fits(c *config, size int64) error {
	if c.MaxSize > 0 && size > c.MaxSize {
		return fmt.Errorf("%w of %d bytes; raise max-size to store it", ErrTooLarge, c.MaxSize)
	}
	return nil
}

// Expect makes room for a header like h, unless the file is begun. A header
// that outgrows its room costs a copy of the value.
func (d *Draft) Expect(h *entry.Header) {
	if d.temp == "" {
		like := *h
		like.Expires = entry.Never
		like.Encode(nil, 0)
		d.room = (like.Len + headerSlack + journal.BlockSize - 1) / journal.BlockSize * journal.BlockSize
	}
}

func (d *Draft) create() error {
	if d.atHand && d.createUnnamed() {
		return nil
	}
	name := tree.TempName(tree.Temp + "/")
	return d.s.restoring(byCaller, func() error {
		return d.withRoom(0, func() (err error) {
			if d.file, err = d.conf.dir.NewFile(name); err == nil {
				d.temp = name
			}
			return err
		})
	})
}

func (d *Draft) writeAt(p []byte, off int64) error {
	return d.withRoom(int64(len(p)), func() error { return d.file.WriteAt(p, off) })
}

// withRoom is Store.withRoom, with one allowance for all of the draft's calls.
func (d *Draft) withRoom(size int64, f func() error) error {
	return d.s.withRoom(size, &d.evicted, d.id, f)
}

// Finish completes the file with the header h, in which it fills in what the
// caller cannot know. If it fails, CopyTo may still get the value back.
func (d *Draft) Finish(h *entry.Header) error {
	now := d.s.stamp()
	if !d.retimed {
		h.Version, h.Created = max(rand.Uint64(), 1), now
	}
	if h.Expires == DefaultExpiry {
		h.Expires = ExpiryAfter(d.conf.DefaultTTL)
	}
	h.Size, h.Sum = d.size, d.sum
	if err := d.writeHeader(h); err != nil {
		return err
	}
	d.record = journal.Record{Header: *h, Used: now}
	d.beat.stop()
	_ = d.file.SetModTime(h.ModTime()) // Without it, fsck only has more to read.
	if d.s.opts.Sync {
		if err := d.file.Sync(); err != nil {
			return err
		}
	}
	return nil
}

func (d *Draft) writeHeader(h *entry.Header) error {
	buf := entry.BorrowChunk()
	defer entry.ReturnChunk(buf)
	if d.temp == "" {
		header := h.Encode(buf[:], 0)
		if err := d.create(); err != nil {
			return err
		}
		if d.room = h.Len; len(d.held) <= maxHeld {
			return d.writeAt(append(header, d.held...), 0)
		}
		if err := d.writeAt(header, 0); err != nil {
			return err
		}
		return d.writeAt(d.held, d.room)
	}
	header := h.Encode(buf[:], d.room)
	if h.Len > d.room {
		if err := d.widen(h.Len); err != nil {
			return err
		}
	}
	if err := d.spill(); err != nil {
		return err
	}
	return d.writeAt(header, 0)
}

// widen moves the value to a file with more room for the header.
func (d *Draft) widen(room int64) error {
	wider := &Draft{loaded: d.loaded, s: d.s, conf: d.conf, id: d.id, room: room, retimed: d.retimed, evicted: d.evicted}
	defer wider.Discard()
	if err := d.CopyTo(wider); err != nil {
		return err
	}
	*d, *wider = *wider, *d
	return nil
}

// CopyTo writes the value so far to w, and fails if the disk has not kept it.
func (d *Draft) CopyTo(w io.Writer) error {
	inFile := d.size - int64(len(d.held))
	source := &summing{r: entry.Section(d.file, d.room, inFile)}
	if _, err := entry.Copy(w, source, inFile); err != nil {
		return err
	}
	if entry.Checksum(source.sum, d.held) != d.sum {
		return errors.New("the disk did not keep what was written to it")
	}
	_, err := w.Write(d.held)
	return err
}

// OpenValue returns a reader of a finished draft, which outlives it.
func (d *Draft) OpenValue() (*entry.Value, error) {
	if int64(len(d.held)) == d.size {
		return entry.MemoryValue(d.record.Header, d.held), nil
	}
	if d.s.volume.NFS { // There a write's failure may show only now.
		if err := d.file.Sync(); err != nil {
			return nil, err
		}
	}
	f, err := d.conf.dir.Open(d.temp, fsys.Read)
	if err != nil {
		return nil, err
	}
	return entry.WrittenValue(d.record.Header, f), nil
}

// Seal closes a finished draft, unless it would then be gone.
func (d *Draft) Seal() error {
	if d.unnamed != nil {
		return nil
	}
	err := d.file.Close()
	d.file = nil
	return err
}

// Change returns the change that installs a sealed draft.
func (d *Draft) Change() Change {
	return Change{ID: d.id, Record: &d.record, From: d.temp, unnamed: d.unnamed}
}

// Discard removes the draft's file, unless it was installed.
func (d *Draft) Discard() {
	d.beat.stop()
	if d.file != nil {
		_ = d.file.Close()
	}
	if d.temp != "" && d.conf.dir.Remove(d.temp) != nil {
		_ = d.conf.dir.Remove(d.temp) // No sweep takes it while this process lives.
	}
	d.file, d.unnamed, d.temp = nil, nil, ""
}
