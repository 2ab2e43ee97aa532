//go:build !(linux || darwin || dragonfly || freebsd || netbsd || openbsd)

package adaptive

import "errors"

func loadAverage() (float64, error) {
	return 0, errors.ErrUnsupported
}
