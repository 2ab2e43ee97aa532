package upkeep

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/fcache/fcache/internal/engine/draft"
	"github.com/fcache/fcache/internal/engine/wait"
	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/internal/system/owner"
	"github.com/fcache/fcache/internal/tree"
	"github.com/fcache/fcache/lockmode"
)

// On one host a writer shows that it lives by a lock on its file. Any other file
// whose maker cannot be asked after is taken for abandoned when it is old by the
// file system's own clock and then stays untouched while it is watched. A long write
// touches its file at each beat, so no jump of a clock can condemn it.
const (
	watchTime    = 3 * draft.BeatInterval
	abandonedAge = time.Hour
	// unlockedTime outlasts the gaps in a writer's hold on its file.
	unlockedTime = 50 * time.Millisecond
)

func (w *Sweep) old(info fsys.Info) bool {
	return w.now != 0 && time.Duration(w.now-info.ChangeTime).Abs() > abandonedAge
}

// Temporaries is the part of Quick that frees space. It begins the Sweep.
func (w *Sweep) Temporaries() error {
	w.conf, w.watched = w.Root.Config(), map[string]fsys.Info{}
	for seq := range int64(2) {
		info, _ := w.Root.FS.Stat(tree.Journal(seq)) // With no journal, nothing is old.
		w.now = max(w.now, info.ChangeTime)
	}
	var unlocked []string
	temp := func(name, base string, info fsys.Info) error {
		if maker, ours := tree.TempOwner(base); !ours || !info.Mode.IsRegular() {
			w.report(Leftover{Name: name, Foreign: true})
		} else if w.judge(name, maker, info) {
			unlocked = append(unlocked, name)
		}
		return nil
	}
	inRoot := func(name, base string, info fsys.Info) error {
		if base, ok := strings.CutPrefix(base, tree.RootTemp); ok {
			return temp(name, base, info)
		}
		return nil
	}
	err := errors.Join(w.list(tree.Temp, temp), w.list(".", inRoot))
	if err = errors.Join(err, w.pins()); len(unlocked) > 0 {
		time.Sleep(unlockedTime)
	}
	for _, name := range unlocked {
		_, _ = w.ifFree(name, func() { w.remove(name) }) // Else it has gone since.
	}
	return err
}

// judge removes or watches a temporary file, or leaves it to its writer. It reports
// whether the file should be locked and is not, which calls for a second look.
func (w *Sweep) judge(name string, maker owner.ID, info fsys.Info) (unlocked bool) {
	status, oneHost := maker.Status(), w.conf.Lock != lockmode.NFS
	if status == owner.Alive {
		return false
	}
	if oneHost {
		if free, err := w.ifFree(name, func() {}); err == nil && !free {
			return false
		} else if free && status != owner.Dead && tree.IsHeld(name) {
			return true
		}
	}
	// Another boot's ID may be that of a container which is running now.
	switch otherBoot := oneHost && !maker.SameBoot(); {
	case status == owner.Dead, otherBoot && w.old(info):
		w.remove(name)
	case otherBoot, w.old(info):
		w.watched[name] = info
	}
	return false
}

// pins removes those whose temporary file has gone without them.
func (w *Sweep) pins() error {
	return w.list(tree.Pins, func(name, base string, info fsys.Info) error {
		maker, ours := tree.TempOwner(base)
		if !ours || !info.Mode.IsDir() {
			w.report(Leftover{Name: name, Foreign: true})
			return nil
		}
		w.conf.Dir.Freshen(tree.Temp + "/")
		if _, err := w.Root.FS.Stat(tree.Temp + "/" + base); fsys.Absent(err) && maker.Status() != owner.Alive {
			w.remove(name)
		}
		return nil
	})
}

// ifFree runs f if nobody has a file locked, and keeps it so meanwhile.
func (w *Sweep) ifFree(name string, f func()) (free bool, err error) {
	file, err := w.Root.FS.Open(name, fsys.Read)
	if err != nil {
		return false, err
	}
	defer file.Close()
	if free, err = file.Hold(true); free {
		f()
	}
	return free, err
}

// Watching reports whether Slow has files to watch.
func (w *Sweep) Watching() bool { return len(w.watched) > 0 }

// watch removes the files that stay untouched for a few beats.
func (w *Sweep) watch(ctx context.Context) error {
	if !w.Watching() {
		return nil
	}
	select {
	case <-wait.Ended(ctx):
		return ctx.Err()
	case <-time.After(watchTime):
	}
	for name, before := range w.watched {
		f, err := w.Root.FS.Open(name, fsys.Read) // On NFS, stat alone answers from memory.
		if err != nil {
			continue
		}
		now, err := f.Stat()
		if _ = f.Close(); err == nil && now == before {
			w.remove(name)
		}
	}
	return nil
}
