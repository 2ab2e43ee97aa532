package run

import (
	"context"
	"crypto/sha256"
	"fmt"
	"hash"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/fcache/fcache/internal/system/filestate"
)

// maxName is how much of the command's name is shown in the key.
const maxName = 64

// A digest hashes a sequence of named fields, so that no two sequences agree.
type digest struct{ hash.Hash }

func (d digest) add(name, value string) {
	fmt.Fprintf(d, "%s %d %s\n", name, len(value), value)
}

// digestContext hashes all that a run depends on, but for its input. Watched
// directories do not take in cacheDir, which the run itself changes.
func digestContext(ctx context.Context, args, env, watch []string, cacheDir string) (string, error) {
	d := digest{sha256.New()}
	for _, arg := range args {
		d.add("arg", arg)
	}
	dir, err := os.Getwd()
	if err == nil {
		// A link such as "current" may lead somewhere else next time.
		dir, err = filepath.EvalSymlinks(dir)
	}
	if err != nil {
		return "", fmt.Errorf("the working directory is part of the key, but cannot be found: %w", err)
	}
	d.add("dir", dir)
	for _, name := range slices.Compact(slices.Sorted(slices.Values(env))) {
		if value, ok := os.LookupEnv(name); ok {
			d.add("env", name+"="+value)
		} else {
			d.add("env", name)
		}
	}
	if len(watch) > 0 {
		state, err := filestate.Digest(ctx, watch, cacheDir)
		if err != nil {
			return "", fmt.Errorf("--watch: %w", err)
		}
		d.add("watch", state)
	}
	return fmt.Sprintf("%x", d.Sum(nil)), nil
}

// entryKey returns the key of the entry for a command with this context and input.
func entryKey(command, context, input string) string {
	d := digest{sha256.New()}
	d.add("context", context)
	d.add("input", input)
	name := filepath.Base(command)
	return fmt.Sprintf("run/%s/%x", name[:min(len(name), maxName)], d.Sum(nil))
}

// pipeArgument returns a path in args that names a pipe, as a shell's <(...)
// does. Such a command has input that cannot be made part of its key.
func pipeArgument(args []string) (path string, found bool) {
	descriptor := regexp.MustCompile(`/(dev|proc/self)/fd/\d+`) // here, so that other commands start without it
	for _, arg := range args {
		for _, path := range append(descriptor.FindAllString(arg, -1), arg) {
			if isStandardStream(path) {
				continue
			}
			if info, err := os.Stat(path); err == nil && info.Mode()&fs.ModeNamedPipe != 0 {
				return path, true
			}
		}
	}
	return "", false
}

func isStandardStream(path string) bool {
	name := strings.TrimPrefix(strings.TrimPrefix(path, "/proc/self/"), "/dev/")
	return name != path && slices.Contains([]string{"stdin", "stdout", "stderr", "fd/0", "fd/1", "fd/2"}, name)
}
