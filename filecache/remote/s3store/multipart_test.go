package s3store

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"testing"
	"time"

	"github.com/fcache/fcache/filecache"
)

func openWithSmallParts(t *testing.T, b *bucket) *Store {
	s := openAt(t, b.Server)
	s.limits = limits{whole: 150, part: 100}
	return s
}

func TestParts(t *testing.T) {
	for size, ops := range map[int]string{
		150: "PUT",
		200: "begin part part complete",
		201: "begin part part part complete",
	} {
		b := newBucket(t, nil)
		s := openWithSmallParts(t, b)
		must(t, put(t, s, random(size)))
		b.want(t, ops, 1)
		wantObject(t, s, random(size))
	}
}

func TestPartsStayWithinS3sLimits(t *testing.T) {
	b := newBucket(t, nil)
	s := openAt(t, b.Server)
	for _, size := range []int64{largestWhole + 1, usualPart * mostParts, usualPart*mostParts + 1, largestPart * mostParts} {
		if part := s.limits.partSize(size); part < 5<<20 || part > 5<<30 || part*10_000 < size {
			t.Errorf("an object of %d bytes has parts of %d", size, part)
		}
	}
	if err := s.Put(t.Context(), testName, blank(largestPart*mostParts+1), time.Time{}); !errors.Is(err, filecache.ErrTooLarge) {
		t.Errorf("an object beyond the limits gives %v", err)
	}
	b.want(t, "", 0)
}

func TestAFailedUploadIsAborted(t *testing.T) {
	refusal := func(status int, code string) func(http.ResponseWriter) {
		return func(w http.ResponseWriter) { refuse(w, status, code, "") }
	}
	body := func(text string) func(http.ResponseWriter) {
		return func(w http.ResponseWriter) { fmt.Fprint(w, text) }
	}
	for _, c := range []struct {
		op          string
		answer      func(http.ResponseWriter)
		phrase, ops string
	}{
		{"begin", refusal(403, "AccessDenied"), "s3:PutObject", "begin"},
		{"begin", body("<InitiateMultipartUploadResult/>"), "no ID", "begin"},
		{"part", refusal(500, "InternalError"), "failing", "begin part part abort"},
		{"part", body(""), "no ETag", "begin part abort"},
		{"complete", refusal(200, "InvalidPart"), "InvalidPart", "begin part part complete abort"},
		{"complete", refusal(200, "InternalError"), "failing", "begin part part complete complete abort"},
		{"complete", body("   "), "does not answer", "begin part part complete abort"},
	} {
		b := newBucket(t, func(op string, w http.ResponseWriter, _ *http.Request) bool {
			if op == c.op {
				c.answer(w)
			}
			return op == c.op
		})
		wantError(t, put(t, openWithSmallParts(t, b), random(200)), c.phrase)
		b.want(t, c.ops, 0)
	}
}

func TestACancelledUploadIsAborted(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	b := newBucket(t, func(op string, _ http.ResponseWriter, _ *http.Request) bool {
		if op == "part" {
			cancel()
		}
		return op == "part"
	})
	err := openWithSmallParts(t, b).Put(ctx, testName, blank(200), time.Time{})
	if err == nil {
		t.Error("no error")
	}
	b.want(t, "begin part abort", 0)
}

func TestAnUnreadableObjectIsNotStored(t *testing.T) {
	b := newBucket(t, nil)
	damaged := readerFunc(func([]byte, int64) (int, error) { return 0, errors.New("bad sector") })
	s := openAt(t, b.Server)
	wantError(t, s.Put(t.Context(), testName, io.NewSectionReader(damaged, 0, 100), time.Time{}), "bad sector")
	_, err := get(t, s)
	wantError(t, err, "no such object")
}
