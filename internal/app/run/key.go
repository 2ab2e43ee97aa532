package run

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"hash"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/fcache/fcache/internal/app/names"
)

// maxName is how much of the command's name is shown in the key.
const maxName = 64

// A digest hashes a sequence of named fields, so that no two sequences agree.
type digest struct{ hash.Hash }

func (d digest) add(name, value string) {
	fmt.Fprintf(d, "%s %d %s\n", name, len(value), value)
}

func (d digest) addAll(name string, values []string) {
	for _, value := range slices.Compact(slices.Sorted(slices.Values(values))) {
		d.add(name, value)
	}
}

func (d digest) String() string { return fmt.Sprintf("%x", d.Sum(nil)) }

// errNoDir is no reason not to run the command.
var errNoDir = errors.New("the working directory cannot be found")

func workingDir() (string, error) {
	dir, err := os.Getwd()
	if err == nil {
		// A link such as "current" may lead somewhere else next time.
		dir, err = filepath.EvalSymlinks(dir)
	}
	if err != nil {
		return "", fmt.Errorf("%w: %w", errNoDir, err)
	}
	return dir, nil
}

// A setting is all that a run depends on, but for its input, at one look.
type setting struct {
	call    string // the hash of all but the watched files
	context string // and with them
	watched
}

func (j *job) lookAround(ctx context.Context) (s setting, err error) {
	d := digest{sha256.New()}
	for _, arg := range j.Args {
		d.add("arg", arg)
	}
	if !j.AnyDir {
		dir, err := workingDir()
		if err != nil {
			return s, err
		}
		d.add("dir", dir)
	}
	variables, doubtful := names.Variables(j.Env...)
	for _, name := range slices.Compact(slices.Sorted(slices.Values(variables))) {
		if value, ok := os.LookupEnv(name); ok {
			name += "=" + value
		}
		d.add("env", name)
	}
	d.addAll("tag", j.Tags)
	d.addAll("output", plainWords(j.Output))
	if s.call = d.String(); len(j.Watch) > 0 {
		if s.watched, err = j.lookAtFiles(ctx); err != nil {
			return s, err
		}
		if j.ByContent {
			d.add("content", s.content)
		} else {
			d.add("watch", s.state)
		}
	}
	for _, word := range doubtful {
		s.remarks = append(s.remarks, fmt.Sprintf("--env %q matches no variable's name", word))
	}
	s.context = d.String()
	return s, nil
}

func plainWords(words []string) (plain []string) {
	for _, word := range words {
		plain = append(plain, names.Plain(word))
	}
	return plain
}

// key returns that of the call's entry for an input.
func (j *job) key(input string) string {
	_, args := splitAssignments(j.Args)
	return entryKey(args[0], j.setting.context, input)
}

func entryKey(command, context, input string) string {
	d := digest{sha256.New()}
	d.add("context", context)
	d.add("input", input)
	name := filepath.Base(command)
	return "run/" + name[:min(len(name), maxName)] + "/" + d.String()
}

// bookKey returns that of an entry of a kind in j.books, for the watched names in this directory.
func (j *job) bookKey(kind, call string) string {
	d := digest{sha256.New()}
	dir, _ := workingDir() // Without one, the names are absolute.
	d.add("call", call)
	d.add("dir", dir)
	d.addAll("watch", plainWords(j.Watch))
	d.addAll("exclude", j.Exclude)
	return kind + "/" + d.String()
}

// pipeArgument returns a path in args that names a pipe or a descriptor, as a shell's <(...)
// does. Such a command has input that cannot be made part of its key.
func pipeArgument(args []string) (path string, found bool) {
	descriptor := regexp.MustCompile(`/(dev|proc/self)/fd/\d+`) // here, so that other commands start without it
	for _, arg := range args {
		for _, path := range append(descriptor.FindAllString(arg, -1), arg) {
			if isStandardStream(path) {
				continue
			}
			if info, err := os.Stat(path); err == nil && (info.Mode()&fs.ModeNamedPipe != 0 || descriptor.FindString(path) == path) {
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
