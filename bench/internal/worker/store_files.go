package worker

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/peterbourgon/diskv/v3"
	gocache "github.com/rogpeppe/go-internal/cache"

	"github.com/fcache/fcache/filecache"
)

// store is an open cache of a Go peer.
type store interface {
	// get returns nil and no error for a miss.
	get(key string) ([]byte, error)
	set(key string, value []byte) error
	close() error
}

// remover is a store whose oldest entries the worker removes for it.
type remover interface{ remove(key string) error }

type streamer interface {
	streamIn(key string, from *os.File) error
	streamOut(key string) (io.ReadCloser, error)
}

// unless drops err if it is the one that stands for a miss.
func unless(err, miss error) error {
	if errors.Is(err, miss) {
		return nil
	}
	return err
}

type fcacheStore struct{ *filecache.Cache }

func openFcache(j Job) (store, error) {
	var opts []filecache.Option
	if j.Limit > 0 {
		opts = append(opts, filecache.WithMaxEntries(int64(j.Limit)))
	}
	if j.Reuse {
		opts = append(opts, filecache.WithEviction(filecache.Reuse))
	}
	c, err := filecache.Open(j.Dir, opts...)
	return fcacheStore{c}, err
}

func (s fcacheStore) get(key string) ([]byte, error) {
	v, err := s.Get(key)
	if errors.Is(err, filecache.ErrCorrupt) {
		return nil, err
	}
	return v, unless(err, filecache.ErrNotFound)
}

func (s fcacheStore) set(key string, value []byte) error          { return s.Set(key, value) }
func (s fcacheStore) close() error                                { return s.Close() }
func (s fcacheStore) streamOut(key string) (io.ReadCloser, error) { return s.Open(key) }

func (s fcacheStore) streamIn(key string, from *os.File) error {
	w, err := s.Create(key)
	if err != nil {
		return err
	}
	defer w.Close()
	if _, err := io.Copy(w, from); err != nil {
		return err
	}
	return w.Commit()
}

// fileName names a key's file as fcache does: 32 hex digits of a SHA-256.
func fileName(key string) string {
	sum := sha256.Sum256([]byte(key))
	return hex.EncodeToString(sum[:16])
}

// plainStore is bare files in a tree of fcache's shape.
type plainStore struct{ dir string }

func openPlain(j Job) (store, error) { return plainStore{j.Dir}, nil }

func (s plainStore) path(key string) string {
	name := fileName(key)
	return s.dir + "/" + name[:1] + "/" + name[1:2] + "/" + name
}

func (s plainStore) get(key string) ([]byte, error) {
	v, err := os.ReadFile(s.path(key))
	return v, unless(err, fs.ErrNotExist)
}

func (s plainStore) write(key string, fill func(*os.File) error) error {
	path := s.path(key)
	leaf := filepath.Dir(path)
	f, err := os.CreateTemp(leaf, "")
	if errors.Is(err, fs.ErrNotExist) {
		if err = os.MkdirAll(leaf, 0o700); err == nil {
			f, err = os.CreateTemp(leaf, "")
		}
	}
	if err != nil {
		return err
	}
	if err := errors.Join(fill(f), f.Close()); err != nil {
		return err
	}
	return os.Rename(f.Name(), path)
}

func (s plainStore) set(key string, value []byte) error {
	return s.write(key, func(f *os.File) error {
		_, err := f.Write(value)
		return err
	})
}

func (s plainStore) streamIn(key string, from *os.File) error {
	return s.write(key, func(f *os.File) error {
		_, err := io.Copy(f, from)
		return err
	})
}

func (s plainStore) streamOut(key string) (io.ReadCloser, error) { return os.Open(s.path(key)) }
func (s plainStore) remove(key string) error                     { return os.Remove(s.path(key)) }
func (s plainStore) close() error                                { return nil }

// diskvStore has atomic writes, and no memory cache: that would go on serving
// a value after another process had replaced it.
type diskvStore struct{ *diskv.Diskv }

func openDiskv(j Job) (store, error) {
	return diskvStore{diskv.New(diskv.Options{
		BasePath:  filepath.Join(j.Dir, "data"),
		TempDir:   filepath.Join(j.Dir, "tmp"),
		Transform: func(name string) []string { return []string{name[:1], name[1:2]} },
	})}, nil
}

func (s diskvStore) get(key string) ([]byte, error) {
	v, err := s.Read(fileName(key))
	if err != nil {
		return nil, unless(err, fs.ErrNotExist)
	}
	return v, nil
}

func (s diskvStore) set(key string, value []byte) error { return s.Write(fileName(key), value) }
func (s diskvStore) remove(key string) error            { return s.Erase(fileName(key)) }
func (s diskvStore) close() error                       { return nil }

func (s diskvStore) streamIn(key string, from *os.File) error {
	return s.WriteStream(fileName(key), from, false)
}

func (s diskvStore) streamOut(key string) (io.ReadCloser, error) {
	return s.ReadStream(fileName(key), true)
}

type goCacheStore struct{ *gocache.Cache }

func openGoCache(j Job) (store, error) {
	if err := os.MkdirAll(j.Dir, 0o700); err != nil {
		return nil, err
	}
	c, err := gocache.Open(j.Dir)
	return goCacheStore{c}, err
}

func actionID(key string) gocache.ActionID { return sha256.Sum256([]byte(key)) }

// get takes every error for a miss, as the package does not tell them apart.
func (s goCacheStore) get(key string) ([]byte, error) {
	v, _, _ := s.GetBytes(actionID(key))
	return v, nil
}

func (s goCacheStore) set(key string, value []byte) error { return s.PutBytes(actionID(key), value) }
func (s goCacheStore) close() error                       { return nil }

func (s goCacheStore) streamIn(key string, from *os.File) error {
	_, _, err := s.Put(actionID(key), from)
	return err
}

func (s goCacheStore) streamOut(key string) (io.ReadCloser, error) {
	path, _, err := s.GetFile(actionID(key))
	if err != nil {
		return nil, err
	}
	return os.Open(path)
}
