package entry

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"strconv"
	"time"
)

const (
	magic = "fcache-entry 1 "
	// The first line is the magic, the header's length and the checksum of the
	// rest of the header, in eight hex digits each.
	lengthAt     = len(magic)
	sumAt        = lengthAt + 9
	firstLineLen = sumAt + 9
	// maxHeader exceeds all the limits together, with every byte escaped, and the
	// checksums of maxBlocks. Released readers refuse a longer header.
	maxHeader = 384 << 10
)

// Never is the deadline of an entry that does not expire.
const Never = math.MaxInt64

// ErrDamaged is matched by every error that says what is wrong with a file.
var ErrDamaged = errors.New("damaged entry file")

func damaged(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrDamaged, fmt.Sprintf(format, args...))
}

// Header describes a value. Times are Unix nanoseconds.
type Header struct {
	Name
	Len     int64 // of the header in the file
	Size    int64 // of the value
	Version uint64
	Created int64
	Expires int64 // 0 is never
	Stale   int64 // how long after Expires the entry is kept
	// Blocks is nil for a value of one block, and in the first release's entries. Of the
	// ways to read a header, only OpenValue fills it in.
	Blocks *Blocks
	Sum    uint32
	// Mode, unless 0, says that the value is a bare file beside the header, and its
	// permissions before the cache's umask.
	Mode   fs.FileMode
	Weight Weight
	// Copied has a new entry keep its Created. It is not stored.
	Copied  bool
	Tags    []string
	Meta    []byte
	Sources string // a digest of the state of the files it was made from
}

// MaxSkew is how far the clocks of hosts that share a cache may be apart.
const MaxSkew = time.Minute

// Ahead reports whether the time t, as of now, must have come from a wrong clock.
func Ahead(t, now int64) bool { return t-now > int64(MaxSkew) }

// Expired reports whether the entry has expired at the time now. So has one from
// the future, if it ever does: nothing tells how old it is.
func (h *Header) Expired(now int64) bool {
	return h.Expires != 0 && (now >= h.Expires || Ahead(h.Created, now))
}

// Spent reports whether the entry is of no more use at the time now, even as a stale one.
func (h *Header) Spent(now int64) bool {
	return h.Expires != 0 && (now >= h.Deadline() || Ahead(h.Created, now))
}

// Deadline returns when the entry is of no more use, even as a stale one.
func (h *Header) Deadline() int64 {
	if h.Expires == 0 || h.Stale > Never-h.Expires {
		return Never
	}
	return h.Expires + h.Stale
}

// Memory returns about how many bytes the header takes.
func (h *Header) Memory() int {
	const fixed, perTag = 152, 16
	n := fixed + len(h.Namespace) + len(h.Key) + len(h.Meta) + len(h.Sources)
	for _, tag := range h.Tags {
		n += perTag + len(tag)
	}
	return n
}

// Same reports whether two headers came from the same write. Created does not
// count, as the index corrects one that lies in the future.
func (h *Header) Same(o *Header) bool {
	return h.Version == o.Version && h.Expires == o.Expires && h.Size == o.Size && h.Len == o.Len
}

// FileSize returns the length of the file that the header is in.
func (h *Header) FileSize() int64 {
	if h.Mode != 0 {
		return h.Len
	}
	return h.Len + h.Size
}

// ModTime returns the modification time that the entry's file is given, so
// that stat alone tells an edited or swapped file. It is within a millisecond
// of Created, and differs for copies that differ only in their expiry.
func (h *Header) ModTime() int64 {
	const prime = 999_983
	return h.Created - h.Expires%prime
}

// HasModTime reports whether t is ModTime as some file system would keep it.
func (h *Header) HasModTime(t int64) bool {
	want := h.ModTime()
	return t == want || t == want-want%100 || t == want-want%1e3 || t == want-want%1e9
}

