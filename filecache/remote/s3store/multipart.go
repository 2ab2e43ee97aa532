package s3store

import (
	"bytes"
	"context"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"github.com/fcache/fcache/filecache"
)

const (
	// largestWhole is the most that goes in one request. S3 takes 5 GiB, and some look-alikes
	// a little less.
	largestWhole = 4 << 30
	// usualPart is few requests for an object, and not much to send again after a failure.
	usualPart = 256 << 20
	// largestPart and mostParts are S3's limits.
	largestPart = 5 << 30
	mostParts   = 10_000
	// abortTimeout is all that a Put may take after its context has ended.
	abortTimeout = time.Second
)

// limits are the sizes by which an object is cut into parts.
type limits struct {
	whole int64 // a larger object goes in parts
	part  int64 // their size, unless that would make too many
}

// partSize is for an object of at least one byte.
func (l limits) partSize(object int64) int64 { return max(l.part, (object-1)/mostParts+1) }

// putParts uploads an object part after part. After an error the server may still hold parts,
// if it could not be told to drop them.
func (s *Store) putParts(ctx context.Context, name string, object *io.SectionReader) error {
	if s.limits.partSize(object.Size()) > largestPart {
		return fmt.Errorf("S3 takes no object of %d bytes: %w", object.Size(), filecache.ErrTooLarge)
	}
	var begun uploadBegun
	begin := request{method: http.MethodPost, name: name, query: url.Values{"uploads": {""}}, result: &begun}
	if _, err := s.call(ctx, begin); err != nil {
		return err
	}
	if begun.ID == "" {
		return errors.New("the S3 server gave an upload no ID")
	}
	u := upload{store: s, name: name, id: begun.ID}
	parts, err := u.sendParts(ctx, object)
	if err == nil {
		err = u.complete(ctx, parts)
	}
	if err != nil {
		u.abort(ctx)
	}
	return err
}

// An upload is a multipart upload that the server has begun.
type upload struct {
	store    *Store
	name, id string
}

func (u upload) request(method string) request {
	return request{method: method, name: u.name, query: url.Values{"uploadId": {u.id}}}
}

func (u upload) sendParts(ctx context.Context, object *io.SectionReader) ([]part, error) {
	var parts []part
	size := u.store.limits.partSize(object.Size())
	for offset := int64(0); offset < object.Size(); offset += size {
		number := len(parts) + 1
		r := u.request(http.MethodPut)
		r.query.Set("partNumber", strconv.Itoa(number))
		r.body = io.NewSectionReader(object, offset, min(size, object.Size()-offset))
		header, err := u.store.call(ctx, r)
		if err != nil {
			return nil, err
		}
		etag := header.Get("ETag")
		if etag == "" {
			return nil, errors.New("the S3 server gave a part no ETag; does a proxy remove that header?")
		}
		parts = append(parts, part{Number: number, ETag: etag})
	}
	return parts, nil
}

func (u upload) complete(ctx context.Context, parts []part) error {
	list, err := xml.Marshal(partList{Parts: parts})
	if err != nil {
		return err
	}
	r := u.request(http.MethodPost)
	r.body = io.NewSectionReader(bytes.NewReader(list), 0, int64(len(list)))
	r.result = new(uploadCompleted)
	_, err = u.store.call(ctx, r)
	return err
}

// abort works after ctx has ended too. If it fails, the parts are the lifecycle rule's to remove.
func (u upload) abort(ctx context.Context) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), abortTimeout)
	defer cancel()
	_, _ = u.store.call(ctx, u.request(http.MethodDelete))
}
