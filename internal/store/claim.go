package store

import (
	"context"
	"errors"
	"io/fs"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/internal/system/owner"
	"github.com/fcache/fcache/internal/tree"
	"github.com/fcache/fcache/lockmode"
)

// maxClaim bounds a claim's file, which grows by a tag with each DeleteAll.
const maxClaim = 1 << 20

// Claim is the right to load one entry. A key lock keeps other loaders
// waiting, and a file under tree.Loads stands for the load. Whoever sets or
// deletes the entry removes that file, so a load that has lost it knows that
// it is out of date, even if the entry was absent before and is absent again.
//
// The file's lines are a name that tells its maker, the quoted namespace and
// key, and each quoted tag that has been deleted by since.
type Claim struct {
	s     *Store
	name  entry.Name
	file  string
	lock  lockmode.Lock
	token string
	seen  entry.Header
}

func claimFile(id entry.ID) string { return tree.Loads + "/" + id.String() }

// Claim waits for the turn to load an entry, until ctx ends. Unless wait is
// set it fails at once with ErrLockTimeout if it is another's.
func (s *Store) Claim(ctx context.Context, name entry.Name, wait bool) (*Claim, error) {
	timeout := forever
	if !wait {
		timeout = 0
	}
	l, err := s.lockKey(ctx, "load-", name.ID(), timeout)
	if err != nil {
		return nil, err
	}
	return &Claim{s: s, name: name, file: claimFile(name.ID()), lock: l}, nil
}

// Begin marks the start of the load: any write from now on outdates it. seen is
// the entry as the last read saw it, with no version if it saw none.
func (c *Claim) Begin(ctx context.Context, seen entry.Header) error {
	s := c.s
	c.seen = seen
	if !s.loadsNoted.Load() {
		err := s.Write(ctx, func(tx *Tx) error {
			if tx.State.Has(journal.Loads) {
				return nil
			}
			tx.State.Flags |= journal.Loads
			// A load that began under a journal since lost has missed every delete.
			if err := tx.voidLoads(Filter{AllNamespaces: true}); err != nil {
				return err
			}
			return tx.Save()
		})
		if err != nil {
			return err
		}
	}
	token := tree.TempName("")
	text := []byte(token + "\n" + strconv.Quote(c.name.Namespace) + "\n" + strconv.Quote(c.name.Key) + "\n")
	err := s.restoring(byCaller, func() error {
		return s.withRoom(0, new(int64), c.name.ID(), func() error {
			err := s.Dir().WriteNew(c.file, text, false)
			if errors.Is(err, fs.ErrExist) { // The last loader died.
				s.Freshen(c.file)
				if err = ignoreAbsent(s.fs.Remove(c.file)); err == nil {
					err = s.Dir().WriteNew(c.file, text, false)
				}
			}
			return err
		})
	})
	if err == nil {
		c.token = token
	}
	return err
}

type claimText struct {
	token   string
	name    entry.Name
	deleted []string
	size    int64
}

func readClaim(conf *config, file string) (claimText, error) {
	conf.freshen(file)
	data, _, err := fsys.ReadFile(conf.dir, file, maxClaim)
	if fsys.Absent(err) || fsys.Stale(err) || errors.Is(err, fs.ErrInvalid) {
		return claimText{}, nil
	}
	lines := strings.Split(string(data), "\n")
	if len(lines) < 4 || lines[len(lines)-1] != "" {
		return claimText{}, err
	}
	for i := 1; i < len(lines)-1; i++ {
		if lines[i], err = strconv.Unquote(lines[i]); err != nil {
			return claimText{}, nil
		}
	}
	return claimText{lines[0], entry.Name{Namespace: lines[1], Key: lines[2]}, lines[3 : len(lines)-1], int64(len(data))}, nil
}

// Put stores the loaded value, or fails with ErrConflict if it is out of date.
func (c *Claim) Put(ctx context.Context, h *entry.Header, value []byte) error {
	ctx, cancel := withGrace(ctx)
	defer cancel()
	return c.s.put(ctx, h, value, c.unbroken(h.Tags), true)
}

