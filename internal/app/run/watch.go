package run

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/fcache/fcache/internal/app/names"
	"github.com/fcache/fcache/internal/system/filestate"
)

// watched is one look at the files of --watch.
type watched struct {
	state   string // the digest of their names, sizes and times
	content string // with ByContent, that of their bytes
	remarks []string
}

// A sieve leaves files out of a watch: those of --exclude, and the command's own.
type sieve struct {
	rules   []names.Rule
	used    []bool
	outputs map[string]bool // by their real paths
}

func (j *job) newSieve() *sieve {
	s := &sieve{rules: names.Rules(j.Exclude...), outputs: map[string]bool{}}
	s.used = make([]bool, len(s.rules))
	for _, m := range names.Files(j.Output...) {
		for _, path := range m.Paths {
			s.outputs[realPath(path)] = true
		}
	}
	return s
}

// realPath follows every link but the last.
func realPath(path string) string {
	path, _ = filepath.Abs(path) // Then it equals no other.
	dir, _ := filepath.EvalSymlinks(filepath.Dir(path))
	return filepath.Join(dir, filepath.Base(path))
}

func (s *sieve) excludes(name string) (found bool) {
	for i, rule := range s.rules {
		if rule.NamesAnywhere(name) {
			s.used[i], found = true, true
		}
	}
	return found
}

// excludesPath is for a path that no walk has come down to. The directories above the
// working one are not the user's to name.
func (s *sieve) excludesPath(name string) bool {
	for dir := range names.Ancestry(name) {
		if base := filepath.Base(dir); base != "." && base != ".." && (dir == name || !filepath.IsAbs(dir)) && s.excludes(dir) {
			return true
		}
	}
	return false
}

func (s *sieve) isOutput(path string) bool {
	if len(s.outputs) == 0 {
		return false
	}
	for dir := range names.Ancestry(filepath.ToSlash(realPath(path))) {
		if s.outputs[filepath.FromSlash(dir)] {
			return true
		}
	}
	return false
}

// sift returns the names to watch of a match.
func (s *sieve) sift(m names.Match) (kept []string, remark string, err error) {
	if len(m.Paths) == 0 {
		return []string{m.Word}, fmt.Sprintf("--watch %q matches no file", m.Word), nil
	}
	kept = slices.DeleteFunc(slices.Clone(m.Paths), s.isOutput)
	if len(kept) == 0 {
		return nil, "", fmt.Errorf("--watch %q is also an --output, so a replay would overwrite what the command is to read", m.Word)
	}
	if kept = slices.DeleteFunc(kept, func(path string) bool { return s.excludesPath(names.Plain(path)) }); len(kept) == 0 {
		remark = fmt.Sprintf("--exclude leaves nothing of --watch %q", m.Word)
	}
	return kept, remark, nil
}

// lookAtFiles takes in neither the cache nor the outputs, which the run itself changes.
func (j *job) lookAtFiles(ctx context.Context) (w watched, err error) {
	s := j.newSieve()
	watch := filestate.Watch{Skip: j.cache.Dir(), List: j.ByContent, OnlyFiles: j.ByContent || len(j.Output) > 0}
	watch.Exclude = func(name, path string) bool { return s.excludes(name) || s.outputs[path] }
	for _, m := range names.Files(j.Watch...) {
		kept, remark, err := s.sift(m)
		if err != nil {
			return w, err
		} else if remark != "" {
			w.remarks = append(w.remarks, remark)
		}
		if len(m.Paths) > 0 && m.ByPattern {
			watch.Found = append(watch.Found, kept...)
		} else if len(kept) > 0 && strings.Contains(kept[0], "..") { // Only the system knows where that leads.
			watch.Paths = append(watch.Paths, kept[0])
		} else if len(kept) > 0 {
			watch.Paths = append(watch.Paths, names.Plain(kept[0]))
		}
	}
	watch.Found = slices.Compact(slices.Sorted(slices.Values(watch.Found)))
	state, err := watch.Look(ctx)
	if w.state = state.Digest; err == nil && j.ByContent {
		w.content, err = j.digestContent(ctx, state.Items)
	}
	if _, dirErr := os.Getwd(); err != nil && dirErr != nil {
		return w, fmt.Errorf("%w: %w", errNoDir, dirErr)
	} else if err != nil {
		return w, fmt.Errorf("--watch: %w", err)
	}
	if len(state.Unfollowed) > 0 {
		w.remarks = append(w.remarks, fmt.Sprintf("--watch does not follow the link %q to its directory; watch that too, or --exclude it", state.Unfollowed[0]))
	}
	for i, rule := range s.rules {
		if !s.used[i] {
			w.remarks = append(w.remarks, fmt.Sprintf("--exclude %q matches no watched file", rule.Word))
		}
	}
	return w, nil
}
