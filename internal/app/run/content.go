package run

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/system/filestate"
)

const (
	// sumsLifetime lets the sums of a checkout that is gone expire.
	sumsLifetime = 30 * 24 * time.Hour
	// coarseTick is the step of the file systems that keep only whole seconds.
	coarseTick = 2 * time.Second
)

// A stamp stands for a file in one state, and so for its sum.
type (
	stamp [16]byte
	sum   [sha256.Size]byte
)

// digestContent hashes the items' names and bytes. It reads only the files whose stamps are
// not in the books, where it leaves those of this look.
func (j *job) digestContent(ctx context.Context, items []filestate.Item) (string, error) {
	key := j.bookKey("sums", "")
	old, _ := j.books.Get(key) // Without it every file is read.
	const pair = len(stamp{}) + len(sum{})
	known := make(map[stamp]sum, len(old)/pair)
	for ; len(old) >= pair; old = old[pair:] {
		known[stamp(old)] = sum(old[len(stamp{}):])
	}

	slices.SortStableFunc(items, func(a, b filestate.Item) int { return strings.Compare(a.Name, b.Name) })
	d, pairs, learnt, began := digest{sha256.New()}, make([]byte, 0, pair*len(items)), false, time.Now()
	buf := make([]byte, 64<<10)
	for _, item := range items {
		if item.File == nil {
			d.add("name", item.Name)
			d.add("state", item.State)
			continue
		}
		whole := sha256.Sum256([]byte(item.Path + "\x00" + item.State))
		st := stamp(whole[:])
		s, found := known[st]
		if !found {
			var err error
			if s, err = sumFile(ctx, item.Path, buf); err != nil {
				return "", err
			}
		}
		// A file that changes from here on gets another stamp, unless its clock is too coarse.
		if changed := time.Unix(0, item.File.ChangeTime); found || changed.Nanosecond() != 0 || began.Sub(changed).Abs() > coarseTick {
			pairs, learnt = append(append(pairs, st[:]...), s[:]...), learnt || !found
		}
		d.add("name", item.Name)
		d.add("file", fmt.Sprintf("%t %x", item.File.Mode&0o100 != 0, s[:]))
	}
	if learnt {
		if err := j.books.Set(key, pairs, filecache.TTL(sumsLifetime)); err != nil {
			j.Log.Debug("the watched files will be read again", "error", err)
		}
	}
	return d.String(), nil
}

// sumFile gives zeros for a file that has just gone, which the next look will tell.
func sumFile(ctx context.Context, path string, buf []byte) (s sum, err error) {
	f, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return s, nil
	} else if err != nil {
		return s, err
	}
	defer f.Close()
	h := sha256.New()
	_, err = io.CopyBuffer(h, untilDone{ctx, f}, buf)
	return sum(h.Sum(nil)), err
}

// untilDone ends a long copy from a file with its context.
type untilDone struct {
	ctx context.Context
	r   io.Reader
}

func (u untilDone) Read(p []byte) (int, error) {
	if err := u.ctx.Err(); err != nil {
		return 0, err
	}
	return u.r.Read(p)
}
