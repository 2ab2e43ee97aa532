package gocache

import (
	"bytes"
	"context"
	"encoding/hex"
	"errors"
	"io"
	"os"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/engine/pins"
)

// storingTime outlasts another build's storing of one output, unless that is stopped.
const storingTime = 5 * time.Second

// output is the body of a put, which can be read once.
type output struct {
	id   []byte
	size int64
	body func(io.Writer) error
	read bool
}

func (o *output) writeTo(f *os.File, err error) error {
	if err != nil {
		return err
	}
	o.read = true
	return errors.Join(o.body(f), f.Close())
}

func (s *Server) put(key string, o *output) (response, error) {
	if s.Cache == nil || s.stuck.Load() {
		return s.putAside(key, o)
	}
	// A lasting path has to be the entry's, so whoever is storing that is waited for.
	p, err := s.store(key, o, s.Paths == Lasting)
	if errors.Is(err, context.DeadlineExceeded) && !o.read {
		p, err = s.store(key, o, false)
	}
	if err != nil {
		return response{}, err
	}
	return s.keep(key, p, o.id), nil
}

// store leaves an entry that has this output already, as others may have its path. But
// the go command puts what it has just got only if that is too old.
func (s *Server) store(key string, o *output, wait bool) (*filecache.Pin, error) {
	_, tooOld := s.answered(key)
	meta, ctx := hex.AppendEncode(nil, o.id), context.Background()
	if wait {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, storingTime)
		defer cancel()
	}
	write := func(_ context.Context, l *filecache.FileLoad) error {
		l.Reserve(o.size)
		return o.writeTo(os.Create(l.Path()))
	}
	var result filecache.FetchResult
	p, err := s.Cache.FetchFile(ctx, key, write, filecache.AsFile(0o444), filecache.Meta(meta), filecache.Uncounted(), filecache.Result(&result),
		filecache.Validate(func(info filecache.Info) bool { return !tooOld && bytes.Equal(info.Meta, meta) }),
		filecache.WaitIf(func() bool { return wait }))
	if errors.Is(result.StoreErr, filecache.ErrLockTimeout) {
		s.stuck.Store(true) // Else each of a thousand outputs would wait as long.
	} else if s.Remote != nil && !result.Hit && result.Info.Version != 0 {
		s.Remote.PushLater(key)
	}
	return p, err
}

// putAside keeps an output for this build alone.
func (s *Server) putAside(key string, o *output) (response, error) {
	aside, err := pins.Outside()
	if err != nil {
		return response{}, err
	}
	r := response{OutputID: o.id, Size: o.size, Time: new(time.Now()), DiskPath: aside.Path}
	if err := o.writeTo(os.Create(aside.Path)); err != nil {
		return response{}, errors.Join(err, aside.Release())
	}
	s.remember(key, r, aside.Release)
	return r, nil
}
