package adaptive

import "golang.org/x/sys/unix"

func loadAverage() (float64, error) {
	var info unix.Sysinfo_t
	if err := unix.Sysinfo(&info); err != nil {
		return 0, err
	}
	return float64(info.Loads[0]) / (1 << unix.SI_LOAD_SHIFT), nil
}
