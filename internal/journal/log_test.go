package journal

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/internal/testkit/faultfs"
	"github.com/fcache/fcache/internal/tree"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

var start = Position{Chain: 9, Seq: 1}

// rig is an open journal whose calls can be failed.
type rig struct {
	Log
	Files
	t      testing.TB
	faults faultfs.Injector
}

func newRig(t testing.TB) *rig {
	root, err := filepath.EvalSymlinks(t.TempDir())
	must(t, err)
	r := &rig{t: t}
	r.Dir = fsys.Dir{FS: faultfs.Wrap(fsys.New(root), r.faults.Hook), Umask: 0o077}
	must(t, errors.Join(r.Dir.MakeDirs(tree.Index), r.Start(r.Files, State{Chain: start.Chain, Seq: start.Seq})))
	t.Cleanup(r.Close)
	return r
}

// add appends a frame that deletes the entry n, and whose Epoch is n.
func (r *rig) add(n byte, s Status) error {
	state := r.Last.State
	state.Epoch = int64(n)
	return r.Append(Frame{State: state, Ops: Ops(nil).Delete(entry.ID{n}), Status: s})
}

// reopen opens the journal as a process that knows nothing of it.
func (r *rig) reopen() error {
	r.Close()
	r.Log = Log{}
	return r.Open(r.Files, fsys.Write)
}

func (r *rig) wantRead(from Position, want ...byte) Reading {
	r.t.Helper()
	var got []byte
	reading, err := r.Read(from, func(op Op) { got = append(got, op.ID[0]) })
	if err != nil || !slices.Equal(got, want) {
		r.t.Errorf("from %+v: got %v, %v; want %v", from, got, err, want)
	}
	return reading
}

func (r *rig) wantDamaged(from Position) {
	r.t.Helper()
	if reading, err := r.Read(from, func(Op) {}); !errors.Is(err, ErrDamaged) {
		r.t.Errorf("from %+v: got %+v, %v; want damage", from, reading, err)
	}
}

func (r *rig) path(seq int64) string { return filepath.Join(r.Dir.Root(), tree.Journal(seq)) }

func (r *rig) content(seq int64) []byte {
	data, err := os.ReadFile(r.path(seq))
	must(r.t, err)
	return data
}

func TestReadFollowsSegments(t *testing.T) {
	r := newRig(t)
	must(t, r.add(1, Done))
	middle := r.wantRead(start, 1).End
	must(t, errors.Join(r.add(2, Done), r.Seal(r.Last.State), r.add(3, Done), r.reopen()))
	if reading := r.wantRead(middle, 2, 3); reading.End != r.End() || reading.State != r.Last.State || r.End().Seq != 2 {
		t.Errorf("the read got to %+v, and the log ends at %+v", reading, r.End())
	}
	r.wantRead(r.End())
	for _, want := range []bool{true, false} {
		if unfolded, err := r.Unfolded(); unfolded != want || err != nil {
			t.Errorf("Unfolded: %v, %v", unfolded, err)
		}
		must(t, r.DropFolded())
	}
	r.wantDamaged(start)
	r.wantDamaged(middle)

	// The first file now holds the third segment, which reaches the old place.
	must(t, r.Seal(r.Last.State))
	for range 2 {
		must(t, r.add(4, Done))
		r.wantDamaged(middle)
	}
	r.wantRead(Position{start.Chain, 2, 0}, 3, 4, 4)
	r.wantDamaged(Position{start.Chain + 1, 2, 0})
}

func TestPendingFrameIsHeldBack(t *testing.T) {
	r := newRig(t)
	must(t, errors.Join(r.add(1, Done), r.add(2, Pending), r.reopen()))
	held := r.wantRead(start, 1)
	if !slices.Equal(held.InFlight, r.Last.Ops) || held.State.Epoch != 1 || r.Last.Status != Pending {
		t.Errorf("got %+v", held)
	}
	must(t, r.Mark(Done))
	r.wantRead(held.End, 2)
	must(t, errors.Join(r.add(3, Pending), r.add(4, Done))) // As when a write is taken back.
	r.wantRead(held.End, 2, 3, 4)
}

func TestLastFrameLongerThanTheFirstRead(t *testing.T) {
	r := newRig(t)
	ops := slices.Repeat(Ops(nil).Clear(), tailRead)
	must(t, errors.Join(r.Append(Frame{State: r.Last.State, Ops: ops, Status: Done}), r.reopen()))
	if !slices.Equal(r.Last.Ops, ops) {
		t.Errorf("got %d bytes of operations, want %d", len(r.Last.Ops), len(ops))
	}
}

func TestTornAtEveryByte(t *testing.T) {
	r := newRig(t)
	must(t, r.add(1, Done))
	sound := r.End()
	must(t, r.add(2, Done))
	whole := r.content(1)
	for end := sound.Offset + 1; end < int64(len(whole)); end++ {
		must(t, os.WriteFile(r.path(1), whole[:end], 0o600))
		if reading := r.wantRead(start, 1); !reading.Torn || reading.End != sound || !errors.Is(r.reopen(), ErrDamaged) {
			t.Fatalf("cut at %d: it is not seen to be torn: %+v", end, reading)
		}
		if must(t, errors.Join(r.CutDamage(), r.reopen())); r.End() != sound || r.Last.Status != Cut {
			t.Fatalf("cut at %d: mended, it ends at %+v with %c", end, r.End(), r.Last.Status)
		}
	}
}

