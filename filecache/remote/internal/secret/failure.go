package secret

import (
	"context"
	"crypto/x509"
	"errors"
	"io"
	"net"
	"strings"
)

// Failure describes an exchange with a server that broke off, or never began. It never matches
// [io.EOF], which would make half of an object pass for all of it.
func (l List) Failure(ctx context.Context, err error) error {
	if ctx.Err() != nil {
		cause := context.Cause(ctx)
		return Error(cause.Error(), errors.Join(ctx.Err(), cause))
	}
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return Error("the server closed the connection before it had answered in full", io.ErrUnexpectedEOF)
	}
	if _, ok := errors.AsType[x509.UnknownAuthorityError](err); ok {
		return Error("the server's certificate is from an unknown authority: add that to the system's trusted ones", err)
	}
	if op, ok := errors.AsType[*net.OpError](err); ok {
		// These are the system's words. A password that equals the host must not blot it out.
		return Error(List{}.Clean(op.Error()), err)
	}
	// The clients quote what they could not parse, which may be an echo of part of the request.
	text, _, _ := strings.Cut(err.Error(), `"`)
	return Error(l.Clean(strings.TrimRight(text, ": ")), err)
}
