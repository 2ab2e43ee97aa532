package draft

import (
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"runtime"

	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/internal/tree"
)

// bare is what the draft of a bare value has besides its own file, which holds the
// value alone.
type bare struct {
	header  Draft
	id      entry.ID
	version uint64
	mode    fs.FileMode
	// inPlace says that the value is in the tree already, and only its header is new.
	inPlace bool
}

// KeepValue makes the draft a new header for the bare value of h, which stays as it is.
func (d *Draft) KeepValue() { d.bare = &bare{inPlace: true} }

// Link makes the regular file f, at a path outside the tree, the whole value of a draft
// that has none yet, unless that takes a copy or would change what others have.
func (d *Draft) Link(f *os.File) (linked bool, err error) {
	stat, err := f.Stat()
	if err != nil {
		return false, err
	}
	source := fsys.Describe(stat)
	temp, err := d.Dir.Stat(tree.Temp)
	if uid := os.Geteuid(); err != nil || !temp.Mode.IsDir() || uid > 0 && source.UID != uid || !fsys.HasOneName(f) {
		return false, nil
	}
	name := tree.TempName(tree.Temp + "/")
	if !d.Dir.Remote {
		name = tree.HeldName()
	}
	if os.Link(f.Name(), filepath.Join(d.Dir.Root(), filepath.FromSlash(name))) != nil {
		return false, nil
	}
	d.temp, d.room = name, 0
	if !d.takeOver(source, temp) {
		d.Discard()
		return false, nil
	}
	d.beat = StartHeartbeat(d.file)
	d.Size, err = entry.Copy(io.Discard, io.TeeReader(entry.Section(d.file, 0, source.Size), d.Sums()), source.Size)
	return true, err
}

// takeOver opens a linked file, and gives it the owner that a new one in temp would have.
func (d *Draft) takeOver(source, temp fsys.Info) bool {
	access := fsys.Read // Nobody can run a file that is open to write.
	if runtime.GOOS == "windows" {
		access = fsys.Write // Else it could not be synced.
	}
	var err error
	if d.file, err = d.Dir.Open(d.temp, access); err != nil {
		return false
	}
	if info, err := d.file.Stat(); err != nil || info.Inode != source.Inode {
		return false
	}
	if !d.Dir.Remote {
		_, _ = d.file.Hold(false) // At worst it is swept, and the write fails cleanly.
	}
	want := fsys.Owner{UID: source.UID, GID: source.GID}
	if d.Dir.Owner != nil {
		want = *d.Dir.Owner
	} else if want.UID = max(os.Geteuid(), 0); temp.Mode&fs.ModeSetgid != 0 {
		want.GID = temp.GID
	}
	return want == fsys.Owner{UID: source.UID, GID: source.GID} || d.file.Chown(want.UID, want.GID) == nil
}

// finishBare is Finish for a header that goes in a file of its own.
func (d *Draft) finishBare(h *entry.Header, sync bool) error {
	if d.bare == nil || !d.bare.inPlace {
		d.describe(h)
		if err := d.finishValue(h, sync); err != nil {
			return err
		}
	}
	if d.bare == nil {
		d.bare = &bare{}
	}
	b := d.bare
	b.header.Discard()
	b.header, b.id, b.version, b.mode = Draft{Dir: d.Dir}, h.ID(), h.Version, h.Mode
	if err := b.header.create(); err != nil {
		return err
	}
	if err := b.header.file.WriteAt(h.Encode(nil, 0), 0); err != nil {
		return err
	}
	return b.header.stamp(h.ModTime(), sync)
}

func (d *Draft) finishValue(h *entry.Header, sync bool) error {
	if d.mode = h.Mode; d.file == nil {
		d.room = 0
	} else if d.room != 0 { // It was begun as an ordinary entry.
		if err := d.moveTo(0); err != nil {
			return err
		}
	}
	if err := d.spill(); err != nil {
		return err
	}
	if err := fsys.IgnoreRefusal(d.file.Chmod(d.Dir.ForValue(h.Mode).FileMode())); err != nil {
		return err
	}
	// An NFS server has a file on its disk once that is closed.
	return d.stamp(h.ValueTime(sync || d.Dir.Remote), sync)
}

// placeBare is Place for a bare value and then its header. After an error neither is placed.
func (d *Draft) placeBare(home string, taken, swap bool) error {
	b := d.bare
	if b.inPlace {
		return b.header.Place(home, taken, swap)
	}
	temp, value := d.temp, tree.ValueIn(path.Dir(home), b.id, b.version)
	if err := d.place(value, false, false); err != nil {
		return err
	}
	err := b.header.Place(home, taken, swap)
	if err != nil && d.Dir.Rename(value, temp) == nil { // Else it goes as the write is taken back.
		d.temp, d.file = temp, tree.HoldTemp(d.Dir, temp)
	}
	return err
}
