package txn

import (
	"path"
	"time"

	"github.com/fcache/fcache/internal/engine/layout"
	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/internal/tree"
)

// A bare value is put in place before its header, and removed after it. So a header
// never lacks its value, and a value without a header is what an unfinished write has
// left. That write's frame is pending, and whoever takes it back removes the value.

// AllowValues readies the cache for bare values. Until then no write looks for any.
func (tx *Tx) AllowValues() error {
	err := tx.UseFormat2()
	if err == nil {
		tx.State.Flags |= journal.Values
	}
	return err
}

// valuesAt returns the versions of the bare values that go with the header at name.
// counted says that there may be some even if it is gone.
func (tx *Tx) valuesAt(id entry.ID, name string, counted bool) []uint64 {
	if !tx.State.Has(journal.Values) {
		return nil
	}
	tx.Conf.Dir.Freshen(name)
	switch h, err := layout.ReadHeader(tx.Conf.Dir, name); {
	case err == nil && h.ID() == id && h.Mode != 0:
		return []uint64{h.Version}
	case err == nil && h.ID() == id, fsys.Absent(err) && !counted:
		return nil
	}
	return tx.findValues(id, path.Dir(name))
}

// findValues is for when no header tells.
func (tx *Tx) findValues(id entry.ID, dir string) (versions []uint64) {
	_ = tx.Conf.Dir.List(dir, false, func(base string, info fsys.Info) error { // What it misses is for fsck.
		if of, version, ok := tree.ParseValue(base); ok && of == id && info.Mode.IsRegular() {
			versions = append(versions, version)
		}
		return nil
	})
	return versions
}

// dropValues removes an entry's bare values, but for that of the header which it has now.
func (tx *Tx) dropValues(id entry.ID, versions []uint64, now *entry.Header) {
	for _, version := range versions {
		if now != nil && now.Mode != 0 && now.Version == version {
			continue
		}
		name := tree.ValueIn(path.Dir(tx.Conf.Home(id)), id, version)
		if err := tx.inUse(name, fsys.Write); err != nil {
			tx.Root.Log.Warn("could not remove a value's file; fsck will", "error", err)
			continue
		}
		tx.freeing.hold(tx.Conf, name)
		if fsys.IgnoreAbsent(tx.Conf.Dir.Remove(name)) == nil {
			continue
		}
		if err := fsys.IgnoreAbsent(tx.Conf.Dir.Remove(name)); err != nil {
			tx.Root.Log.Warn("could not remove a value's file; fsck will", "error", err)
		}
	}
}

// quarantineValues follows the move of a header that is of no use.
func (tx *Tx) quarantineValues(id entry.ID, versions []uint64) {
	for _, version := range versions {
		from, to := tree.ValueIn(path.Dir(tx.Conf.Home(id)), id, version), tree.QuarantineName(id, time.Now().Unix())
		if tx.Conf.Dir.Move(from, to) == nil { // Else it is a leftover.
			_ = tx.Conf.Dir.Chmod(to, tx.Conf.Dir.FileMode())
		}
	}
}

// moveValues takes the bare values of the header at old to the entry's home.
func (tx *Tx) moveValues(id entry.ID, old string) error {
	for _, version := range tx.valuesAt(id, old, false) {
		from, to := tree.ValueIn(path.Dir(old), id, version), tree.ValueIn(path.Dir(tx.Conf.Home(id)), id, version)
		if err := fsys.IgnoreAbsent(tx.Conf.Dir.Move(from, to)); err != nil {
			return err
		}
	}
	return nil
}
