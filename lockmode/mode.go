package lockmode

import (
	"fmt"
	"strings"
)

// Mode says whom a lock keeps out. The zero value is [Local].
//
// A *Mode is a flag.Value and a pflag.Value, and a Mode is marshalled as text
// by its lower-case name.
type Mode int

const (
	// Local keeps out the goroutines and processes of one host, with the
	// kernel's file locks.
	Local Mode = iota
	// None keeps out the goroutines of this process only, and touches no file.
	None
	// NFS keeps out the goroutines and processes of every host that mounts the
	// directory, with leased lock files. It works on a local disk too.
	NFS
)

var modeNames = [...]string{Local: "local", None: "none", NFS: "nfs"}

const modeChoices = "use none, local or nfs"

func (m Mode) validate() error {
	if m < 0 || int(m) >= len(modeNames) {
		return fmt.Errorf("unknown lock mode %d: %s", int(m), modeChoices)
	}
	return nil
}

// String returns "none", "local" or "nfs".
func (m Mode) String() string {
	if m.validate() != nil {
		return fmt.Sprintf("Mode(%d)", int(m))
	}
	return modeNames[m]
}

// Set parses a mode's name, in any letter case and with any space around it.
// After an error m is unchanged.
func (m *Mode) Set(name string) error {
	for mode, known := range modeNames {
		if strings.ToLower(strings.TrimSpace(name)) == known {
			*m = Mode(mode)
			return nil
		}
	}
	return fmt.Errorf("unknown lock mode %q: %s", name, modeChoices)
}

// Type returns the word that stands for a flag's value in usage text.
func (Mode) Type() string { return "mode" }

// MarshalText returns the mode's name, or an error if m is none of the three.
func (m Mode) MarshalText() ([]byte, error) {
	if err := m.validate(); err != nil {
		return nil, err
	}
	return []byte(m.String()), nil
}

// UnmarshalText is [Mode.Set] for bytes.
func (m *Mode) UnmarshalText(text []byte) error { return m.Set(string(text)) }
