package remote

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"time"
)

// Check writes a small object to the store, reads it back and deletes it, and says which
// step went wrong. Under [WithReadOnly] it only asks for a missing one. It does so during a
// pause too, and ends that if all is well, but for another open handle that began it.
func (c *Cache) Check(ctx context.Context) error {
	sent := make([]byte, 1024)
	_, _ = rand.Read(sent) // It never fails.
	name := hex.EncodeToString(sent[:16])
	if err := c.expectMissing(ctx, name); err != nil {
		return fmt.Errorf("asking for a missing object: %w", err)
	}
	if !c.readOnly {
		if err := c.roundTrip(ctx, name, sent); err != nil {
			return err
		}
		c.writesPaused.end()
	}
	c.allPaused.end()
	return nil
}

func (c *Cache) expectMissing(ctx context.Context, name string) error {
	switch err := c.get(ctx, name, func(io.Reader) {}); {
	case err == nil:
		return errors.New("the store answers as if it were there")
	case !errors.Is(err, fs.ErrNotExist):
		return err
	}
	return nil
}

func (c *Cache) roundTrip(ctx context.Context, name string, sent []byte) error {
	if _, err := c.put(ctx, name, io.NewSectionReader(bytes.NewReader(sent), 0, int64(len(sent))), time.Now().Add(time.Hour)); err != nil {
		return fmt.Errorf("writing an object: %w", err)
	}
	var different error
	err := c.get(ctx, name, func(r io.Reader) {
		if got, _ := io.ReadAll(io.LimitReader(r, int64(len(sent))+1)); !bytes.Equal(got, sent) { // get has the failure.
			different = errors.New("the store gave other bytes")
		}
	})
	deleteErr := c.delete(ctx, name)
	if err := cmp.Or(err, different); err != nil {
		return fmt.Errorf("reading back what was written: %w", err)
	} else if deleteErr != nil {
		return fmt.Errorf("deleting an object: %w", deleteErr)
	} else if err := c.expectMissing(ctx, name); err != nil {
		return fmt.Errorf("asking for a deleted object: %w", err)
	}
	return nil
}
