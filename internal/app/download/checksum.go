package download

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"hash"
	"io"
	"net/http"
	"net/url"
	"strings"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/filecache/httpcache"
)

// A Sum is a SHA-256.
type Sum [sha256.Size]byte

// ParseSum reads 64 hex digits, which may follow "sha256:".
func ParseSum(s string) (*Sum, error) {
	b, err := hex.DecodeString(strings.TrimPrefix(strings.ToLower(strings.TrimSpace(s)), "sha256:"))
	if err != nil || len(b) != sha256.Size {
		return nil, fmt.Errorf("%.80q is not a SHA-256: give the 64 hex digits that sha256sum prints", s)
	}
	return (*Sum)(b), nil
}

func (s Sum) String() string { return hex.EncodeToString(s[:]) }

// A SumError says that the file is not the one expected.
type SumError struct{ Got, Want Sum }

func (e *SumError) Error() string {
	return fmt.Sprintf("the file's SHA-256 is %s, not %s", e.Got, e.Want)
}

// checking returns body, of the given length or -1, with a SumError in place of its
// last bytes if it has another sum. So a cache never sees a wrong one whole.
func (s *Sum) checking(body io.ReadCloser, length int64) io.ReadCloser {
	return &checkedBody{ReadCloser: body, want: *s, missing: length, hash: sha256.New()}
}

type checkedBody struct {
	io.ReadCloser
	want    Sum
	missing int64 // negative if unknown
	hash    hash.Hash
}

func (b *checkedBody) Read(p []byte) (int, error) {
	n, err := b.ReadCloser.Read(p)
	b.hash.Write(p[:n])
	if b.missing -= int64(n); b.missing == 0 || err == io.EOF {
		if got := Sum(b.hash.Sum(nil)); got != b.want {
			return 0, &SumError{Got: got, Want: b.want}
		}
	}
	return n, err
}

// key is that of the entry that holds the URL of a stored file with this sum.
func (s Sum) key() string { return "fetch sha256 " + s.String() }

// noteSum lets copyBySum find the response stored for u.
func (d *download) noteSum(u *url.URL) {
	// A URL with credentials is not spelled out in its key, and must not be here either.
	if _, err := d.Cache.Stat("http " + u.String()); err != nil {
		return
	}
	if d.urlBySum() != u.String() {
		d.warn("note the file's sum", d.Cache.Set(d.Sum.key(), []byte(u.String()), filecache.TTL(0)))
	}
}

func (d *download) urlBySum() string {
	if _, err := d.Cache.Stat(d.Sum.key()); errors.Is(err, filecache.ErrNotFound) { // Unlike Get, it counts no miss.
		return ""
	}
	value, _ := d.Cache.Get(d.Sum.key())
	return string(value)
}

// copyBySum reports whether it has saved a copy that came from another URL.
func (d *download) copyBySum(ctx context.Context) bool {
	u, err := url.Parse(d.urlBySum())
	if err != nil || u.Host == "" {
		return false
	}
	a := d.newAttempt(httpcache.Playback, false)
	resp, err := a.transport.RoundTrip(a.newRequest(ctx, u))
	if err != nil {
		return false
	}
	defer resp.Body.Close()
	a.countUse(resp.Request)
	return resp.StatusCode == http.StatusOK && a.save(resp) == nil
}

// countUse keeps a copy that only its sum vouches for from being evicted as unused.
// It is found by playback, which need not count as a use.
func (a *attempt) countUse(req *http.Request) {
	if a.mode != a.Mode {
		_, _ = a.transport.Stat(req)
	}
}
