package filecache

import (
	"context"
	"fmt"
	"os"
	"path/filepath"

	"github.com/fcache/fcache/internal/engine"
	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/system/fsys"
)

// A FileLoader makes the value that [Cache.FetchFile] missed, as a regular file at
// l.Path(). It is a [Loader] in all else.
type FileLoader func(ctx context.Context, l *FileLoad) error

// FileLoad takes a value from a [FileLoader], until that returns.
type FileLoad struct {
	load *Load
	path string
}

// Path returns where the file is to be made, by whatever program. Nothing is there yet.
// Other files may be made beside it, and are removed with it.
func (l *FileLoad) Path() string { return l.path }

// Reserve makes room on the volume for a file of some size, as a write of it would: for
// [WithMinFree], or on a full disk. It is for a loader that knows the size beforehand.
func (l *FileLoad) Reserve(size int64) {
	if l.load.claim != nil && l.load.pin.Name != "" {
		l.load.claim.Reserve(size)
	}
}

// SetOptions is [Load.SetOptions].
func (l *FileLoad) SetOptions(opts ...SetOption) { l.load.SetOptions(opts...) }

// Skip is [Load.Skip].
func (l *FileLoad) Skip() { l.load.Skip() }

// FetchFile is [Cache.Fetch] for a value that is made and used as a file. The loader's
// file is stored [AsFile], with its own mode unless an option gives another, and with no
// copy where the volume has hard links. The caller gets a [Pin], also of a value that
// could not be stored, and must close it.
//
// The cache makes no room for the file until the loader returns, or calls [FileLoad.Reserve].
func (c *Cache) FetchFile(ctx context.Context, key string, load FileLoader, opts ...FetchOption) (*Pin, error) {
	f := fetch{cache: c, form: asPin, loader: func(ctx context.Context, l *Load) (err error) {
		if l.pin, err = l.engine.NewPinDir(); err != nil {
			return err
		}
		return load(ctx, &FileLoad{l, l.filePath()})
	}}
	a, err := f.run(ctx, key, opts)
	if err != nil {
		return nil, err
	}
	return c.newPin(a.pin, a.path, f.id, &a.header), nil
}

func (l *Load) filePath() string { return filepath.Join(l.pin.Path, "value") }

// finishFile stores the loader's file if keep is set, and hands it over as a pin.
func (l *Load) finishFile(h *entry.Header, keep bool) (answer, error) {
	f, info, err := engine.OpenRegular(l.filePath())
	if err != nil {
		return answer{}, fmt.Errorf("the loader of %q made no file: %w", l.name.Key, err)
	}
	defer f.Close()
	if h.Size = info.Size(); h.Mode == 0 {
		h.Mode = entry.ValueMode(info.Mode())
	}
	if keep {
		l.storeErr = l.storeFile(f, h)
	}
	if fsys.HasOneName(f) { // Else it has the entry's mode, or is someone else's too.
		_ = f.Chmod(l.engine.Root.Config().Dir.ForValue(h.Mode).FileMode()) // It is only the caller's.
	}
	a := answer{pin: l.pin, path: l.filePath()}
	l.pin = nil
	return a, nil
}

func (l *Load) storeFile(f *os.File, h *entry.Header) error {
	d, err := l.claim.NewDraft()
	defer d.Discard()
	if err == nil {
		err = d.TakeFile(f, h)
	}
	if err != nil {
		return err
	}
	return l.claim.Install(d)
}
