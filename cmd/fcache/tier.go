package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/filecache/remote"
	"github.com/fcache/fcache/filecache/remote/httpstore"
	"github.com/fcache/fcache/filecache/remote/redisstore"
	"github.com/fcache/fcache/filecache/remote/s3store"
	"github.com/fcache/fcache/internal/text/units"
)

// sharing is an app's remote store, if it has one.
type sharing struct {
	store          store
	remoteOptions  []remote.Option
	remoteReadOnly bool
	tier           *remote.Cache // in the chosen namespace, once the cache is open
	wholeTier      *remote.Cache
}

type store interface {
	remote.Store
	fmt.Stringer
	io.Closer
}

// remoteFlags are those of the commands that can use a store. Each has a variable for its default.
type remoteFlags struct {
	set              *pflag.FlagSet
	url              textFlag
	readOnly         bool
	timeout, recheck timeoutFlag
}

func defineRemote(flags *pflag.FlagSet) *remoteFlags {
	f := &remoteFlags{set: flags}
	flags.Var(&f.url, "remote", "share through the store at `URL`: s3://, redis[s]:// or http[s]:// (else $FCACHE_REMOTE; '' for none)")
	flags.BoolVar(&f.readOnly, "remote-read-only", false, "write nothing to that store")
	flags.Var(&f.timeout, "remote-timeout", "give up on it once it has stalled for `TIME` (default 3s)")
	return f
}

// withRecheck is for the commands that read.
func (f *remoteFlags) withRecheck() *remoteFlags {
	f.set.Var(&f.recheck, "remote-recheck", "ask it again about a local copy after `TIME` (default never)")
	return f
}

// readVariables fills in the flags that were not given. It returns one that was, if any.
func (f *remoteFlags) readVariables() (given string, err error) {
	for _, name := range []string{"remote", "remote-read-only", "remote-timeout", "remote-recheck"} {
		variable := "FCACHE_" + strings.ToUpper(strings.ReplaceAll(name, "-", "_"))
		switch flag, value := f.set.Lookup(name), os.Getenv(variable); {
		case flag == nil:
		case flag.Changed:
			given = name
		case name == "remote-read-only":
			f.readOnly = turnedOn(value)
		case value != "":
			if err := flag.Value.Set(value); err != nil {
				return "", fmt.Errorf("%s: %w", variable, err)
			}
		}
	}
	return given, nil
}

// useRemote has a.open put the store behind the cache, if one is named.
func (a *app) useRemote(f *remoteFlags) error {
	given, err := f.readVariables()
	switch url := strings.TrimSpace(f.url.text); {
	case err != nil:
		return err
	case url == "" && given != "" && given != "remote":
		notef("--%s has no effect, as there is no remote store", given)
		return nil
	case url == "":
		return nil
	case f.timeout.given && f.timeout.wait < time.Millisecond:
		return usagef(`no store answers within that remote timeout: write a time such as 500ms, or "never"`)
	case f.recheck.given && f.recheck.wait == 0:
		return usagef(`a remote recheck of 0 can be read in two ways: write "now", or "never"`)
	default:
		if a.store, err = newStore(url); err != nil {
			a.store = nil
			return fmt.Errorf("the remote store: %w (check --remote and FCACHE_REMOTE)", err)
		}
	}
	a.remoteOptions = []remote.Option{remote.WithTimeout(f.timeout.wait), remote.WithDrain(0), remote.WithLogger(slog.New(warnings{slog.DiscardHandler}))}
	if f.recheck.wait != units.MaxLifetime {
		a.remoteOptions = append(a.remoteOptions, remote.WithRecheck(f.recheck.wait))
	}
	if a.remoteReadOnly = f.readOnly || a.readOnly; a.remoteReadOnly {
		a.remoteOptions = append(a.remoteOptions, remote.WithReadOnly())
	}
	return nil
}

// newStore does not repeat the URL in an error, as that may hold a password.
func newStore(url string) (store, error) {
	switch scheme, _, _ := strings.Cut(url, "://"); strings.ToLower(scheme) {
	case "s3":
		return s3store.New(url)
	case "redis", "rediss":
		return redisstore.New(url)
	case "http", "https":
		if token := strings.TrimSpace(os.Getenv("FCACHE_REMOTE_TOKEN")); token != "" {
			return httpstore.New(url, httpstore.WithToken(token))
		}
		return httpstore.New(url)
	}
	return nil, errors.New("its URL must start with s3://, redis://, rediss://, http:// or https://")
}

func (a *app) openTier() {
	if a.store != nil {
		a.wholeTier = remote.New(a.cache, a.store, a.remoteOptions...)
		a.tier = a.wholeTier.Namespace(a.namespace.text)
	}
}

// drainLimit is the longest that a command's end waits for uploads.
const drainLimit = time.Minute

// drain lets an interrupt end the wait, as Close does not.
func (a *app) drain() error {
	ctx, cancel := context.WithTimeout(a.context(), drainLimit)
	defer cancel()
	_ = a.wholeTier.Flush(ctx) // Close logs what is left.
	return a.wholeTier.Close()
}

func (a *app) closeTier() {
	if a.wholeTier != nil {
		_ = a.during("uploading", a.drain) // It has no error to tell.
	}
	if a.store != nil {
		_ = a.store.Close() // Nothing is under way.
	}
}

// openForRemote is openExisting, unless there is a store, whose entries need a cache to come to.
func (a *app) openForRemote(f *remoteFlags) (*filecache.Cache, error) {
	if err := a.useRemote(f); err != nil {
		return nil, err
	} else if a.store == nil {
		return a.openExisting()
	}
	c, err := a.open()
	if errors.Is(err, filecache.ErrNoCache) {
		notef("the remote store is not asked, as that takes a local cache, which --read-only does not make")
	}
	return c, err
}

// remarkIfRemote is for a change that stays on this host, though $FCACHE_REMOTE names a store.
func remarkIfRemote(remark string) {
	if strings.TrimSpace(os.Getenv("FCACHE_REMOTE")) != "" {
		notef("%s", remark)
	}
}

// shared takes the error of a write or delete through the store. Under read-only it is as asked.
func (a *app) shared(err error) error {
	if !errors.Is(err, remote.ErrNotShared) {
		return err
	} else if errors.Is(err, filecache.ErrReadOnly) {
		notef("the change is only local, as the remote store is used read-only")
		return nil
	}
	notef("%s; it is made on this host only", strings.ReplaceAll(err.Error(), "\n", "; "))
	return exitError
}

// warnings prints the tier's log as notes.
type warnings struct{ slog.Handler }

func (warnings) Enabled(context.Context, slog.Level) bool { return true }

func (warnings) Handle(_ context.Context, r slog.Record) error {
	var details []string
	r.Attrs(func(attr slog.Attr) bool {
		details = append(details, attr.Key+": "+attr.Value.String())
		return true
	})
	notef("%s (%s)", r.Message, strings.Join(details, "; "))
	return nil
}
