package entry

import (
	"errors"
	"io/fs"
	"time"

	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/internal/system/owner"
)

// ValueMode returns what a header keeps of a mode: nobody may write a bare value,
// and its owner may always read it.
func ValueMode(mode fs.FileMode) fs.FileMode { return mode&0o555 | 0o400 }

// ValueTime returns the modification time for a bare value that is known to be sound.
// So stat alone tells whether it has changed since. Unless it is durable, a power cut
// could still tear it, and so the time is one that holds for this boot alone.
func (h *Header) ValueTime(durable bool) int64 {
	const second, micro = int64(time.Second), int64(time.Microsecond)
	if durable { // No file system rounds the other time to this one, or this to another.
		return h.Created - h.Created%(2*second) - 4*second
	}
	return h.Created - h.Created%micro - int64(owner.Boot()%uint64(second/micro))*micro
}

// HasValueTime reports whether t is a ValueTime that still holds.
func (h *Header) HasValueTime(t int64) bool {
	return t == h.ValueTime(true) || t == h.ValueTime(false) && owner.Boot() != 0
}

// ErrBare is what a read of a header's file gives, with the header, if the value lies
// beside it. OpenBare goes on from there.
var ErrBare = errors.New("the value is in a file of its own")

// OpenBare checks the length of f, the bare value of h. It takes f over, also when it fails.
func OpenBare(f fsys.File, h Header) (*Value, error) {
	info, err := f.Stat()
	if err == nil && (!info.Mode.IsRegular() || info.Size != h.Size) {
		err = damaged("its value's file is %d bytes, not %d", info.Size, h.Size)
	} else if err == nil && h.Size == 0 && h.Sum != 0 {
		err = errValueSum
	}
	if err != nil {
		_ = f.Close()
		return nil, err
	}
	return &Value{Header: h, file: f, stat: info}, nil
}

// alwaysChecked bytes cost less to check than to pin.
const alwaysChecked = 64 << 10

// Vouch checks a bare value whole, unless it is large and its time shows that it is
// as it was when it was last known to be sound. With mark set it then gives it such a time.
func (v *Value) Vouch(mark bool) error {
	known := v.HasValueTime(v.stat.ModTime)
	if known && v.Size > alwaysChecked {
		return nil
	}
	err := v.Verify()
	if err == nil && mark && !known && v.Size > alwaysChecked {
		_ = v.MarkDurable() // Else it is checked again next time.
	}
	return err
}

// Permits reports whether a bare value's file has all the permissions of mode. With mend
// set it first tries to give it those, and to take away any to write.
func (v *Value) Permits(mode fs.FileMode, mend bool) bool {
	have := v.stat.Mode.Perm()
	if want := have&^0o222 | mode; mend && have != want && v.file.Chmod(want) == nil {
		return true
	}
	return have&mode == mode
}

// OpenPath returns fsys.OpenPath of a bare value, or "".
func (v *Value) OpenPath() string {
	if v.Mode == 0 {
		return ""
	}
	return fsys.OpenPath(v.file)
}

// MarkDurable syncs a bare value that has been checked, and gives it the time that says so.
func (v *Value) MarkDurable() error {
	if err := v.file.Sync(); err != nil {
		return err
	}
	return v.file.SetModTime(v.ValueTime(true))
}
