package tree

import (
	"errors"
	"math/rand/v2"
	"strconv"
	"strings"
	"sync"

	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/internal/system/owner"
)

var self = sync.OnceValue(func() string { return owner.Self().String() })

// heldMark parts a name's maker from its random number, if the maker keeps the file
// locked. To a release that does not know of that, it is a leading zero.
const heldMark = ".0"

// TempName returns prefix and then a new name that tells which process made it.
func TempName(prefix string) string { return tempName(prefix, ".") }

// HeldName returns a new name in Temp, for a file that is dead once it has stayed
// unlocked for more than a moment.
func HeldName() string { return tempName(Temp+"/", heldMark) }

func tempName(prefix, mark string) string {
	var stack [128]byte
	b := append(append(append(stack[:0], prefix...), self()...), mark...)
	return string(strconv.AppendUint(b, rand.Uint64()|1, 36))
}

// IsHeld reports whether a temporary name is one of HeldName's.
func IsHeld(name string) bool { return strings.Contains(name, heldMark) }

// TempOwner returns who made a temporary name, given without its prefix.
func TempOwner(name string) (owner.ID, bool) {
	maker, random, _ := strings.Cut(name, ".")
	id, err := owner.Parse(maker)
	_, randomErr := strconv.ParseUint(random, 36, 64)
	return id, err == nil && randomErr == nil
}

// NewTemp makes a file in Temp. Where the kernel's locks reach every user of the
// cache, it is locked until it is closed, which shows that its writer lives.
func NewTemp(d fsys.Dir) (name string, f fsys.File, err error) {
	if !d.Remote {
		name = HeldName()
		if f, err = d.NewHeld(name); !errors.Is(err, fsys.ErrNotHeld) {
			return name, f, err
		}
	}
	name = TempName(Temp + "/")
	f, err = d.NewFile(name)
	return name, f, err
}

// HoldTemp locks a file of NewTemp's again after it was closed, and returns what to
// close to let go, or nil. At worst the file is swept, and its write fails cleanly.
func HoldTemp(d fsys.Dir, name string) fsys.File {
	if !IsHeld(name) {
		return nil
	}
	f, err := d.Open(name, fsys.Read)
	if err != nil {
		return nil
	}
	if held, _ := f.Hold(false); !held {
		_ = f.Close()
		return nil
	}
	return f
}