func TestDamageBeforeSoundFramesIsNoTornEnd(t *testing.T) {
	r := newRig(t)
	must(t, errors.Join(r.add(1, Done), r.add(2, Done)))
	data := r.content(1)
	data[len(data)/2]++
	must(t, os.WriteFile(r.path(1), data, 0o600))
	r.wantDamaged(start)
}

func TestSegmentDroppedDuringTheReadIsDamage(t *testing.T) {
	r := newRig(t)
	must(t, errors.Join(r.add(1, Done), r.add(2, Done), r.Seal(r.Last.State)))
	whole, reader := r.content(start.Seq), r.Files
	for got := range len(whole) {
		must(t, os.WriteFile(r.path(start.Seq), whole, 0o600))
		left := len(whole)
		reader.Dir.FS = faultfs.Wrap(fsys.New(r.Dir.Root()), func(c faultfs.Call) error {
			if left < len(whole) {
				left = 0
			} else if c.Op == "read" { // It gets so much before the file is emptied.
				left = got
			}
			return os.Truncate(r.path(start.Seq), int64(left))
		})
		if reading, err := reader.Read(start, func(Op) {}); !errors.Is(err, ErrDamaged) {
			t.Fatalf("after %d bytes: got %+v, %v", got, reading, err)
		}
	}
}

func TestMissingFileIsDamage(t *testing.T) {
	r := newRig(t)
	r.Close()
	must(t, os.Remove(r.path(1)))
	r.wantDamaged(start)
	if err := r.reopen(); !errors.Is(err, ErrDamaged) {
		t.Errorf("got %v", err)
	}
}

func TestFailedAppendLeavesNoTrace(t *testing.T) {
	r := newRig(t)
	before, content := r.End(), r.content(1)
	r.faults.Arm(faultfs.ShortWrite, 0)
	if err := r.add(1, Done); !fsys.Full(err) || r.End() != before || !slices.Equal(r.content(1), content) {
		t.Errorf("got %v, and the end moved from %+v to %+v or the file changed", err, before, r.End())
	}
}

// Wherever a Seal stops, the journal can be read, marked and written on.
func TestInterruptedSeal(t *testing.T) {
	for _, fault := range []faultfs.Fault{faultfs.IOError, faultfs.ShortWrite, faultfs.Kill} {
		for skip, more := 0, true; more; skip++ {
			r := newRig(t)
			must(t, r.add(1, Done))
			r.faults.Arm(fault, skip)
			_ = r.Seal(r.Last.State) // Either result will do.
			more = r.faults.Disarm() != nil
			from := r.wantRead(start, 1).End
			must(t, errors.Join(r.reopen(), r.Mark(Overtaken), r.reopen()))
			if r.Last.Status != Overtaken || r.Last.State.Epoch != 1 || r.Last.State.Has(Sealed) {
				t.Errorf("%s at %d: the last frame is %+v", fault.Name, skip, r.Last)
			}
			must(t, r.add(2, Done))
			r.wantRead(from, 2)
		}
	}
}

func TestReaderBesideAWriter(t *testing.T) {
	const frames = 2000
	r, done := newRig(t), make(chan error, 1)
	go func() {
		var err error
		for i := 0; i < frames && err == nil; i++ {
			if err = errors.Join(r.add(byte(i), Pending), r.Mark(Done)); i == frames/2 && err == nil {
				err = r.Seal(r.Last.State)
			}
		}
		done <- err
	}()
	n, from := 0, start
	for writing := true; writing; {
		writing = len(done) == 0
		reading, err := r.Read(from, func(op Op) {
			if n++; op.ID[0] != byte(n-1) {
				t.Errorf("operation %d is %d", n-1, op.ID[0])
			}
		})
		if from = reading.End; err != nil {
			t.Error(err)
			break
		}
	}
	if err := <-done; err != nil || n != frames {
		t.Errorf("%d operations were read, %v", n, err)
	}
}

// FuzzFiles takes its inputs for the journal's two files. Whatever they hold, a
// writer ends up with a journal that keeps what it appends.
func FuzzFiles(f *testing.F) {
	seed := newRig(f)
	must(f, seed.add(1, Pending))
	f.Add(seed.content(0), seed.content(1))
	must(f, errors.Join(seed.Seal(seed.Last.State), seed.add(2, Done)))
	f.Add(seed.content(0), seed.content(1))
	f.Add([]byte{}, seed.content(1))
	f.Add(append(seed.content(0), 0, 0), seed.content(0))
	f.Fuzz(func(t *testing.T, even, odd []byte) {
		r := &rig{t: t, Files: seed.Files}
		defer r.Close()
		must(t, errors.Join(os.WriteFile(r.path(0), even, 0o600), os.WriteFile(r.path(1), odd, 0o600)))
		if _, err := r.Read(start, func(Op) {}); !errors.Is(err, ErrDamaged) {
			must(t, err)
		}
		err := r.reopen()
		if errors.Is(err, ErrDamaged) {
			if err = r.CutDamage(); err == nil {
				err = r.reopen()
			}
		}
		if errors.Is(err, ErrDamaged) {
			err = r.Start(r.Files, State{Chain: 1, Seq: 1})
		}
		must(t, err)
		before := r.End()
		must(t, r.add(77, Done))
		r.wantRead(before, 77)
		if end := r.End(); r.reopen() != nil || r.End() != end || r.Last.State.Epoch != 77 {
			t.Fatalf("it ended at %+v, and is opened at %+v", end, r.End())
		}
	})
}
