package filestate

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"runtime"
	"testing"
	"time"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func write(t *testing.T, path, text string) {
	t.Helper()
	must(t, os.MkdirAll(filepath.Dir(path), 0o777))
	must(t, os.WriteFile(path, []byte(text), 0o666))
}

func digest(t *testing.T, paths ...string) string {
	t.Helper()
	d, err := Digest(t.Context(), paths, filepath.Join("tree", "cache"))
	must(t, err)
	return d
}

func TestEveryChangeShows(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("needs links and change times")
	}
	t.Chdir(t.TempDir())
	epoch := time.Unix(1, 0)
	last := digest(t, "file", "tree")
	for _, step := range []struct {
		name  string
		shows bool
		do    func()
	}{
		{"a file appears", true, func() { write(t, "file", "one") }},
		{"it is read", false, func() { _, _ = os.ReadFile("file") }},
		{"it is rewritten at the same size", true, func() { write(t, "file", "two") }},
		{"its time is set", true, func() { must(t, os.Chtimes("file", epoch, epoch)) }},
		{"it is rewritten, and its time set back", true, func() { write(t, "file", "six"); must(t, os.Chtimes("file", epoch, epoch)) }},
		{"it goes", true, func() { must(t, os.Remove("file")) }},
		{"a directory appears", true, func() { must(t, os.Mkdir("tree", 0o777)) }},
		{"a file appears deep in it", true, func() { write(t, "tree/a/b", "one") }},
		{"that changes", true, func() { write(t, "tree/a/b", "two") }},
		{"that is renamed", true, func() { must(t, os.Rename("tree/a", "tree/c")) }},
		{"the skipped directory fills", false, func() { write(t, "tree/cache/x", "one") }},
		{"a link loops", true, func() { must(t, os.Symlink(".", "tree/loop")) }},
		{"a link dangles", true, func() { must(t, os.Symlink("../outside", "tree/link")) }},
		{"its target appears", true, func() { write(t, "outside", "one") }},
		{"its target changes", true, func() { write(t, "outside", "two") }},
	} {
		step.do()
		now := digest(t, "file", "tree")
		if (now != last) != step.shows {
			t.Errorf("%s: the digest changed: %t", step.name, now != last)
		}
		last = now
	}
}

func TestSpellingsOfOneFileAgree(t *testing.T) {
	dir := t.TempDir()
	t.Chdir(dir)
	write(t, "real/deep/x", "")
	write(t, "real/a", "")
	write(t, "b", "")
	want := digest(t, "real/a", "b")
	if got := digest(t, "./b", filepath.Join(dir, "real", "a"), "b"); got != want {
		t.Error("order, repetition or spelling changed the digest")
	}
	if err := os.Symlink("real/deep", "link"); err != nil || runtime.GOOS == "windows" {
		t.Skip("needs links")
	}
	if got := digest(t, "link/../a", "b"); got != want {
		t.Error("a path with .. after a link led to another file than the system opens")
	}
}

func TestDigestWaitsOutTheTickOfAChange(t *testing.T) {
	path := filepath.Join(t.TempDir(), "file")
	write(t, path, "one")
	digest(t, path)
	info, err := os.Stat(path)
	must(t, err)
	if age := time.Since(info.ModTime()); age < tick {
		t.Errorf("the digest was taken %v after a change, when another could still go unseen", age)
	}
}

func TestErrors(t *testing.T) {
	for _, path := range []string{"", os.DevNull} {
		if _, err := Digest(t.Context(), []string{path}, ""); err == nil {
			t.Errorf("%q was given a state", path)
		}
	}
	dir := t.TempDir()
	write(t, filepath.Join(dir, "file"), "")
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Digest(ctx, []string{dir}, ""); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled walk gave %v", err)
	}
}
