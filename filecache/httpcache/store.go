package httpcache

import (
	"bytes"
	"crypto/rand"
	"errors"
	"io"
	"slices"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/filecache/httpcache/internal/rfc9111"
)

// smallBody is the size up to which a body is read in one piece, and rewritten
// when its metadata changes. It is part of the stored format: only a larger
// response can have an update entry.
const smallBody = 64 << 10

// maxRecent is how many variants a directory remembers in order to remove their
// files at once. Older ones become unreachable all the same, and stay on disk
// until they are replaced, expire or are evicted.
const maxRecent = 16

// maxRetries bounds the rounds lost to other writers of one directory. Each
// round has a winner, so this many can store variants of one resource at once.
const maxRetries = 100

// Suffixes of a resource's key, and of a response's.
const (
	partitionsSuffix = " partitions"
	updateSuffix     = " update"
)

// A store keeps responses so that finding or invalidating them takes a few
// reads by key, and never a scan.
//
// A resource's key holds its response or, if that has Vary, a directory.
// Requests with a partition have a second directory, so that they do not
// displace a response for everyone else. Each variant is an entry of its own
// that names its directory's generation: removing the directory orphans all of
// them at one stroke.
type store struct {
	cache *filecache.Cache
	peek  bool // reads count for nothing, and so change no file
}

// A slot is the place of one response.
type slot struct {
	key       string
	directory string // its key, or empty if the response needs none
	vary      []string
}

func (t *target) rootKey() string {
	if t.partition != "" {
		return t.key + partitionsSuffix
	}
	return t.key
}

// slot returns the place of a response that depends on the fields in vary.
func (t *target) slot(vary []string) slot {
	if len(vary) == 0 && t.partition == "" {
		return slot{key: t.key}
	}
	// The key is part of the digest, so that one user's entries are not alike.
	id := digest(t.key, t.partition, rfc9111.Selector(t.header, vary))
	return slot{key: t.rootKey() + " " + id, directory: t.rootKey(), vary: vary}
}

// An entry is an open stored response or directory.
type entry struct {
	*meta
	slot slot
	info filecache.Info
	file *filecache.Reader
	body io.ReaderAt // nil until verified
}

func (e *entry) close() {
	if e != nil {
		e.file.Close()
	}
}

// verify checks the whole body, so that damage is a miss now rather than a
// failed response later.
func (e *entry) verify() error {
	if e.info.Size > smallBody {
		e.body = e.file
		return e.file.Verify()
	}
	data := bytes.NewBuffer(make([]byte, 0, e.info.Size+bytes.MinRead))
	_, err := data.ReadFrom(e.file)
	e.body = bytes.NewReader(data.Bytes())
	return err
}

// verifyPart is verify for a response that has only a part of the body.
func (e *entry) verifyPart(start, length int64) error {
	// The cache remembers a check of the whole, so that is the cheaper for a long part.
	if e.info.Size <= smallBody || length > e.info.Size/2 {
		return e.verify()
	}
	e.body = e.file
	_, err := io.Copy(io.Discard, io.NewSectionReader(e.file, start, length))
	return err
}

// open returns nil and no error for a key that is absent or has expired.
func (s store) open(key string) (*entry, error) {
	open := s.cache.Open
	if s.peek {
		open = s.cache.Peek
	}
	file, err := open(key)
	if err != nil {
		return nil, unlessAbsent(err)
	}
	e := &entry{slot: slot{key: key}, info: file.Info(), file: file}
	if e.meta, err = decodeMeta(e.info.Meta); err != nil {
		e.close()
		return nil, err
	}
	return e, nil
}

func unlessAbsent(err error) error {
	if errors.Is(err, filecache.ErrNotFound) && !errors.Is(err, filecache.ErrCorrupt) {
		return nil
	}
	return err
}

// find returns the response that matches t, which the caller must close, or
// nil. Either way it returns the slot in which it looked last.
func (s store) find(t *target) (*entry, slot, error) {
	at := slot{key: t.rootKey()}
	e, err := s.open(at.key)
	if e == nil {
		return nil, at, err
	}
	var epoch int64
	if dir := e; dir.kind == kindDirectory {
		dir.close()
		at, epoch = t.slot(dir.vary), dir.epoch
		if e, err = s.open(at.key); e == nil {
			return nil, at, err
		}
		if e.generation != dir.generation {
			e.close()
			return nil, at, nil
		}
	}
	if e.kind != kindResponse {
		e.close()
		return nil, at, errFormat
	}
	e.slot = at
	s.applyUpdate(e)
	e.Expired = e.Expired || e.epoch != epoch
	e.Header, e.trailer = t.masked.unmask(e.Header), t.masked.unmask(e.trailer)
	return e, at, nil
}

// applyUpdate gives e the metadata of its update entry. Without a usable one
// the response is as it first arrived, which costs a revalidation.
func (s store) applyUpdate(e *entry) {
	if e.info.Size <= smallBody {
		return
	}
	key := e.slot.key + updateSuffix
	if _, err := s.cache.Stat(key); err != nil { // unlike open, does not count as a miss
		return
	}
	update, _ := s.open(key)
	defer update.close()
	if update != nil && update.kind == kindUpdate && update.of == e.info.Version.String() {
		e.meta = update.meta
	}
}

