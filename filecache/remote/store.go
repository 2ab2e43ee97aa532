package remote

import (
	"context"
	"io"
	"time"
)

// A Store keeps objects for many hosts. Packages httpstore, s3store and redisstore have
// one each. A name is 32 hex digits.
//
// Its methods are called from many goroutines at once, and must return soon after ctx ends,
// as must a read of what Get has returned. They need no timeouts or retries of their own.
// No error may hold a credential. If a Store is a [fmt.Stringer], that tells it from others,
// and must hold none either.
type Store interface {
	// Get returns an object's bytes, or an error that matches [io/fs.ErrNotExist].
	Get(ctx context.Context, name string) (io.ReadCloser, error)
	// Put stores an object whole, in place of any other of that name, or not at all. It may be
	// dropped after expires, unless that is the zero time. For an object that is too large for
	// this store, the error matches [filecache.ErrTooLarge].
	Put(ctx context.Context, name string, object *io.SectionReader, expires time.Time) error
	// Delete removes an object. A missing one is no error.
	Delete(ctx context.Context, name string) error
}