// Encode writes the header over buf, padded to room bytes if it is shorter,
// and sets h.Len.
func (h *Header) Encode(buf []byte, room int64) []byte {
	b := append(buf[:0], magic+"00000000 00000000\nkey "...)
	b = Escape(b, h.Key)
	if h.Namespace != "" {
		b = Escape(append(b, "\nnamespace "...), h.Namespace)
	}
	b = strconv.AppendInt(append(b, "\nsize "...), h.Size, 10)
	b = appendHex(append(b, "\ncrc32c "...), uint64(h.Sum), 8)
	b = appendHex(append(b, "\nversion "...), h.Version, 16)
	b = appendTime(append(b, "\ncreated "...), h.Created)
	if h.Expires != 0 {
		b = appendTime(append(b, "\nexpires "...), h.Expires)
	}
	if h.Stale != 0 {
		b = strconv.AppendInt(append(b, "\nstale-ns "...), h.Stale, 10)
	}
	if h.Mode != 0 {
		b = strconv.AppendUint(append(b, "\nfile "...), uint64(h.Mode), 8)
	}
	if h.Weight != 0 {
		b = strconv.AppendFloat(append(b, "\nweight "...), float64(h.Weight), 'g', -1, 32)
	}
	for _, tag := range h.Tags {
		b = Escape(append(b, "\ntag "...), tag)
	}
	if h.Sources != "" {
		b = Escape(append(b, "\nsources "...), h.Sources)
	}
	if len(h.Meta) > 0 {
		b = Escape(append(b, "\nmeta "...), h.Meta)
	}
	if h.Blocks != nil {
		b = append(append(b, "\n"+blocksLine+" "...), h.Blocks.text...)
	}
	b = append(b, '\n')
	for int64(len(b))+1 < room {
		b = append(b, ' ')
	}
	b = append(b, '\n')
	h.Len = int64(len(b))
	putHex(b[lengthAt:sumAt-1], uint64(len(b)))
	putHex(b[sumAt:firstLineLen-1], uint64(Checksum(0, b[firstLineLen:])))
	return b
}

// HasMagic reports whether a file that starts with b was meant as an entry.
func HasMagic(b []byte) bool { return bytes.HasPrefix(b, []byte(magic)) }

// headerLen returns the length that the start of a file claims for its header.
func headerLen(b []byte) (int, error) {
	if len(b) == 0 {
		return 0, damaged("it is empty")
	}
	if len(b) < firstLineLen || !HasMagic(b) || b[sumAt-1] != ' ' || b[firstLineLen-1] != '\n' {
		return 0, damaged("it does not start with a header")
	}
	var f fields
	n := f.hex(b[lengthAt : sumAt-1])
	if f.bad || n <= uint64(firstLineLen) || n > maxHeader {
		return 0, damaged("its header has an impossible length")
	}
	return int(n), nil
}

// detail is how much of a header is kept. Each includes those before it.
type detail int

const (
	essentials detail = iota
	withLabels        // the tags, the metadata and the sources
	withBlocks
)

func detailFor(brief bool) detail {
	if brief {
		return essentials
	}
	return withLabels
}

// Parse decodes the header at the start of b. It allocates nothing if the
// entry is called likely, and has no tags or metadata or brief is set, which
// leaves those out. The result does not refer to b.
func Parse(b []byte, likely Name, brief bool) (Header, error) {
	return parse(b, likely, detailFor(brief))
}

func parse(b []byte, likely Name, keep detail) (Header, error) {
	n, err := headerLen(b)
	if err != nil {
		return Header{}, err
	}
	if n > len(b) {
		return Header{}, damaged("it ends within its header")
	}
	var f fields
	if uint32(f.hex(b[sumAt:firstLineLen-1])) != Checksum(0, b[firstLineLen:n]) {
		return Header{}, damaged("its header does not match its checksum")
	}
	h := Header{Len: int64(n), Size: -1}
	for rest := b[firstLineLen:n]; len(rest) > 0; {
		var line []byte
		line, rest, _ = bytes.Cut(rest, []byte{'\n'})
		name, value, _ := bytes.Cut(line, []byte{' '})
		switch string(name) { // Unknown lines are left for later releases to add.
		case "key":
			h.Key = f.text(value, likely.Key)
		case "namespace":
			h.Namespace = f.text(value, likely.Namespace)
		case "size":
			h.Size = f.decimal(value)
		case "crc32c":
			h.Sum = uint32(f.hex(value))
		case "version":
			h.Version = f.hex(value)
		case "created":
			h.Created = f.time(value)
		case "expires":
			h.Expires = f.time(value)
		case "stale-ns":
			h.Stale = f.decimal(value)
		case "weight": // It is advice, so a bad one is none.
			factor, _ := strconv.ParseFloat(string(value), 32)
			h.Weight, _ = WeightOf(cmp.Or(factor, 1))
		case "file":
			h.Mode = f.mode(value)
		case "tag", "meta", "sources":
			if keep >= withLabels {
				h.parseLabel(&f, name, value)
			}
		case blocksLine:
			if keep >= withBlocks {
				h.Blocks = &Blocks{bytes.Clone(value)}
			}
		}
	}
	if f.bad || h.Size < 0 || h.Size > math.MaxInt64/2 || h.Version == 0 || h.Created == 0 || h.Validate() != nil {
		return Header{}, damaged("its header is malformed")
	}
	return h, nil
}

func (h *Header) parseLabel(f *fields, name, value []byte) {
	switch string(name) {
	case "tag":
		h.Tags = append(h.Tags, f.text(value, ""))
	case "meta":
		h.Meta = f.unescape(make([]byte, 0, len(value)), value)
	case "sources":
		h.Sources = f.text(value, "")
	}
}
