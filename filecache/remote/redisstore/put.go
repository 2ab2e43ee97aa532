package redisstore

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/valkey-io/valkey-go"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/filecache/remote/internal/secret"
	"github.com/fcache/fcache/internal/text/human"
	"github.com/fcache/fcache/internal/text/units"
)

const (
	// pieceSize is what an upload holds in memory, and sends for each round trip. A slow link
	// must carry it within the layer's timeout, as the next read is the next sign of progress.
	pieceSize = 256 << 10
	// draftLifetime is how long an unfinished upload outlives its latest piece.
	draftLifetime = time.Minute
)

// Put stores an object whole, or not at all. Its key expires at expires, by this host's clock.
// If it is above the URL's max-size or the server's proto-max-bulk-len, it is not sent, and
// the error matches [filecache.ErrTooLarge].
func (s *Store) Put(ctx context.Context, name string, object *io.SectionReader, expires time.Time) error {
	if limit := s.settings.maxSize; limit > 0 && object.Size() > limit {
		text := fmt.Sprintf("an object of %s is above this store's limit of %s: raise max-size in the URL",
			human.Size(object.Size()), units.FormatSize(limit))
		return secret.Error(text, filecache.ErrTooLarge)
	}
	u := upload{s.key(name), object, expires, make([]byte, min(object.Size(), pieceSize))}
	if object.Size() <= pieceSize {
		return s.use(ctx, u.whole)
	}
	return s.use(ctx, u.inPieces)
}

type upload struct {
	key     string
	object  *io.SectionReader
	expires time.Time
	buffer  []byte
}

func (u upload) whole(c *conn) error {
	value, err := u.read(0, u.object.Size())
	if err != nil {
		return err
	}
	set := c.B().Set().Key(u.key).Value(value)
	if u.expires.IsZero() {
		return c.do(set.Build())
	}
	return c.do(set.PxMilliseconds(u.millisecondsLeft()).Build())
}

// inPieces writes the last byte first. That has the server refuse a size at once, or allocate
// it exactly; and if it then drops the draft, any other piece makes one that is too short.
func (u upload) inPieces(c *conn) error {
	draft := u.key + ":draft:" + rand.Text()
	last := u.object.Size() - 1
	if err := u.send(c, draft, last, 1); err != nil {
		return err
	}
	for off := int64(0); off < last; off += pieceSize {
		if err := u.send(c, draft, off, min(pieceSize, last-off)); err != nil {
			return err
		}
	}
	lifetime := c.B().Persist().Key(draft).Build()
	if !u.expires.IsZero() {
		lifetime = c.B().Pexpire().Key(draft).Milliseconds(u.millisecondsLeft()).Build()
	}
	_, err := c.transact(lifetime, c.B().Rename().Key(draft).Newkey(u.key).Build())
	return err
}

func (u upload) send(c *conn, draft string, off, n int64) error {
	piece, err := u.read(off, n)
	if err != nil {
		return err
	}
	replies, err := c.transact(
		c.B().Setrange().Key(draft).Offset(off).Value(piece).Build(),
		c.B().Pexpire().Key(draft).Milliseconds(draftLifetime.Milliseconds()).Build(),
	)
	if err != nil {
		return err
	}
	length, err := replies[0].AsInt64()
	if err == nil && length != u.object.Size() {
		return finalError{errors.New(draftDropped)}
	}
	return err
}

// read returns part of the object, which is valid until the next read.
func (u upload) read(off, n int64) (string, error) {
	part := u.buffer[:n]
	if _, err := io.ReadFull(io.NewSectionReader(u.object, off, n), part); err != nil {
		if err == io.EOF {
			err = io.ErrUnexpectedEOF
		}
		return "", objectError{err}
	}
	return valkey.BinaryString(part), nil
}

// millisecondsLeft rounds up, and is at least 1, as the server refuses less.
func (u upload) millisecondsLeft() int64 {
	return max(time.Until(u.expires).Milliseconds(), 0) + 1
}
