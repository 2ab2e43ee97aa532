package run

import (
	"errors"
	"io"
	"log/slog"
	"os"
	"os/signal"
	"syscall"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/app/interrupt"
)

// A Host is what a run needs of the program around it.
type Host struct {
	Open       func() (*filecache.Cache, error) // the host closes the cache
	ReadOnly   bool                             // start no refresh
	Interrupts *interrupt.Watcher
	Log        *slog.Logger
	Notef      func(format string, args ...any) // tells the user one line
	Explain    func(error) string               // words an error of the cache
}

// A StartError says that the program could not be started.
type StartError struct {
	Name string
	Err  error
}

func (e *StartError) Error() string { return e.Err.Error() }
func (e *StartError) Unwrap() error { return e.Err }

// Do replays the command's output or runs it. Without an error, status is the
// command's, as a shell would give it. A failure to store is only noted.
func Do(host Host, command Command) (status int, err error) {
	// Unlike ignoring the signal, catching it is not inherited by the command.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)
	j := &job{Command: command, Host: host, refreshOf: takeRefreshOrder()}

	// A host that only reads may have no cache, which is a miss like any other.
	if j.cache, err = j.Open(); err != nil && !errors.Is(err, filecache.ErrNoCache) {
		return 0, err
	}
	if !j.NoStdin {
		if j.input, err = openInput(j.Interrupts, os.Stdin); err != nil {
			return 0, err
		}
		defer j.input.close()
	}
	path, piped := pipeArgument(j.Args)
	if piped {
		j.Notef("not cached: %q is a pipe, which cannot be part of the key; use standard input, or a file and --watch", path)
	}
	if piped || j.cache == nil {
		_, err = j.execute(io.Discard)
	} else {
		err = j.answer(j.Interrupts.Context())
	}
	return j.end.status, err
}