// Install is Put for a finished draft.
func (c *Claim) Install(ctx context.Context, d *Draft) error {
	ctx, cancel := withGrace(ctx)
	defer cancel()
	d.loaded = true
	return d.install(ctx, c.unbroken(d.record.Tags))
}

// storeGrace outlasts a queue of writers that are not stuck, so that a value
// that has been paid for is not lost because its caller has just left.
const storeGrace = 300 * time.Millisecond

// withGrace returns a context that ends storeGrace after ctx does.
func withGrace(ctx context.Context) (context.Context, func()) {
	if ctx.Done() == nil {
		return ctx, func() {}
	}
	later, cancel := context.WithCancel(context.WithoutCancel(ctx))
	stop := context.AfterFunc(ctx, func() { time.AfterFunc(storeGrace, cancel) })
	return later, func() { stop(); cancel() }
}

func (c *Claim) unbroken(tags []string) Condition {
	return func(tx *Tx, old *entry.Header) error {
		text, err := readClaim(tx.conf, c.file)
		if err != nil {
			return err
		}
		return conflictUnless(tx.State.Has(journal.Loads) && text.token == c.token && c.token != "" &&
			!slices.ContainsFunc(tags, func(tag string) bool { return slices.Contains(text.deleted, tag) }) &&
			(old == nil || old.Same(&c.seen)))
	}
}

// Release ends the claim. It may be called again.
func (c *Claim) Release() {
	if c.lock == nil {
		return
	}
	if c.token != "" && c.lock.Check() == nil {
		_ = c.s.fs.Remove(c.file) // A write may have removed it.
	}
	if err := c.lock.Unlock(); err != nil {
		c.s.Log.Warn("could not release a key's lock", "error", err)
	}
	c.lock, c.token = nil, ""
}

// voidLoad outdates any load of an entry.
func (tx *Tx) voidLoad(id entry.ID) error {
	if !tx.State.Has(journal.Loads) {
		return nil
	}
	tx.conf.freshen(claimFile(id))
	return ignoreAbsent(tx.conf.dir.Remove(claimFile(id)))
}

// voidLoads outdates the loads of what a filter picks. A load's tags are not
// known until it ends, so a tag is left for it to check then.
func (tx *Tx) voidLoads(f Filter) error {
	if !tx.State.Has(journal.Loads) {
		return nil
	}
	dir := tx.conf.dir
	return ignoreAbsent(dir.List(tree.Loads, false, func(name string, info fsys.Info) error {
		id, ours := entry.ParseID(name)
		if !ours || !info.Mode.IsRegular() {
			return nil
		}
		text, err := readClaim(tx.conf, claimFile(id))
		// One that is still being written stands for a load that has not begun.
		if err != nil || text.token == "" || !f.matchesName(text.name) || slices.Contains(text.deleted, f.Tag) {
			return err
		}
		if f.Tag != "" {
			if file, err := dir.Open(claimFile(id), fsys.Write); err == nil {
				if errors.Join(file.WriteAt([]byte(strconv.Quote(f.Tag)+"\n"), text.size), file.Close()) == nil {
					return nil
				}
			}
		}
		return tx.voidLoad(id)
	}))
}

// claims removes dead loaders' claims. To remove a live one by mistake only
// keeps its value from being stored.
func (w *sweep) claims() error {
	return w.list(tree.Loads, func(name, base string, info fsys.Info) error {
		if _, ours := entry.ParseID(base); !ours || !info.Mode.IsRegular() {
			w.report(Leftover{Name: name, Foreign: true})
			return nil
		}
		text, err := readClaim(w.conf, name)
		status := owner.Unknown
		if maker, ok := tree.TempOwner(text.token); ok {
			status = w.status(maker)
		}
		if err == nil && (status == owner.Dead || status == owner.Unknown && w.old(info)) {
			if again, _ := readClaim(w.conf, name); again.token == text.token {
				w.remove(name)
			}
		}
		return err
	})
}
