//go:build unix

package fsck_test

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/fsck"
	"github.com/fcache/fcache/internal/settings"
	"github.com/fcache/fcache/internal/tree"
	"github.com/fcache/fcache/lockmode"
)

const childDir = "FSCK_TEST_CHILD_DIR"

// child returns a command that runs the calling test again, with childDir set.
func (f *fixture) child() *exec.Cmd {
	test, _, _ := strings.Cut(f.Name(), "/")
	cmd := exec.CommandContext(f.Context(), os.Args[0], "-test.run=^"+test+"$")
	cmd.Env = append(os.Environ(), childDir+"="+f.dir)
	return cmd
}

func (f *fixture) pipe(name string) { must(f.T, unix.Mkfifo(f.path(name), 0o600)) }

func (f *fixture) link(name, target string) { must(f.T, os.Symlink(target, f.path(name))) }

func TestForeignIsLeftAlone(t *testing.T) {
	t.Parallel()
	f, outside := newFixture(t, 12), newFixture(t, 0)
	outside.set("value", "guest")
	guest, leaf := outside.read(outside.home("guest")), path.Dir(f.home("k1"))
	files := []string{
		"notes.txt", ".nfs0001", "data/notes.txt", leaf + "/notes.txt", "data/mine/notes.txt", "data/0/" + strings.Repeat("f", 32),
		"tmp/notes.txt", "index/notes.txt", "locks/notes.txt", "locks/keys/notes.txt", "loads/notes.txt", "trash/notes.txt", "quarantine/notes.txt",
	}
	for _, name := range files {
		f.write(name, []byte("a user's"))
	}
	for _, name := range []string{"lost+found/#12", "data/lost+found/#13", "backup/entry", leaf + "/.nfs0002"} {
		f.write(name, guest) // Not even an entry is taken from these.
	}
	must(t, os.MkdirAll(f.path("data/mine/a"), 0o700))
	f.link("link", outside.dir)
	f.link("data/link", outside.path(tree.Data))
	f.link(leaf+"/link", outside.path(outside.home("guest")))
	f.link(leaf+"/dangling", "nowhere")
	for _, name := range []string{"pipe", "data/pipe", leaf + "/pipe", "tmp/pipe"} {
		f.pipe(name)
	}
	before, beforeOutside := snapshot(t, f.dir), snapshot(t, outside.dir)
	report := f.repairs(fsck.Options{Verify: true, AcceptEdits: true}, counts{fsck.Foreign: int64(len(files)) + 4 + 1 + 4 + 4})
	after := snapshot(t, f.dir)
	for _, found := range report.Findings {
		if after[found.Path] != before[found.Path] {
			t.Errorf("%s has changed", found.Path)
		}
	}
	if !maps.Equal(beforeOutside, snapshot(t, outside.dir)) {
		t.Error("something outside has changed")
	}
}

func TestForeignInAnEntrysPlace(t *testing.T) {
	instead := func(put func(f *fixture, name string)) func(*fixture) counts {
		return func(f *fixture) counts {
			f.move(f.home("k1"), "../moved")
			put(f, f.home("k1"))
			delete(f.want, "k1")
			return counts{fsck.Missing: 1, fsck.Foreign: 1}
		}
	}
	eachAccident(t, fsck.Options{Verify: true}, []accident{
		{"a pipe", instead((*fixture).pipe)},
		{"a link to the entry", instead(func(f *fixture, name string) { f.link(name, f.path("../moved")) })},
		{"a directory", instead(func(f *fixture, name string) { must(f.T, os.Mkdir(f.path(name), 0o700)) })},
		{"a pipe for the tag", func(f *fixture) counts { f.remove(tree.Tag); f.pipe(tree.Tag); return counts{fsck.Foreign: 1} }},
	})
}

func TestRepairThatFailsIsReported(t *testing.T) {
	t.Parallel()
	f := newFixture(t, 3)
	f.move(f.home("k1"), "data/k1")
	f.move(f.home("k2"), "data/k2")
	f.link(f.home("k1"), "elsewhere")
	report := f.run(fsck.Options{})
	if report.Consistent() || report.Unrepaired != 1 || report.Counts[fsck.Misplaced] != 2 || !strings.Contains(fmt.Sprint(report.Findings), "is in its place; remove that") {
		t.Errorf("got %+v", report)
	}
	if target, err := os.Readlink(f.path(f.home("k1"))); target != "elsewhere" {
		t.Errorf("the link leads to %q (%v)", target, err)
	}
	f.remove(f.home("k1"))
	f.repairs(fsck.Options{}, counts{fsck.Misplaced: 1})
}

