package store

import (
	"errors"
	"fmt"

	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/settings"
	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/internal/tree"
)

// maxStale is how often a read starts over because another host replaced the
// file under it, before it counts as a miss.
const maxStale = 5

// openEntry opens an entry's file, or returns ErrNotFound.
func (s *Store) openEntry(id entry.ID) (fsys.File, error) {
	for {
		c := s.conf.Load()
		// Files move from the old depth to the new, so the old is tried first.
		for _, depth := range [...]int{c.PreviousDepth, c.Depth} {
			if depth < 0 {
				continue
			}
			name := tree.Path(id, depth)
			c.freshen(name)
			if f, err := s.fs.Open(name, fsys.Read); !fsys.Absent(err) {
				return f, err
			}
		}
		// It is a miss only if the tree has not been re-laid meanwhile. Broken
		// settings are for the next write to report.
		if c.remote {
			s.fs.Refresh(settings.FileName)
		}
		_, _ = s.refresh()
		if now := s.conf.Load(); now.Depth == c.Depth && now.PreviousDepth == c.PreviousDepth {
			return nil, ErrNotFound
		}
	}
}

// reading runs read on an entry's file, and turns its errors into the cache's.
func (s *Store) reading(id entry.ID, read func(fsys.File) error) error {
	for range maxStale {
		f, err := s.openEntry(id)
		if err == nil {
			err = read(f)
		}
		switch {
		case err == nil, errors.Is(err, ErrNotFound):
			return err
		case errors.Is(err, entry.ErrUnwanted):
			return ErrExpired
		case fsys.Absent(err):
			return ErrNotFound
		case !fsys.Stale(err):
			return s.ReadError(id, err)
		}
	}
	return ErrNotFound
}

// ReadError explains an error that came from reading an entry's file.
func (s *Store) ReadError(id entry.ID, err error) error {
	switch {
	case errors.Is(err, entry.ErrDamaged):
		s.Log.Warn("corrupt entry", "path", s.Path(id), "error", err)
		return fmt.Errorf("%w: %s: %w; run fcache fsck --verify", ErrCorrupt, s.Path(id), err)
	case fsys.Stale(err):
		return fmt.Errorf("another host replaced or removed %s while it was read; open it again: %w", s.Path(id), err)
	}
	return fmt.Errorf("reading %s: %w", s.Path(id), err)
}

// Read returns an entry's header and value, or ErrExpired if accept turns the
// header down. A sound header is returned even with an error. For brief, see
// entry.Parse. It counts nothing.
func (s *Store) Read(id entry.ID, name entry.Name, brief bool, accept func(entry.Header) bool) (h entry.Header, value []byte, err error) {
	err = s.reading(id, func(f fsys.File) (err error) {
		h, value, err = entry.ReadAll(f, name, brief, accept)
		_ = f.Close()
		return err
	})
	return h, value, err
}

// OpenValue opens an entry, expired or not. A sound header is returned even
// with an error. It counts nothing.
func (s *Store) OpenValue(id entry.ID, name entry.Name) (v *entry.Value, h entry.Header, err error) {
	err = s.reading(id, func(f fsys.File) (err error) {
		if v, h, err = entry.OpenValue(f, name); err == nil {
			v.Proofs = &s.proofs
		}
		return err
	})
	return v, h, err
}

func readHeader(from fsys.FS, file string, want entry.Name) (entry.Header, error) {
	f, err := from.Open(file, fsys.Read)
	if err != nil {
		return entry.Header{}, err
	}
	defer f.Close()
	return entry.ReadHeader(f, want)
}
