package entry

import (
	"bytes"
	"errors"
	"io"
	"slices"
)

// maxHeldBlock is the largest block that is checked in memory. It is that of a value of
// 64 GiB, and leaves a stream well within 32 MiB.
const maxHeldBlock = 4 << 20

// tableAt returns checksums for the part of the value around off, of blocks that can be
// held. Where the header has none so fine, it makes them as it checks what the header has.
func (v *Value) tableAt(off int64) (t *table, err error) {
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.sums == nil && v.damage == nil {
		if v.sums, err = v.firstTable(); errors.Is(err, ErrDamaged) {
			v.damage = err
		}
	}
	if v.damage != nil {
		return nil, v.damage
	}
	for t = v.sums; err == nil && t.blockSize > maxHeldBlock; {
		t, err = v.split(t.block(off))
	}
	return t, err
}

func (v *Value) firstTable() (*table, error) {
	if v.Size <= minBlock {
		return &table{span{0, v.Size}, minBlock, []uint32{v.Sum}}, nil
	}
	if t := v.Blocks.decode(v.Size); t != nil {
		return t, nil
	}
	return v.prove()
}

// split checks a block that is too large to hold, and returns the table of its parts.
func (v *Value) split(block span, sum uint32) (*table, error) {
	if i := slices.IndexFunc(v.splits, func(t *table) bool { return t.span == block }); i >= 0 {
		return v.splits[i], nil
	}
	var s Summer
	if _, err := copyInTurn(&s, v.section(block)); err != nil {
		return nil, err
	} else if s.Sum() != sum {
		return nil, blockDamaged(block)
	}
	t := s.table(block.from)
	v.splits = append(slices.Delete(v.splits, 0, max(len(v.splits)+1-maxRecent, 0)), t)
	return t, nil
}

func (v *Value) section(s span) io.Reader { return Section(v.file, v.start+s.from, s.size()) }

// Verify checks the whole value.
func (v *Value) Verify() error {
	if v.file == nil {
		return nil
	}
	t, err := v.prove()
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.sums == nil {
		v.sums = t
	}
	return err
}

// prove checks the whole value, unless Proofs vouches for it, and returns its table.
func (v *Value) prove() (*table, error) {
	info, err := v.file.Stat()
	if err != nil {
		return nil, err
	}
	if t := v.Proofs.find(v.Version, info); t != nil {
		return t, nil
	}
	var s Summer
	if _, err := copyInTurn(&s, v.section(span{0, v.Size})); err != nil {
		return nil, err
	}
	t, err := v.match(&s)
	if err == nil {
		v.Proofs.add(v.Version, info, t)
	}
	return t, err
}

// match holds the sums of the whole value against the header, and returns their table.
func (v *Value) match(s *Summer) (*table, error) {
	if s.Sum() != v.Sum {
		return nil, errValueSum
	}
	t := s.table(0)
	if listed := v.Blocks.decode(v.Size); listed != nil && listed.blockSize == t.blockSize && !slices.Equal(listed.sums, t.sums) {
		return nil, damaged("its value does not match the checksums of its blocks")
	}
	return t, nil
}

// CopyTo writes the whole value to w in one pass, and finds damage only at the end. It is
// for a copy that nobody sees until it is complete, and that is thrown away after an error.
func (v *Value) CopyTo(w io.Writer) (int64, error) {
	if v.file == nil {
		return bytes.NewReader(v.data).WriteTo(w)
	}
	var s Summer
	n, err := Copy(w, io.TeeReader(v.section(span{0, v.Size}), &s), v.Size)
	if err == nil {
		_, err = v.match(&s)
	}
	return n, err
}
