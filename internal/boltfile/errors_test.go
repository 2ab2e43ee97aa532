package boltfile

import (
	"context"
	"errors"
	"io/fs"
	"strings"
	"syscall"
	"testing"

	"go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"
)

// wantNamed checks that err has a cause, begins with a step and the file, and says more.
func (f testFile) wantNamed(t testing.TB, err, cause error, step, more string) {
	t.Helper()
	wantErr(t, step, err, cause)
	if text := err.Error(); !strings.HasPrefix(text, step+" "+string(f)+": ") || !strings.Contains(text, more) {
		t.Errorf("got %q, want the step %q, the file and %q", text, step, more)
	}
}

func TestErrorsNameTheFileAndTheStep(t *testing.T) {
	f := sample(t, 1)
	for name, step := range map[string]string{"View": "read", "Update": "update", "Build": "build"} {
		run := transactions[name]
		f.wantNamed(t, run(f.open, func(*bbolt.Tx) error { return syscall.EIO }), syscall.EIO, step, "")
		f.wantNamed(t, run(f.open, func(*bbolt.Tx) error { panic("bad page") }), ErrDamaged, "read", "bad page")
		refusal := bolterrors.ErrKeyRequired
		if name == "View" {
			refusal = bolterrors.ErrTxNotWritable
		}
		f.wantNamed(t, run(f.open, func(tx *bbolt.Tx) error { return tx.Bucket([]byte("rows")).Put(nil, nil) }), refusal, step, "")

		for _, own := range []error{context.Canceled, &fs.PathError{Op: "read", Path: "journal", Err: syscall.EIO}} {
			if err := run(f.open, func(*bbolt.Tx) error { return own }); !errors.Is(err, own) || err.Error() != own.Error() {
				t.Errorf("%s: got %q, want the function's own %q", name, err, own)
			}
		}
	}
}