// A filing is all that is stored with a response but its body.
type filing struct {
	slot    slot
	meta    meta // with credentials masked
	tags    []string
	expires time.Time // zero is never
}

// enroll lists f in its directory, if it has one, and returns the options to
// store it with.
func (s store) enroll(f filing) ([]filecache.SetOption, error) {
	if f.slot.directory != "" {
		id := f.slot.key[len(f.slot.directory)+1:]
		err := s.editDirectory(f.slot.directory, func(dir *meta, expires *time.Time) {
			others := slices.DeleteFunc(dir.recent, func(other string) bool { return other == id })
			dir.recent = append(others[max(len(others)+1-maxRecent, 0):], id)
			dir.vary = f.slot.vary
			if f.expires.IsZero() || !expires.IsZero() && expires.Before(f.expires) {
				*expires = f.expires
			}
			f.meta.generation, f.meta.epoch = dir.generation, dir.epoch
		})
		if err != nil {
			return nil, err
		}
	}
	return []filecache.SetOption{filecache.Meta(f.meta.encode()), filecache.Tags(f.tags...), expiry(f.expires)}, nil
}

// editDirectory applies edit to the directory at key, or to a new one that
// expires now, and starts again if another writer came between.
func (s store) editDirectory(key string, edit func(dir *meta, expires *time.Time)) (err error) {
	for range maxRetries {
		dir, expires := &meta{kind: kindDirectory, generation: rand.Text()}, time.Now()
		condition := filecache.IfAbsent()
		if info, err := s.cache.Stat(key); err == nil {
			condition = filecache.IfVersion(info.Version)
			if old, err := decodeMeta(info.Meta); err == nil && old.kind == kindDirectory {
				dir, expires = old, info.Expires
			}
		}
		edit(dir, &expires)
		err = s.cache.Set(key, nil, filecache.Meta(dir.encode()), expiry(expires), condition)
		if !errors.Is(err, filecache.ErrConflict) {
			break
		}
	}
	return err
}

func expiry(at time.Time) filecache.SetOption {
	if at.IsZero() {
		return filecache.TTL(0) // whatever the cache's default
	}
	return filecache.ExpiresAt(at)
}

// refile replaces the metadata of e, which has been verified if it is small.
// It does nothing to a response that has been replaced or removed meanwhile.
func (s store) refile(e *entry, f filing) error {
	if info, err := s.cache.Stat(e.slot.key); err != nil || info.Version != e.info.Version {
		return unlessAbsent(err)
	}
	large := e.info.Size > smallBody
	if large {
		f.meta.kind, f.meta.of, f.expires = kindUpdate, e.info.Version.String(), e.info.Expires
	}
	opts, err := s.enroll(f)
	if err != nil {
		return err
	}
	if large {
		return s.cache.Set(e.slot.key+updateSuffix, nil, opts...)
	}
	body, err := io.ReadAll(io.NewSectionReader(e.body, 0, e.info.Size))
	if err != nil {
		return err
	}
	err = s.cache.Set(e.slot.key, body, append(opts, filecache.IfVersion(e.info.Version))...)
	if errors.Is(err, filecache.ErrConflict) {
		return nil
	}
	return err
}

// remove deletes the entry at key and the entries that depend on it. An absent
// key costs no lock, which matters since every POST comes here.
func (s store) remove(key string) error {
	info, err := s.cache.Stat(key)
	if errors.Is(err, filecache.ErrNotFound) {
		return nil
	}
	errs := []error{s.cache.Delete(key)}
	if info.Size > smallBody {
		errs = append(errs, s.remove(key+updateSuffix))
	}
	if dir, err := decodeMeta(info.Meta); err == nil {
		for _, id := range dir.recent {
			errs = append(errs, s.remove(key+" "+id))
		}
	}
	return errors.Join(errs...)
}

// invalidate removes a resource's responses, for all variants and users.
func (s store) invalidate(key string) error {
	s.spoil(key)
	return errors.Join(s.remove(key), s.remove(key+partitionsSuffix))
}

// expire makes a resource's responses stale, for all variants and users.
func (s store) expire(key string) error {
	s.spoil(key)
	return errors.Join(s.expireRoot(key), s.expireRoot(key+partitionsSuffix))
}

func (s store) expireRoot(key string) error {
	e, err := s.open(key)
	if e == nil {
		return err
	}
	defer e.close()
	if e.kind == kindDirectory {
		return s.editDirectory(key, func(dir *meta, _ *time.Time) { dir.epoch++ })
	}
	s.applyUpdate(e)
	if e.info.Size <= smallBody {
		if err := e.verify(); err != nil {
			return s.remove(key)
		}
	}
	e.Expired = true
	return s.refile(e, filing{slot: e.slot, meta: *e.meta, tags: e.info.Tags, expires: e.info.Expires})
}
