package layout

import "context"

type notice struct{}

// notify logs a warning that the user should see, even one who asked for no log.
func (r *Root) notify(text string) {
	r.Log.WarnContext(context.WithValue(context.Background(), notice{}, true), text, "dir", r.Path)
}

// IsNotice reports whether ctx is that of such a warning, whose text says it all.
func IsNotice(ctx context.Context) bool { return ctx.Value(notice{}) != nil }
