//go:build darwin || dragonfly || freebsd || netbsd || openbsd

package adaptive

import (
	"encoding/binary"
	"errors"

	"golang.org/x/sys/unix"
)

// loadAverage reads the kernel's struct loadavg: three 32-bit fixed-point
// numbers, then their scale as a C long.
func loadAverage() (float64, error) {
	raw, err := unix.SysctlRaw("vm.loadavg")
	if err != nil {
		return 0, err
	}
	var scale uint64
	switch len(raw) {
	case 16:
		scale = uint64(binary.NativeEndian.Uint32(raw[12:]))
	case 24:
		scale = binary.NativeEndian.Uint64(raw[16:])
	}
	if scale == 0 {
		return 0, errors.New("vm.loadavg has an unknown form")
	}
	return float64(binary.NativeEndian.Uint32(raw)) / float64(scale), nil
}
