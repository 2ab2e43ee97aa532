//go:build linux

package nfstest

import (
	"errors"
	"os"
	"strings"
	"testing"

	"github.com/fcache/fcache/filecache"
)

func (w *Worker) SetAsFile(a Args, _ *Reply) error {
	return w.cache.Set(a.Key, []byte(a.Value), filecache.AsFile(0o444))
}

// Pin asks for the cheaper kind, which must not be given on NFS.
func (w *Worker) Pin(a Args, _ *Reply) (err error) {
	w.pin, err = w.cache.PinOpen(a.Key)
	return err
}

// Unpin reads the pinned file first.
func (w *Worker) Unpin(_ Args, r *Reply) error {
	value, err := os.ReadFile(w.pin.Path())
	r.Value = string(value)
	return errors.Join(err, w.pin.Close())
}

func TestPinOutlastsWhatAnotherHostDoes(t *testing.T) {
	s, a, b := newPair(t)
	for _, end := range []string{"SetAsFile", "Clear"} {
		old := large(strings.ToLower(end))
		a.do("SetAsFile", Args{Key: "k", Value: old})
		b.do("Pin", Args{Key: "k"})
		a.do(end, Args{Key: "k", Value: "new"})
		b.expect("k", map[string]string{"SetAsFile": "new", "Clear": miss}[end])
		s.checkFsck([]*process{a})
		if b.do("Unpin", Args{}).Value != old {
			t.Errorf("after %s the pin has another value", end)
		}
		a, b = b, a
	}
	s.checkClean(a, b)
}
