package filecache_test

import (
	"bytes"
	"context"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/fsck"
	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/internal/testkit/cachetest"
)

// checkedBlock is what has a checksum of its own in a value of up to 1 GiB.
const checkedBlock = 64 << 10

// meter counts the bytes that go through a cache's files.
type meter struct {
	fsys.FS
	read, written atomic.Int64
}

type meteredFile struct {
	fsys.File
	meter *meter
}

func (m *meter) wrap(f fsys.File, err error) (fsys.File, error) {
	if err != nil {
		return nil, err
	}
	return meteredFile{f, m}, nil
}

func (m *meter) Open(name string, a fsys.Access) (fsys.File, error) {
	if !strings.HasPrefix(name, "data/") {
		return m.FS.Open(name, a)
	}
	return m.wrap(m.FS.Open(name, a))
}

func (m *meter) Create(name string, perm os.FileMode) (fsys.File, error) {
	if !strings.HasPrefix(name, fsys.TempDir+"/") {
		return m.FS.Create(name, perm)
	}
	return m.wrap(m.FS.Create(name, perm))
}

func (f meteredFile) ReadAt(p []byte, off int64) (int, error) {
	n, err := f.File.ReadAt(p, off)
	f.meter.read.Add(int64(n))
	return n, err
}

func (f meteredFile) WriteAt(p []byte, off int64) error {
	f.meter.written.Add(int64(len(p)))
	return f.File.WriteAt(p, off)
}

// metered returns a new handle on the cache of c.
func metered(t *testing.T, c *filecache.Cache) (*filecache.Cache, *meter) {
	t.Helper()
	m := &meter{FS: fsys.New(c.Dir())}
	other, err := filecache.OpenOn(c.Dir(), func(string) fsys.FS { return m }, func() bool { return true })
	expectOK(t, err)
	t.Cleanup(func() { expectOK(t, other.Close()) })
	return other, m
}

// untold hides how long a value is.
func untold(value []byte) io.Reader { return struct{ io.Reader }{bytes.NewReader(value)} }

func setFrom(c *filecache.Cache, key string, opts []filecache.SetOption, sources ...io.Reader) error {
	w, err := c.Create(key, opts...)
	if err != nil {
		return err
	}
	defer w.Close()
	for _, source := range sources {
		_, _ = w.ReadFrom(source) // Commit reports a failure.
	}
	return w.Commit()
}

// stripBlocks rewrites an entry as the first release would.
func stripBlocks(t *testing.T, path string) {
	t.Helper()
	data, err := os.ReadFile(path)
	expectOK(t, err)
	h, err := entry.Parse(data, entry.Name{}, false)
	expectOK(t, err)
	copy(data, h.Encode(nil, h.Len))
	if bytes.Contains(data[:h.Len], []byte("crc32c-blocks")) {
		t.Fatal("the line is still there")
	}
	expectOK(t, os.WriteFile(path, data, 0o600))
}

