package remote

import (
	"log/slog"
	"time"
)

// An Option adjusts a [Cache].
type Option func(*options)

type options struct {
	timeout, pause, drain, recheck time.Duration
	readOnly                       bool
	log                            *slog.Logger
}

func defaults() options {
	return options{timeout: 3 * time.Second, pause: 30 * time.Second, drain: time.Minute, log: slog.New(slog.DiscardHandler)}
}

// WithTimeout sets how long the store may stall: 3 s, also for 0 or less. A transfer takes as
// long as it needs while it moves. An upload is allowed 2 s more for each of its first 8 MiB,
// which may be waiting in buffers, and 16 s for each GiB that the server has to put together.
// A read whose context has a deadline gives up on a stall after half of the time that is left, if that is less.
func WithTimeout(d time.Duration) Option {
	return func(o *options) {
		if d > 0 {
			o.timeout = d
		}
	}
}

// WithPause sets how long the store is left alone after a failure: 30 s by default.
func WithPause(d time.Duration) Option { return func(o *options) { o.pause = d } }

// WithDrain sets how long [Cache.Close] waits for uploads: a minute by default.
func WithDrain(d time.Duration) Option { return func(o *options) { o.drain = d } }

// WithRecheck has a read ask the store about a local copy that has not been confirmed for
// that long. If the store has another entry or none, the copy is dropped; in an outage it
// is used, and so is a value that was set on this host, but not shared, until the store has a
// later one. By default, and for 0, a copy is used until it expires.
func WithRecheck(age time.Duration) Option { return func(o *options) { o.recheck = age } }

// WithReadOnly writes nothing to the store. The local cache is written as ever.
func WithReadOnly() Option { return func(o *options) { o.readOnly = true } }

// WithLogger has failures of the store, and uploads that are given up, logged as warnings.
func WithLogger(l *slog.Logger) Option {
	return func(o *options) {
		if l != nil {
			o.log = l
		}
	}
}
