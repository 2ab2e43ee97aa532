package httpcache_test

import (
	"errors"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/filecache/httpcache"
	"github.com/fcache/fcache/fsck"
)

func git(t *testing.T, dir string, args ...string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), "git", append([]string{"-C", dir, "-c", "user.name=t", "-c", "user.email=t@example.com"}, args...)...)
	for _, variable := range os.Environ() {
		if !strings.HasPrefix(variable, "GIT_") { // as are set in a hook
			cmd.Env = append(cmd.Env, variable)
		}
	}
	cmd.Env = append(cmd.Env, "GIT_CONFIG_GLOBAL="+os.DevNull, "GIT_CONFIG_NOSYSTEM=1")
	out, err := cmd.Output()
	if errors.Is(err, exec.ErrNotFound) {
		t.Skip("git is not installed")
	} else if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		t.Fatalf("git %v: %s", args, exit.Stderr)
	}
	must(t, err)
	return string(out)
}

const lines = "one\n$Id$\ntwo\n"

// inRepository records / and /varies in rec, in a new repository.
func inRepository(t *testing.T) (r *rig, repository string) {
	repository = t.TempDir()
	git(t, repository, "init")
	r = transportRig(t, sending(lines))
	r.use(filepath.Join(repository, "rec"), httpcache.Record, func(r *rig) {
		r.do("/")
		r.set(sending(lines, "Vary: Accept"))
		r.do("/varies")
	})
	return r, repository
}

// use opens the cache in dir for the time of f.
func (r *rig) use(dir string, mode httpcache.Mode, f func(*rig)) {
	other := *r
	var err error
	other.cache, err = filecache.Open(dir)
	must(r.t, err)
	f(other.reconfigured(httpcache.WithMode(mode)))
	must(r.t, other.cache.Close())
}

func cloneForWindows(t *testing.T, repository string) string {
	git(t, repository, "commit", "-m", "recordings")
	clone := t.TempDir()
	git(t, clone, "clone", "-c", "core.autocrlf=true", repository, ".")
	return clone
}

func wantClean(t *testing.T, repository string, flags ...string) {
	t.Helper()
	if status := git(t, repository, append([]string{"status", "--short"}, flags...)...); status != "" {
		t.Errorf("git status:\n%s", status)
	}
}

func TestRecordingsSurviveGit(t *testing.T) {
	t.Parallel()
	r, repository := inRepository(t)
	must(t, os.WriteFile(filepath.Join(repository, ".gitattributes"), []byte("* text eol=crlf ident\n"), 0o666))
	must(t, os.WriteFile(filepath.Join(repository, ".gitignore"), []byte("data/\n*.conf\n"), 0o666))
	git(t, repository, "add", ".")
	if files := git(t, repository, "ls-files", "rec", ":!rec/data"); files != "rec/.gitattributes\nrec/.gitignore\nrec/fcache.conf\n" {
		t.Errorf("git has\n%s", files)
	}
	clone := cloneForWindows(t, repository)
	wantClean(t, repository)
	for _, mode := range []httpcache.Mode{httpcache.Playback, httpcache.PlaybackOrRecord} {
		r.use(filepath.Join(clone, "rec"), mode, func(r *rig) {
			r.do("/").is(200, lines)
			r.do("/varies").is(200, lines)
		})
		wantClean(t, clone, "--ignored")
	}
	r.wantRequests(2)
}

// The first release wrote no files for git, so its recordings may have been converted.
func TestPlaybackMovesNoFile(t *testing.T) {
	t.Parallel()
	r, repository := inRepository(t)
	must(t, os.CopyFS(filepath.Join(repository, "rec", "data", "misplaced"), os.DirFS("../../internal/testkit/compat/testdata/format1/data")))
	for _, name := range []string{".gitattributes", ".gitignore"} {
		must(t, os.Remove(filepath.Join(repository, "rec", name)))
	}
	git(t, repository, "add", "rec/fcache.conf", "rec/data")
	clone := cloneForWindows(t, repository)
	r.use(filepath.Join(clone, "rec"), httpcache.Playback, func(r *rig) {
		r.wantNoRecording(r.request("/"), "line endings")
		r.wantNoRecording(r.request("/other"), "/other: run once")
	})
	wantClean(t, clone, "--ignored")
}

func TestFilesForGitAreTheCachesOwn(t *testing.T) {
	t.Parallel()
	r, repository := inRepository(t)
	dir := filepath.Join(repository, "rec")
	if report, err := fsck.Run(t.Context(), dir, fsck.Options{}); err != nil || len(report.Findings) > 0 {
		t.Errorf("fsck found %v, %v", report.Findings, err)
	}
	must(t, filecache.Destroy(dir))
	if _, err := os.Stat(dir); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("the directory stays: %v", err)
	}

	theirs := filepath.Join(dir, ".gitignore")
	must(t, errors.Join(os.Mkdir(dir, 0o777), os.WriteFile(theirs, []byte("index\n"), 0o666)))
	r.use(dir, httpcache.Record, func(r *rig) { r.do("/") })
	must(t, filecache.Destroy(dir))
	if text, err := os.ReadFile(theirs); string(text) != "index\n" {
		t.Errorf("the user's file has %q, %v", text, err)
	}
}
