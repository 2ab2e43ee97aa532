package main

import (
	"context"
	"log/slog"
	"os"

	"github.com/fcache/fcache/internal/engine/layout"
)

// logger returns the log that -v asks for, or one that shows only notices.
func (g *globals) logger() *slog.Logger {
	rest := slog.DiscardHandler
	switch {
	case g.verbose:
		rest = slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: slog.LevelDebug})
	case g.warn:
		rest = slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: slog.LevelWarn})
	}
	return slog.New(notices{rest})
}

// notices prints what the cache wants every user to know, and passes the rest on.
type notices struct{ slog.Handler }

func (n notices) Enabled(ctx context.Context, level slog.Level) bool {
	return layout.IsNotice(ctx) || n.Handler.Enabled(ctx, level)
}

func (n notices) Handle(ctx context.Context, r slog.Record) error {
	if !layout.IsNotice(ctx) {
		return n.Handler.Handle(ctx, r)
	}
	notef("%s", r.Message)
	return nil
}
