package entry

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"hash/crc32"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"
)

func sample() Header {
	return Header{
		Name: Name{"ns", "a b%\n\xff"}, Size: 5, Sum: Checksum(0, []byte("hello")), Version: 0xabc,
		Created: 1_700_000_000_000_000_001, Expires: 1_800_000_000e9, Stale: 60e9,
		Tags: []string{"x", "y\x00"}, Meta: []byte{0, 'm'}, Sources: "s",
	}
}

// largest is at every limit, with every byte in need of escaping.
func largest() Header {
	h, name := sample(), strings.Repeat("\n", MaxName)
	h.Name, h.Tags, h.Meta = Name{name, strings.Repeat("%", MaxKey)}, slices.Repeat([]string{name}, MaxTags), make([]byte, MaxMeta)
	h.Expires, h.Stale = Never, Never
	return h
}

// framed puts a first line with the right length and checksum before lines.
func framed(lines string) []byte {
	sum := crc32.Checksum([]byte(lines), crc32.MakeTable(crc32.Castagnoli))
	return fmt.Appendf(nil, "fcache-entry 1 %08x %08x\n%s", 33+len(lines), sum, lines)
}

const sampleLines = `key a b%25%0a%ff
namespace ns
size 5
crc32c 9a71bb4c
version 0000000000000abc
created 2023-11-14T22:13:20.000000001Z
expires 2027-01-15T08:00:00.000000000Z
stale-ns 60000000000
tag x
tag y%00
sources s
meta %00m

`

func TestFormatIsFrozen(t *testing.T) {
	h := sample()
	if got := h.Encode(nil, 0); !bytes.Equal(got, framed(sampleLines)) {
		t.Errorf("got:\n%s\nwant:\n%s", got, framed(sampleLines))
	}
	sum := sha256.Sum256([]byte("\x02nskey"))
	if id := (Name{"ns", "key"}).ID(); id.String() != fmt.Sprintf("%x", sum[:16]) || id == (Name{"n", "skey"}).ID() {
		t.Errorf("the ID is %v", id)
	}
}

func checkRoundTrip(t *testing.T, h Header, room int64) {
	t.Helper()
	data := h.Encode(nil, room)
	if i := slices.IndexFunc(data, func(c byte) bool { return c != '\n' && (c < ' ' || c > '~') }); i >= 0 {
		t.Errorf("byte %d is not printable", i)
	}
	got, err := Parse(append(data, "value"...), Name{}, false)
	if len(h.Meta) == 0 {
		h.Meta = nil
	}
	if err != nil || !reflect.DeepEqual(got, h) || h.Len < room {
		t.Errorf("%.200v came back as %.200v, %v", fmt.Sprint(h), fmt.Sprint(got), err)
	}
}

func TestRoundTrip(t *testing.T) {
	for _, h := range []Header{sample(), largest(), {Name: Name{Key: " "}, Version: 1, Created: 1}} {
		for _, room := range []int64{0, 4096} {
			checkRoundTrip(t, h, room)
		}
	}
}

func TestEveryChangedBitAndCutIsNoticed(t *testing.T) {
	good := framed(sampleLines)
	for i := range good {
		if _, err := Parse(good[:i], Name{}, true); !errors.Is(err, ErrDamaged) {
			t.Errorf("cut to %d bytes: %v", i, err)
		}
		for bit := range 8 {
			bad := bytes.Clone(good)
			bad[i] ^= 1 << bit
			if _, err := Parse(bad, Name{}, true); !errors.Is(err, ErrDamaged) {
				t.Errorf("bit %d of byte %d: %v", bit, i, err)
			}
		}
	}
}

func TestMalformedUnderARightChecksum(t *testing.T) {
	for _, line := range []string{
		"key ", "key %", "key %4", "key %zz", "key " + strings.Repeat("k", MaxKey+1), "namespace " + strings.Repeat("n", MaxName+1),
		"size -1", "size ", "size 9223372036854775807", "size 9999999999999999999", "size 18446744073709551621", "stale-ns 1e9",
		"crc32c xyz", "version 0", "version 10000000000000abc", "created yesterday", "created 1969-12-31T23:59:59.000000000Z",
		"expires 1970-01-01T00:00:00.000000000Z", "tag ", strings.Repeat("tag t\n", MaxTags), "meta " + strings.Repeat("m", MaxMeta+1),
	} {
		if _, err := Parse(framed(sampleLines+line+"\n"), Name{}, false); !errors.Is(err, ErrDamaged) {
			t.Errorf("%.40q: %v", line, err)
		}
	}
	for _, needed := range []string{"key ", "size ", "version ", "created "} {
		if _, err := Parse(framed(strings.Replace(sampleLines, needed, "x", 1)), Name{}, false); !errors.Is(err, ErrDamaged) {
			t.Errorf("without %q: %v", needed, err)
		}
	}
	if h, err := Parse(framed("from-a-later-release 1\n"+sampleLines), Name{}, false); err != nil || h.Name != sample().Name {
		t.Errorf("with an unknown line: %+v, %v", h, err)
	}
}