func TestModes(t *testing.T) {
	t.Parallel()
	f := newFixture(t, 5, filecache.WithUmask(0o027))
	leaf := path.Dir(f.home("k2"))
	wrong := map[string]fs.FileMode{
		".": 0o777, settings.FileName: 0o600, tree.Tag: 0o666, tree.Data: 0o700, tree.Temp: 0o755, tree.Index: 0o700, tree.KeyLocks: 0o777,
		tree.Database: 0o644, tree.Journal(0): 0o600, "locks/write.flock": 0o666, leaf: 0o500 | fs.ModeSetgid, f.home("k2"): 0o777, f.home("k3"): 0,
	}
	for name, mode := range wrong {
		must(t, os.Chmod(f.path(name), mode))
	}
	f.repairs(fsck.Options{Verify: true}, counts{fsck.WrongMode: int64(len(wrong))})
	for name, mode := range wrong {
		info, err := os.Stat(f.path(name))
		must(t, err)
		want := fs.FileMode(0o640)
		if info.IsDir() {
			want = fs.ModeDir | 0o750 | mode&fs.ModeSetgid
		}
		if info.Mode() != want {
			t.Errorf("%s has mode %v, want %v", name, info.Mode(), want)
		}
	}
}

func TestShutDirectoryLosesNothing(t *testing.T) {
	t.Parallel()
	f := newFixture(t, 5)
	must(t, os.Chmod(f.path(path.Dir(f.home("k1"))), 0))
	f.repairs(fsck.Options{}, counts{fsck.WrongMode: 1})
}

func TestRootsCopyGoesToTheCachesOwner(t *testing.T) {
	if os.Geteuid() != 0 {
		t.Skip("only root can give files away")
	}
	const user = 4321
	f, from := newFixture(t, 2, filecache.WithDepth(0)), newFixture(t, 0)
	must(t, filepath.WalkDir(f.dir, func(path string, _ fs.DirEntry, err error) error {
		return errors.Join(err, os.Lchown(path, user, user))
	}))
	from.set("value", "placed", "stray")
	f.take(from, "placed", f.home("placed"))
	f.take(from, "stray", "data/stray")
	f.repairs(fsck.Options{}, counts{fsck.Unindexed: 1, fsck.WrongMode: 1, fsck.Misplaced: 1})
	for path := range snapshot(t, f.dir) {
		if info, err := os.Stat(path); err != nil || info.Sys().(*syscall.Stat_t).Uid != user {
			t.Errorf("%s is not the user's (%v)", path, err)
		}
	}
}

// holdAWrite stops half way through a long write, with a key's lock held, until
// its standard input ends.
func holdAWrite(t *testing.T, dir string) {
	c, err := filecache.Open(dir)
	must(t, err)
	w, err := c.Create("long")
	must(t, err)
	_, err = w.Write(make([]byte, 1<<20))
	must(t, err)
	must(t, c.Update("locked", func([]byte, bool) ([]byte, error) {
		fmt.Println("writing")
		return io.ReadAll(os.Stdin)
	}))
}

func TestLeftovers(t *testing.T) {
	if dir := os.Getenv(childDir); dir != "" {
		holdAWrite(t, dir)
		return
	}
	for _, mode := range []lockmode.Mode{lockmode.Local, lockmode.NFS} {
		t.Run(mode.String(), func(t *testing.T) {
			t.Parallel()
			f := newFixture(t, 2, filecache.WithLock(mode))
			writer := f.child()
			_, inErr := writer.StdinPipe()
			out, err := writer.StdoutPipe()
			must(t, errors.Join(inErr, err, writer.Start()))
			if line, err := bufio.NewReader(out).ReadString('\n'); line != "writing\n" {
				t.Fatalf("the writer says %q (%v)", line, err)
			}
			temps := func() []string {
				names, err := filepath.Glob(f.path("tmp/*"))
				must(t, err)
				return names
			}
			must(t, os.Chtimes(temps()[0], time.Time{}, time.Now().AddDate(0, 0, -8)))
			if dry, report := f.run(fsck.Options{DryRun: true}), f.run(fsck.Options{}); len(dry.Counts)+len(report.Counts) > 0 || len(temps()) != 1 {
				t.Fatalf("beside a live writer the runs found %+v and %+v, and left %q", dry, report, temps())
			}

			must(t, writer.Process.Kill())
			_ = writer.Wait() // It was killed.
			f.repairs(fsck.Options{}, counts{fsck.Leftover: 2})
			if locks, _ := os.ReadDir(f.path(tree.KeyLocks)); len(temps())+len(locks) > 0 {
				t.Errorf("%q and %v are left", temps(), locks)
			}
		})
	}
}
