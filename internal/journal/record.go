package journal

import (
	"encoding/binary"
	"io/fs"
	"math"

	"github.com/fcache/fcache/internal/entry"
)

// Totals is the room that some entries take.
type Totals struct {
	Entries int64
	Bytes   int64 // of values
	Disk    int64 // of files, in whole blocks
}

// BlockSize is the allocation unit of nearly every file system.
const BlockSize = 4096

// TotalsOf returns the room that one entry takes.
func TotalsOf(h *entry.Header) Totals {
	blocks := func(n int64) int64 { return (n + BlockSize - 1) / BlockSize * BlockSize }
	return Totals{1, h.Size, blocks(h.FileSize()) + blocks(h.Len+h.Size-h.FileSize())}
}

// Plus returns t + o.
func (t Totals) Plus(o Totals) Totals {
	return Totals{t.Entries + o.Entries, t.Bytes + o.Bytes, t.Disk + o.Disk}
}

// Minus returns t - o.
func (t Totals) Minus(o Totals) Totals {
	return Totals{t.Entries - o.Entries, t.Bytes - o.Bytes, t.Disk - o.Disk}
}

// Positive reports whether any part of t is above zero.
func (t Totals) Positive() bool { return t.Entries > 0 || t.Bytes > 0 || t.Disk > 0 }

// Record is what the journal and the index know of an entry: when it was last
// used, and its header less the value's checksum, the metadata and the sources.
type Record struct {
	entry.Header
	Used  int64
	Reuse Reuse
}

// fieldsMark, plus their count, comes before the fields that format 2 adds to a record.
// A reader of format 1 fails on it, as no namespace is so long.
const fieldsMark = 1 << 20

// Append appends the record's encoding, in which Used is the first 8 bytes.
func (r *Record) Append(b []byte) []byte {
	b = binary.LittleEndian.AppendUint64(b, uint64(r.Used))
	b = binary.LittleEndian.AppendUint64(b, uint64(r.Created))
	b = binary.LittleEndian.AppendUint64(b, r.Version)
	for _, n := range [...]int64{r.Len, r.Size, r.Expires, r.Stale} {
		b = binary.AppendUvarint(b, uint64(n))
	}
	b = r.appendFields(b)
	b = appendString(appendString(b, r.Namespace), r.Key)
	for _, tag := range r.Tags {
		b = appendString(b, tag)
	}
	return b
}

// fields returns those that format 2 adds, in their order on disk.
func (r *Record) fields() [4]int64 {
	return [...]int64{int64(r.Mode), int64(math.Float32bits(float32(r.Weight))), r.Reuse.Priority, int64(r.Reuse.Marks)}
}

func (r *Record) appendFields(b []byte) []byte {
	all := r.fields()
	fields := all[:]
	for len(fields) > 0 && fields[len(fields)-1] == 0 {
		fields = fields[:len(fields)-1]
	}
	if len(fields) > 0 {
		b = binary.AppendUvarint(b, fieldsMark+uint64(len(fields)))
	}
	for _, f := range fields {
		b = binary.AppendVarint(b, f)
	}
	return b
}

func (r *Record) parseFields(d *decoder) {
	mark, n := binary.Uvarint(d.rest)
	if mark <= fieldsMark {
		return
	}
	d.rest = d.rest[n:]
	f := r.fields()
	for i := uint64(0); i < mark-fieldsMark && d.err == nil; i++ {
		if v := d.signed(); i < uint64(len(f)) { // Else it is a later release's.
			f[i] = v
		}
	}
	r.Mode, r.Reuse = fs.FileMode(f[0]), Reuse{f[2], Marks(f[3])}
	if f[1] != 0 {
		r.Weight, _ = entry.WeightOf(float64(math.Float32frombits(uint32(f[1])))) // A bad one is none.
	}
}

// ParseRecord is the inverse of Append. With brief set it leaves out the name
// and the tags, and allocates nothing.
func ParseRecord(b []byte, brief bool) (Record, error) {
	d := decoder{rest: b}
	var r Record
	r.Used, r.Created, r.Version = int64(d.fixed()), int64(d.fixed()), d.fixed()
	r.Len, r.Size, r.Expires, r.Stale = d.natural(), d.natural(), d.natural(), d.natural()
	r.parseFields(&d)
	if !brief {
		r.Namespace, r.Key = string(d.bytes()), string(d.bytes())
		for len(d.rest) > 0 {
			r.Tags = append(r.Tags, string(d.bytes()))
		}
	}
	return r, d.err
}

func appendString(b []byte, s string) []byte {
	return append(binary.AppendUvarint(b, uint64(len(s))), s...)
}

// decoder takes values off the front of rest. Once it has failed it is empty.
type decoder struct {
	rest []byte
	err  error
}

func (d *decoder) fail() { d.rest, d.err = nil, ErrDamaged }

func (d *decoder) take(n int64) []byte {
	if n > int64(len(d.rest)) {
		d.fail()
		return nil
	}
	b := d.rest[:n]
	d.rest = d.rest[n:]
	return b
}

func (d *decoder) fixed() uint64 {
	if b := d.take(8); b != nil {
		return binary.LittleEndian.Uint64(b)
	}
	return 0
}

func (d *decoder) natural() int64 {
	v, n := binary.Uvarint(d.rest)
	if n <= 0 || v > math.MaxInt64 {
		d.fail()
		return 0
	}
	d.rest = d.rest[n:]
	return int64(v)
}

func (d *decoder) signed() int64 {
	v, n := binary.Varint(d.rest)
	if n <= 0 {
		d.fail()
		return 0
	}
	d.rest = d.rest[n:]
	return v
}

func (d *decoder) bytes() []byte { return d.take(d.natural()) }