func TestBriefParseAllocatesNothing(t *testing.T) {
	data, name := framed(sampleLines), sample().Name
	if n := testing.AllocsPerRun(10, func() { _, _ = Parse(data, name, true) }); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

func TestTimes(t *testing.T) {
	for _, c := range []struct{ expires, stale, deadline int64 }{{0, 5, Never}, {10, 5, 15}, {10, Never, Never}, {Never - 1, 2, Never}} {
		h := Header{Expires: c.expires, Stale: c.stale}
		if h.Deadline() != c.deadline || h.Expired(9) || h.Expired(10) != (c.expires == 10) {
			t.Errorf("%+v: the deadline is %d, or it expires at the wrong time", c, h.Deadline())
		}
	}
	h, retimed := sample(), sample()
	retimed.Expires += 1e9
	if mt := h.ModTime(); !h.HasModTime(mt) || !h.HasModTime(mt/1e9*1e9) || h.HasModTime(mt+1) || retimed.HasModTime(mt) || h.Same(&retimed) {
		t.Error("a file's time does not tell its header")
	}
}

func TestIDs(t *testing.T) {
	id := LastWithPrefix(7)
	if next, ok := id.Next(); !ok || next != (ID{8}) || id.Compare(next) >= 0 {
		t.Errorf("after %v comes %v, %v", id, next, ok)
	}
	if _, ok := LastWithPrefix(0xff).Next(); ok {
		t.Error("the last ID has a next")
	}
	for s, valid := range map[string]bool{id.String(): true, strings.ToUpper(id.String()): false, id.String()[1:]: false, id.String() + "0": false} {
		if got, ok := ParseID(s); ok != valid || ok && got != id {
			t.Errorf("ParseID(%q) = %v, %v", s, got, ok)
		}
	}
}

// FuzzParse also gives its input a right checksum, to get at what lies behind.
func FuzzParse(f *testing.F) {
	f.Add([]byte(sampleLines))
	f.Add(framed(sampleLines))
	f.Add([]byte("key k\nsize 0\nversion 1\ncreated 9999-99-99T99:99:99.999999999Z\nmeta %\n"))
	f.Fuzz(func(t *testing.T, input []byte) {
		for _, data := range [][]byte{input, framed(string(input))} {
			h, err := Parse(data, Name{}, false)
			if err != nil {
				if !errors.Is(err, ErrDamaged) {
					t.Fatal(err)
				}
				continue
			}
			if brief, err := Parse(data, h.Name, true); err != nil || !brief.Same(&h) || brief.Name != h.Name || h.Len > int64(len(data)) || h.Deadline() < h.Expires {
				t.Fatalf("%+v is in brief %+v, %v", h, brief, err)
			}
			checkRoundTrip(t, h, 0)
		}
	})
}

func FuzzEncode(f *testing.F) {
	f.Add("", "key", "tag", []byte("meta"), int64(1), uint16(0))
	f.Add("\n", "\n\nsize 9", " ", []byte("%0a"), int64(Never), uint16(300))
	f.Fuzz(func(t *testing.T, namespace, key, tag string, meta []byte, at int64, room uint16) {
		h := Header{Name: Name{namespace, key}, Tags: []string{tag}, Meta: meta, Version: 1, Created: at, Expires: at, Stale: at}
		if at > 0 && h.Validate() == nil {
			checkRoundTrip(t, h, int64(room))
		}
	})
}

func TestTimeIsWrittenInItsLayout(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, nanos := range []int64{1, Never, random.Int64(), random.Int64(), random.Int64()} {
		if got, want := string(appendTime([]byte("x"), nanos)), "x"+time.Unix(0, nanos).UTC().Format(timeLayout); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}
