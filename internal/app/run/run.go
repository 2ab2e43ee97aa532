package run

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"time"

	"golang.org/x/term"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/filecache/remote"
	"github.com/fcache/fcache/internal/app/interrupt"
)

// A Host is what a run needs of the program around it.
type Host struct {
	// Open returns the cache, and the same with a store behind it if there is one. It need not
	// create a cache that nothing is to be stored in. The host closes them.
	Open func(toStore bool) (*filecache.Cache, *remote.Cache, error)

	ReadOnly    bool               // start no refresh
	Sync        bool               // sync the files that are put back
	Disabled    bool               // leave the cache alone
	LockTimeout *time.Duration     // unless nil, bounds the wait for another call
	Interrupts  *interrupt.Watcher // started once there is more to do than to replay
	Log         *slog.Logger
	Notef       func(format string, args ...any) // tells the user one line
	Remarks     []string                         // for when the command is run, so that replays stay quiet
	Explain     func(error) string               // words an error of the cache
}

// booksNamespace, nested in that of the runs, has their histories and the sums of their files.
const booksNamespace = "run-state"

// A StartError says that the program could not be started.
type StartError struct {
	Name string
	Err  error
}

func (e *StartError) Error() string { return e.Err.Error() }
func (e *StartError) Unwrap() error { return e.Err }

// Do replays the command's output or runs it. Without an error, status is the
// command's, as a shell would give it. A failure of the cache is only noted.
func Do(host Host, command Command) (status int, err error) {
	j := &job{Command: command, Host: host, refreshOf: takeOrder(refreshVariable)}
	if key := takeOrder(relayVariable); key != "" {
		return 0, j.relayLate(key)
	}
	defer func() { j.input.close() }()
	defer j.handOver()

	obstacle := errOff
	if !j.Disabled || j.Forget {
		obstacle = j.open()
	}
	if obstacle == nil {
		if err = j.openInput(); err == nil {
			err = j.answer(j.Interrupts.Context())
		}
		if j.ran && err != nil {
			return j.end.status, nil // Only the end of its turn has failed.
		} else if !errors.Is(err, errNoDir) && !errors.Is(err, errNoSpool) {
			return j.end.status, err
		}
		obstacle = err
	}
	switch absent := errors.Is(obstacle, filecache.ErrNoCache); {
	case j.Forget && absent:
		j.Notef("%s", nothingToForget)
		return 0, nil
	case j.Forget, j.refreshOf != "":
		return 0, obstacle
	case !absent && !errors.Is(obstacle, errOff): // For a host that only reads, that is a miss like any other.
		j.Notef("not cached: %s", j.Explain(obstacle))
	}
	err = j.runAlone()
	return j.end.status, err
}

var errOff = errors.New("caching is turned off")

// open returns what keeps this call from being cached, if anything does.
func (j *job) open() (err error) {
	if path, piped := pipeArgument(j.Args); piped {
		return fmt.Errorf("%q is a pipe or a descriptor, which cannot be part of the key; use standard input, or a file and --watch", path)
	}
	if j.cache, j.remote, err = j.Open(!j.Forget); err == nil {
		j.books = j.cache.Namespace(booksNamespace)
	}
	if j.remote != nil || j.Forget || j.ByContent || len(j.Output) > 0 { // Even a hit may write.
		j.Interrupts.Start()
	}
	if j.remote != nil && len(j.Watch) > 0 && !j.ByContent {
		j.remote, j.Remarks = nil, append(j.Remarks, "the run stays on this host, as files have other times elsewhere; --by-content shares it")
	}
	return err
}

func (j *job) openInput() (err error) {
	if j.terminal = !j.NoStdin && isTerminal(os.Stdin); !j.NoStdin && !j.terminal {
		j.input, err = openInput(os.Stdin)
	}
	return err
}

func isTerminal(f *os.File) bool { return term.IsTerminal(int(f.Fd())) }