func TestEveryWriteGivesCheapRanges(t *testing.T) {
	value := seededBytes("v", 3<<20+7)
	key, tags := strings.Repeat("%", entry.MaxKey), []string{}
	for i := range entry.MaxTags {
		tags = append(tags, strings.Repeat("%", entry.MaxName-1)+string(rune('0'+i)))
	}
	opts := []filecache.SetOption{filecache.Tags(tags...), filecache.Meta(make([]byte, entry.MaxMeta))}
	asFile := append(slices.Clip(opts), filecache.AsFile(0o644))
	load := func(_ context.Context, l *filecache.Load) error {
		defer l.SetOptions(opts...)
		return errOf(l.ReadFrom(untold(value)))
	}
	for way, write := range map[string]func(*testing.T, *filecache.Cache) error{
		"Set":              func(_ *testing.T, c *filecache.Cache) error { return c.Set(key, value, opts...) },
		"Write":            func(_ *testing.T, c *filecache.Cache) error { return setByStream(c, key, value, opts...) },
		"ReadFrom, told":   func(_ *testing.T, c *filecache.Cache) error { return setFrom(c, key, opts, bytes.NewReader(value)) },
		"ReadFrom, untold": func(_ *testing.T, c *filecache.Cache) error { return setFrom(c, key, opts, untold(value)) },
		"ReadFrom, more than told": func(_ *testing.T, c *filecache.Cache) error {
			return setFrom(c, key, opts, bytes.NewReader(value[:700_000]), untold(value[700_000:]))
		},
		"Fetch": func(t *testing.T, c *filecache.Cache) error { return errOf(c.Fetch(t.Context(), key, load)) },
		"FetchReader": func(t *testing.T, c *filecache.Cache) error {
			r, err := c.FetchReader(t.Context(), key, load)
			expectOK(t, err)
			defer r.Close()
			return r.Verify()
		},
		"SetExpiry of an entry without sums": func(t *testing.T, c *filecache.Cache) error {
			expectOK(t, c.Set(key, value, opts...))
			stripBlocks(t, infoNow(t, c, key).Path)
			return c.SetExpiry(key, farFuture)
		},
		"an accepted edit": func(t *testing.T, c *filecache.Cache) error {
			expectOK(t, c.Set(key, value[:100_000], opts...))
			f, err := os.OpenFile(infoNow(t, c, key).Path, os.O_WRONLY|os.O_APPEND, 0)
			expectOK(t, err)
			expectOK(t, errOf(f.Write(value[100_000:])))
			expectOK(t, f.Close())
			return errOf(fsck.Run(t.Context(), c.Dir(), fsck.Options{AcceptEdits: true}))
		},
		"a stream AsFile, then SetExpiry": func(t *testing.T, c *filecache.Cache) error {
			expectOK(t, setFrom(c, key, asFile, untold(value)))
			return c.SetExpiry(key, farFuture)
		},
		"FetchFile": func(t *testing.T, c *filecache.Cache) error {
			pin, err := c.FetchFile(t.Context(), key, func(_ context.Context, l *filecache.FileLoad) error {
				return os.WriteFile(l.Path(), value, 0o600)
			})
			expectOK(t, err)
			return pin.Close()
		},
	} {
		t.Run(way, func(t *testing.T) {
			c := cachetest.Open(t)
			expectOK(t, write(t, c))
			for _, off := range []int{0, 17*checkedBlock - 1, len(value) - 4096} {
				other, m := metered(t, c)
				p := make([]byte, 4096)
				expectOK(t, errOf(readerOf(t, other, key).ReadAt(p, int64(off))))
				if n := m.read.Load(); !bytes.Equal(p, value[off:][:4096]) || n < 4096 || n > 400<<10+2*checkedBlock {
					t.Errorf("4 KiB at %d are wrong, or took %d bytes", off, n)
				}
			}
			expectValue(t, c, key, string(value))
		})
	}
}

func TestRoomForSumsCostsLittle(t *testing.T) {
	c, m := metered(t, cachetest.Open(t))
	// The longest has more sums than its first room could hold beside this metadata.
	opts := []filecache.SetOption{filecache.Meta(bytes.Repeat([]byte{'m'}, 3200))}
	for _, test := range []struct {
		size          int
		told          bool
		header, moved int64
	}{
		{100 << 10, false, 4 << 10, 0},
		{1 << 20, false, 4 << 10, 0},
		{2 << 20, true, 8 << 10, 0},
		{12 << 20, false, 92 << 10, 1 << 20},
		{12 << 20, true, 92 << 10, 0},
	} {
		value := seededBytes("v", test.size)
		source := untold(value)
		if test.told {
			source = bytes.NewReader(value)
		}
		m.written.Store(0)
		expectOK(t, setFrom(c, "k", opts, source))
		length := fileLength(t, infoNow(t, c, "k").Path)
		if header, moved := length-int64(test.size), m.written.Load()-length; header > test.header || moved < 0 || moved > test.moved {
			t.Errorf("%+v: the header is %d bytes, and %d were moved", test, header, moved)
		}
		expectValue(t, c, "k", string(value))
		expectNoDrafts(t, c)
	}
}

