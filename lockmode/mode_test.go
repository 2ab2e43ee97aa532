package lockmode

import (
	"strings"
	"testing"

	"github.com/spf13/pflag"
)

var _ pflag.Value = new(Mode)

func TestModeText(t *testing.T) {
	for text, want := range map[string]Mode{"none": None, "local": Local, "nfs": NFS, " NFS\r\n": NFS, "Local": Local} {
		got := Mode(-1)
		must(t, got.UnmarshalText([]byte(text)))
		back, err := got.MarshalText()
		if got != want || err != nil || string(back) != strings.ToLower(strings.TrimSpace(text)) {
			t.Errorf("%q reads as %v and is written as %q, %v", text, got, back, err)
		}
	}
	for _, text := range []string{"", "0", "flock", "nfs4", "local,nfs"} {
		m := NFS
		if err := m.Set(text); err == nil || !strings.Contains(err.Error(), modeChoices) || m != NFS {
			t.Errorf("Set(%q) = %v and left %v", text, err, m)
		}
	}
}

func TestUnknownMode(t *testing.T) {
	for _, m := range []Mode{-1, 3} {
		if _, err := m.MarshalText(); err == nil {
			t.Errorf("%v was marshalled", m)
		}
		if _, err := New(m, t.TempDir(), Options{}).Lock(t.Context(), "a", 0); err == nil {
			t.Errorf("%v gave a lock", m)
		}
	}
}
