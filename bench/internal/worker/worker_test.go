package worker

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestMain(m *testing.M) {
	Main()
	os.Exit(m.Run())
}

// Each worker must notice what would make its figures meaningless.
func TestWorkersCheckValues(t *testing.T) {
	pool := filepath.Join(t.TempDir(), "pool")
	if _, err := WritePool(pool); err != nil {
		t.Fatal(err)
	}
	for _, p := range Peers {
		t.Run(p.Name, func(t *testing.T) {
			t.Parallel()
			if _, err := p.Version(t.Context()); err != nil {
				t.Skip(err)
			}
			dir := t.TempDir()
			for _, step := range []struct {
				size int
				ops  []Op
				want string
			}{
				{100, []Op{Set.On(1), Get.On(1), Try.On(2), Absent.On(2)}, ""},
				{99, []Op{Get.On(1)}, "key-000000001: wrong value"},
				{100, []Op{Get.On(2)}, "key-000000002: missing"},
				{100, []Op{Absent.On(1)}, "key-000000001: not evicted"},
			} {
				j := Job{Task: RunOps, Peer: p.Name, Dir: filepath.Join(dir, "caché"), File: filepath.Join(dir, "ops"), Pool: pool, Size: step.size}
				if err := WriteOps(j.File, step.ops); err != nil {
					t.Fatal(err)
				}
				_, err := Run(t.Context(), j)
				if (err == nil) != (step.want == "") || err != nil && !strings.Contains(err.Error(), step.want) {
					t.Errorf("error %v, want %q", err, step.want)
				}
			}
		})
	}
}
