package journal

import (
	"bytes"
	"encoding/hex"
	"errors"
	"math"
	"reflect"
	"testing"

	"github.com/fcache/fcache/internal/entry"
)

func sampleRecord() *Record {
	return &Record{Used: 1, Header: entry.Header{
		Name: entry.Name{Namespace: "n", Key: "k"}, Created: 2, Version: 3, Len: 4, Size: 300, Expires: 5, Stale: 6, Tags: []string{"t", "u"},
	}}
}

func sampleFrame() Frame {
	return Frame{
		State: State{
			Chain: 1, Seq: 2, Flags: ResyncDue | Loads, Backlog: 4, Totals: Totals{5, 6, 7}, Drift: Totals{-8, 9, 10},
			Counters: Counters{11, 12, 13, 14, 15, 16}, NextDeadline: 17, Epoch: 18, Clears: 19, Boot: 20, Depth: 21, ResyncRound: 22, ResyncNext: 23,
		},
		Ops:    Ops(nil).Put(entry.ID{1}, sampleRecord()).Delete(entry.ID{2}).Use(entry.ID{3}, 7).Clear(),
		Status: Pending,
	}
}

func TestFormatIsFrozen(t *testing.T) {
	const zeros = "000000000000000000000000000000"
	payload, _ := hex.DecodeString("17" + "020424080a0c0e0f121416181a1c1e20222426282a2c2e" +
		"5001" + zeros + "25" + "0100000000000000" + "0200000000000000" + "0300000000000000" + "04ac020506" + "016e016b01740175" +
		"4402" + zeros + "00" + "5503" + zeros + "080700000000000000" + "4300" + zeros + "00")
	want, got := sampleFrame(), Frame{}
	data := framed(payload, Pending)
	if encoded := want.append(nil); !bytes.Equal(encoded, data) {
		t.Errorf("got  %x\nwant %x", encoded, data)
	}
	if got.parse(data) != len(data) || !got.parseLast(append([]byte("before"), data...)) || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v", got)
	}
	var ops []Op
	must(t, got.Ops.Each(func(op Op) { ops = append(ops, op) }))
	record := sampleRecord().Append(nil)
	if !reflect.DeepEqual(ops, []Op{
		{Kind: Put, ID: entry.ID{1}, Used: 1, Record: record}, {Kind: Delete, ID: entry.ID{2}}, {Kind: Use, ID: entry.ID{3}, Used: 7}, {Kind: Clear},
	}) {
		t.Errorf("got %+v", ops)
	}
	if r, err := ParseRecord(record, false); err != nil || !reflect.DeepEqual(&r, sampleRecord()) {
		t.Errorf("got %+v, %v", r, err)
	}
}

// framed puts the right lengths and checksum round a payload.
func framed(payload []byte, s Status) []byte {
	little := func(n uint32) []byte { return []byte{byte(n), byte(n >> 8), byte(n >> 16), byte(n >> 24)} }
	length := little(uint32(len(payload)))
	return bytes.Join([][]byte{length, payload, little(entry.Checksum(0, payload)), length, {byte(s)}}, nil)
}

func TestStateOfAnotherRelease(t *testing.T) {
	longer := append(append([]byte{30, 2, 4}, make([]byte, 28)...), Ops(nil).Clear()...)
	for payload, ops := range map[string]int{"\x02\x02\x04": 0, string(longer): 18} {
		var f Frame
		if f.parse(framed([]byte(payload), Done)) == 0 || f.State != (State{Chain: 1, Seq: 2}) || len(f.Ops) != ops {
			t.Errorf("%x: got %+v", payload, f)
		}
	}
}

func TestEveryChangedBitAndCutIsNoticed(t *testing.T) {
	f := sampleFrame()
	good := f.append(nil)
	for i := range len(good) - 1 { // The status is not summed.
		if f.parse(good[:i+1]) != 0 || f.parseLast(good[i+1:]) {
			t.Errorf("a frame cut at %d is sound", i+1)
		}
		for bit := range 8 {
			bad := bytes.Clone(good)
			if bad[i] ^= 1 << bit; f.parse(bad) != 0 || f.parseLast(bad) {
				t.Errorf("a frame is sound with bit %d of byte %d changed", bit, i)
			}
		}
	}
	if f.parse(make([]byte, 100)) != 0 || f.parseLast(make([]byte, 100)) {
		t.Error("zeros are a frame")
	}
}

func TestMalformedOps(t *testing.T) {
	var id entry.ID
	huge := append(append([]byte{byte(Put)}, id[:]...), 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0x7f)
	negative := sampleRecord()
	negative.Size = math.MinInt64
	for i, bad := range []Ops{{byte(Delete)}, huge, Ops(nil).add('X', id, nil), Ops(nil).add(Use, id, []byte{1}), Ops(nil).add(Put, id, nil), Ops(nil).Put(id, negative)} {
		n := 0
		if err := append(Ops(nil).Delete(id), bad...).Each(func(Op) { n++ }); !errors.Is(err, ErrDamaged) || n != 1 {
			t.Errorf("case %d: %v after %d operations", i, err, n)
		}
	}
}

// FuzzFrame gives its input a right checksum, to get at what lies behind.
func FuzzFrame(f *testing.F) {
	sample := sampleFrame()
	f.Add(append(sample.State.append(nil), sample.Ops...))
	f.Add([]byte{0xff, 0xff, 0xff, 0xff, 0x7f})
	f.Fuzz(func(t *testing.T, payload []byte) {
		var frame, again Frame
		if frame.parse(framed(payload, Done)) == 0 {
			return
		}
		if !again.parseLast(frame.append(nil)) || again.State != frame.State || !bytes.Equal(again.Ops, frame.Ops) {
			t.Fatalf("%+v came back as %+v", frame, again)
		}
		_ = frame.Ops.Each(func(op Op) { // They may be malformed from some point on.
			if op.Kind != Put {
				return
			}
			if r, err := ParseRecord(op.Record, true); err != nil || r.Used != op.Used || r.Size < 0 {
				t.Fatalf("a Put was passed on with the record %+v, %v", r, err)
			}
			if r, err := ParseRecord(op.Record, false); err == nil {
				if again, err := ParseRecord(r.Append(nil), false); err != nil || !reflect.DeepEqual(again, r) {
					t.Fatalf("%+v came back as %+v, %v", r, again, err)
				}
			}
		})
	})
}
