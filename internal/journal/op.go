package journal

import (
	"encoding/binary"

	"github.com/fcache/fcache/internal/entry"
)

// Kind is what an operation does.
type Kind byte

// The kinds of operation.
const (
	Put    Kind = 'P'
	Delete Kind = 'D'
	Use    Kind = 'U'
	Clear  Kind = 'C'
)

// Op is one decoded operation.
type Op struct {
	Kind   Kind
	ID     entry.ID
	Used   int64  // of a Put or a Use
	Record []byte // of a Put, encoded; it is known to parse
	Reuse  Reuse  // of a Put
	// Moment is that of a Use under the reuse policy.
	Moment Moment
}

// Ops is a run of encoded operations. Each is its kind, an ID, and a body that
// follows its length.
type Ops []byte

func (o Ops) add(kind Kind, id entry.ID, body []byte) Ops {
	o = append(append(o, byte(kind)), id[:]...)
	return append(binary.AppendUvarint(o, uint64(len(body))), body...)
}

// Put appends the storing of an entry.
func (o Ops) Put(id entry.ID, r *Record) Ops {
	var stack [256]byte
	return o.add(Put, id, r.Append(stack[:0]))
}

// Delete appends the removal of an entry.
func (o Ops) Delete(id entry.ID) Ops { return o.add(Delete, id, nil) }

// Use appends a hit on an entry.
func (o Ops) Use(id entry.ID, at int64) Ops { return o.RankedUse(id, at, Moment{}) }

// The lengths of a Use's body. In format 2, more may follow the second.
const (
	plainUse  = 8
	rankedUse = plainUse + 8 + 4
)

// RankedUse is Use with a moment, unless that is zero.
func (o Ops) RankedUse(id entry.ID, at int64, m Moment) Ops {
	var stack [rankedUse]byte
	body := binary.LittleEndian.AppendUint64(stack[:0], uint64(at))
	if m.Floor != 0 {
		body = binary.LittleEndian.AppendUint32(binary.LittleEndian.AppendUint64(body, uint64(m.Floor)), m.Epoch)
	}
	return o.add(Use, id, body)
}

// Clear appends the removal of every entry.
func (o Ops) Clear() Ops { return o.add(Clear, entry.ID{}, nil) }

// Each calls f for each operation in turn, up to any that is malformed.
func (o Ops) Each(f func(Op)) error {
	d := decoder{rest: o}
	for len(d.rest) > 0 {
		start, body := d.take(int64(1+len(entry.ID{}))), d.bytes()
		if d.err != nil {
			return d.err
		}
		op := Op{Kind: Kind(start[0]), ID: entry.ID(start[1:])}
		switch op.Kind {
		case Put:
			r, err := ParseRecord(body, true)
			if err != nil {
				return err
			}
			op.Used, op.Record, op.Reuse = r.Used, body, r.Reuse
		case Use:
			if len(body) >= rankedUse {
				op.Moment = Moment{int64(binary.LittleEndian.Uint64(body[plainUse:])), binary.LittleEndian.Uint32(body[plainUse+8:])}
			} else if len(body) != plainUse {
				return ErrDamaged
			}
			op.Used = int64(binary.LittleEndian.Uint64(body))
		case Delete, Clear:
		default:
			return ErrDamaged
		}
		f(op)
	}
	return nil
}