func TestNoReadGivesADamagedByte(t *testing.T) {
	c := cachetest.Open(t)
	value := seededBytes("v", 5*checkedBlock+3)
	ways := map[string]func(r *filecache.Reader, from int64, out io.Writer) error{
		"Read": func(r *filecache.Reader, from int64, out io.Writer) error {
			expectOK(t, errOf(r.Seek(from, io.SeekStart)))
			return errOf(io.CopyBuffer(struct{ io.Writer }{out}, struct{ io.Reader }{r}, make([]byte, 1000)))
		},
		"WriteTo": func(r *filecache.Reader, from int64, out io.Writer) error {
			expectOK(t, errOf(r.Seek(from, io.SeekStart)))
			return errOf(r.WriteTo(out))
		},
		"ReadAt": func(r *filecache.Reader, from int64, out io.Writer) error {
			return errOf(io.Copy(out, io.NewSectionReader(r, from, r.Size())))
		},
	}
	for _, at := range []int{0, checkedBlock - 1, checkedBlock, 4 * checkedBlock, len(value) - 1} {
		for _, summed := range []bool{true, false} {
			expectOK(t, c.Set("k", value))
			path := infoNow(t, c, "k").Path
			if !summed {
				stripBlocks(t, path)
			}
			xorFileByte(t, path, fileLength(t, path)-int64(len(value)-at), 1)
			for way, read := range ways {
				for _, from := range []int{0, at} {
					var out bytes.Buffer
					expectErr(t, way, read(readerOf(t, c, "k"), int64(from), &out), filecache.ErrCorrupt)
					if !bytes.HasPrefix(value[from:at], out.Bytes()) || !summed && out.Len() > 0 {
						t.Errorf("%s from %d, damage at %d, summed %v: gave %d bytes", way, from, at, summed, out.Len())
					}
				}
			}
			if _, err := readerOf(t, c, "k").ReadAt(make([]byte, checkedBlock), 2*checkedBlock); (err == nil) != summed {
				t.Errorf("a sound range, damage at %d, summed %v: %v", at, summed, err)
			}
		}
	}
	expectOK(t, c.Delete("k"))
}

func TestServeContentServesNoDamage(t *testing.T) {
	c := cachetest.Open(t)
	expectOK(t, c.Set("k", seededBytes("v", streamedSize)))
	path := infoNow(t, c, "k").Path
	xorFileByte(t, path, fileLength(t, path)-streamedSize+3, 1)
	req, w := httptest.NewRequest(http.MethodGet, "/", nil), httptest.NewRecorder()
	req.Header.Set("Range", "bytes=0-7")
	if http.ServeContent(w, req, "k.txt", time.Time{}, readerOf(t, c, "k")); w.Body.Len() > 0 {
		t.Errorf("served %q", w.Body)
	}
	expectOK(t, c.Delete("k"))
}

func TestLoadedValueIsCheckedToo(t *testing.T) {
	c := cachetest.Open(t)
	value := seededBytes("v", 2*streamedSize)
	for _, skip := range []bool{true, false} {
		r, err := c.FetchReader(t.Context(), "k", func(_ context.Context, l *filecache.Load) error {
			if skip {
				l.Skip()
			}
			return errOf(l.Write(value))
		})
		expectOK(t, err)
		expectOK(t, r.Verify())
		if got, err := io.ReadAll(io.NewSectionReader(r, 0, r.Size())); err != nil || !bytes.Equal(got, value) {
			t.Errorf("skip %v: %d bytes, %v", skip, len(got), err)
		}
		if !skip {
			path := r.Info().Path
			xorFileByte(t, path, fileLength(t, path)-streamedSize, 1)
			expectErr(t, "after a change", errOf(io.ReadAll(r)), filecache.ErrCorrupt)
		}
		expectOK(t, r.Close())
	}
	expectOK(t, c.Delete("k"))
}
