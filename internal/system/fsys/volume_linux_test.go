package fsys

import "testing"

// /proc answers statfs as a tmpfs with size=0 does, and takes no root to mount.
func TestVolumeWithoutASizeIsNotFull(t *testing.T) {
	if v, err := VolumeOf("/proc"); err != nil || v != (Volume{Free: unbounded}) {
		t.Errorf("got %+v, %v", v, err)
	}
}
