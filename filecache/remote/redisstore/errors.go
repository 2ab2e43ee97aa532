package redisstore

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"strings"

	"github.com/valkey-io/valkey-go"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/filecache/remote/internal/secret"
)

const draftDropped = "the server dropped the object during its upload: raise its maxmemory, or lower max-size in the URL"

// A finalError is one after which a command must not be tried again.
type finalError struct{ error }

func (e finalError) Unwrap() error { return e.error }

// An objectError is a failed read of the object that is to be stored.
type objectError struct{ error }

func (e objectError) Error() string { return "reading the object: " + e.error.Error() }
func (e objectError) Unwrap() error { return e.error }

// broken reports whether a new connection might do better.
func broken(err error) bool {
	switch err.(type) { //nolint:errorlint // None of these is ever wrapped.
	case nil, finalError, objectError, *valkey.ValkeyError:
		return false
	}
	return true
}

// describe turns the outcome of a call into an error that is fit to show, or nil.
func (s *Store) describe(ctx context.Context, err error) error {
	if err == nil {
		return nil
	}
	if valkey.IsValkeyNil(err) {
		return fs.ErrNotExist
	}
	if _, ok := errors.AsType[objectError](err); ok {
		return err
	}
	secrets := secret.List{s.settings.password}
	if reply, ok := errors.AsType[*valkey.ValkeyError](err); ok {
		return refusal(reply.Error(), secrets)
	}
	if ctx.Err() == nil && s.settings.tls == nil && errors.Is(err, io.EOF) && broken(err) {
		return secret.Error("the server closed the connection: if it wants TLS, start the URL with rediss://", io.ErrUnexpectedEOF)
	}
	if strings.Contains(err.Error(), "unknown message type") {
		return errors.New("the server does not speak Redis's protocol: check the URL's scheme and port")
	}
	return secrets.Failure(ctx, err)
}

// refusal describes an error that the server sent.
func refusal(reply string, secrets secret.List) error {
	reply = strings.TrimPrefix(reply, "ERR ")
	// The arguments that an unknown command had are cut short, so a password may be there in part.
	reply, _, _ = strings.Cut(reply, ", with args")
	said := "the server said \"" + secrets.Clean(reply) + "\""
	switch code, _, _ := strings.Cut(reply, " "); {
	case code == "NOAUTH":
		return secret.Error("the server wants a password: give it as in redis://USER:PASSWORD@HOST", fs.ErrPermission)
	case code == "WRONGPASS":
		return secret.Error("the server refused the user or the password: check those in the URL", fs.ErrPermission)
	case code == "NOPERM":
		return secret.Error(said+": check the user's ACL", fs.ErrPermission)
	case strings.HasPrefix(reply, "string exceeds maximum allowed size"):
		return secret.Error("the object is too large for the server: raise its proto-max-bulk-len", filecache.ErrTooLarge)
	case reply == "no such key":
		return errors.New(draftDropped)
	case code == "OOM":
		return errors.New("the server's memory is full: set its maxmemory-policy to allkeys-lru, or raise its maxmemory")
	case code == "READONLY":
		return errors.New("the server is a read-only replica: use the URL of its primary")
	case code == "MOVED", code == "ASK", code == "CROSSSLOT", code == "CLUSTERDOWN":
		return errors.New("the server is part of a cluster, which is not supported: use a single server")
	}
	return errors.New(said)
}
