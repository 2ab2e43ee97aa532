package httpcache

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"mime"
	"mime/multipart"
	"net/http"
	"os"
	"strings"
)

// maxBuffered is how much of a request body that can be read only once is kept
// in memory. A longer one goes to a temporary file until it has been sent.
const maxBuffered = 4 << 20

// hashBody returns a digest of req's body, empty if that is, and a body to send
// in its place. After an error there is nothing left to close.
func hashBody(req *http.Request) (body io.ReadCloser, sum string, err error) {
	if req.Body == nil || req.Body == http.NoBody {
		return req.Body, "", nil
	}
	body, again := req.Body, req.GetBody
	if again == nil {
		if body, again, err = spool(req.Body); err != nil {
			return nil, "", err
		}
	}
	hashWith := func(write func(io.Writer, io.Reader) (int64, error)) (string, error) {
		r, err := again()
		if err != nil {
			return "", err
		}
		defer r.Close()
		h := sha256.New()
		if n, err := write(h, r); n == 0 || err != nil {
			return "", err
		}
		return hex.EncodeToString(h.Sum(nil)[:16]), nil
	}
	// A multipart boundary is random, so only the parts count.
	mediaType, params, _ := mime.ParseMediaType(req.Header.Get("Content-Type"))
	if strings.HasPrefix(mediaType, "multipart/") {
		sum, err = hashWith(func(w io.Writer, r io.Reader) (int64, error) {
			return copyParts(w, multipart.NewReader(r, params["boundary"]))
		})
		if err == nil && sum != "" {
			return body, sum, nil
		}
	}
	if sum, err = hashWith(io.Copy); err != nil {
		body.Close()
		return nil, "", err
	}
	return body, sum, nil
}

// copyParts writes a line for each part, and returns how many there were.
func copyParts(w io.Writer, parts *multipart.Reader) (int64, error) {
	for n := int64(0); ; n++ {
		part, err := parts.NextRawPart()
		if err == io.EOF {
			return n, nil
		} else if err != nil {
			return n, err
		}
		content := sha256.New()
		if _, err := io.Copy(content, part); err != nil {
			return n, err
		}
		fmt.Fprintf(w, "%q %q %x\n", part.Header.Get("Content-Disposition"), part.Header.Get("Content-Type"), content.Sum(nil))
	}
}

// spool reads and closes r. It returns the same bytes, and a way to read them
// again until that copy is closed.
func spool(r io.ReadCloser) (io.ReadCloser, func() (io.ReadCloser, error), error) {
	defer r.Close()
	start, err := io.ReadAll(io.LimitReader(r, maxBuffered))
	if err != nil {
		return nil, nil, err
	}
	if len(start) < maxBuffered {
		again := func() (io.ReadCloser, error) { return io.NopCloser(bytes.NewReader(start)), nil }
		return io.NopCloser(bytes.NewReader(start)), again, nil
	}
	file, err := os.CreateTemp("", "fcache-request-")
	if err != nil {
		return nil, nil, err
	}
	body := &spooled{file: file}
	size, err := io.Copy(file, io.MultiReader(bytes.NewReader(start), r))
	if err != nil {
		return nil, nil, errors.Join(err, body.Close())
	}
	body.Reader = io.NewSectionReader(file, 0, size)
	return body, func() (io.ReadCloser, error) { return io.NopCloser(io.NewSectionReader(file, 0, size)), nil }, nil
}

// spooled is a temporary file that Close removes.
type spooled struct {
	io.Reader
	file *os.File
}

func (s *spooled) Close() error {
	if err := s.file.Close(); errors.Is(err, os.ErrClosed) {
		return nil
	}
	return os.Remove(s.file.Name())
}
