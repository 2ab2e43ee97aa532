package entry

import (
	"hash/crc32"
	"math/rand/v2"
	"testing"
)

func TestChecksumIsTheSameBothWays(t *testing.T) {
	data := make([]byte, 3*plainBytes)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	want := crc32.Checksum(data, crc32.MakeTable(crc32.Castagnoli))
	summed.Store(0)
	var got uint32
	for ; len(data) > 0; data = data[1024:] {
		got = Checksum(got, data[:1024])
	}
	if got != want {
		t.Errorf("got %08x, want %08x", got, want)
	}
}
