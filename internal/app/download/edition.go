package download

import (
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"time"
)

// An edition is one state of a file on its server. Bytes of the same edition may
// be joined. As JSON it is the metadata of a part.
type edition struct {
	ETag         string `json:"etag,omitempty"`
	LastModified string `json:"last_modified,omitempty"`
	Length       int64  `json:"length"` // or -1
	Encoding     string `json:"encoding,omitempty"`
	Type         string `json:"type,omitempty"`
	File         string `json:"file,omitempty"` // see link.file
}

func editionOf(resp *http.Response, file string) edition {
	h := resp.Header
	e := edition{Length: resp.ContentLength, Encoding: h.Get("Content-Encoding"), Type: h.Get("Content-Type"), File: file}
	if strings.EqualFold(h.Get("Accept-Ranges"), "none") {
		return e
	}
	e.ETag = h.Get("Etag")
	// A file may change again within the second in which it was sent.
	modified, err := http.ParseTime(h.Get("Last-Modified"))
	sent, dateErr := http.ParseTime(h.Get("Date"))
	if dateErr != nil {
		sent = time.Now()
	}
	if err == nil && sent.Sub(modified) >= time.Second {
		e.LastModified = h.Get("Last-Modified")
	}
	return e
}

func isStrong(etag string) bool { return etag != "" && !strings.HasPrefix(etag, "W/") }

// validator returns the value for If-Range, or "" if e cannot be resumed.
func (e edition) validator() string {
	switch {
	case isStrong(e.ETag):
		return e.ETag
	case e.ETag == "":
		return e.LastModified
	}
	return ""
}

// holdsFor reports whether e's validator means anything for a link's file.
func (e edition) holdsFor(file string) bool {
	return e.File == file || tellsFilesApart(e.ETag, e.LastModified)
}

func (e edition) same(other edition) bool {
	return e.validator() == other.validator() && e.holdsFor(other.File) && e.Encoding == other.Encoding &&
		(e.Length == other.Length || e.Length < 0 || other.Length < 0)
}

// restFrom returns req, asking for what follows offset if the file is still e.
func (e edition) restFrom(req *http.Request, offset int64) *http.Request {
	req = req.Clone(req.Context())
	req.Header.Set("Range", fmt.Sprintf("bytes=%d-", offset))
	req.Header.Set("If-Range", e.validator())
	return req
}

// continuedBy returns the file's length, if resp has bytes of e from offset on.
// Not every server heeds If-Range.
func (e edition) continuedBy(resp *http.Response, offset int64) (length int64, ok bool) {
	var first, last int64
	h := resp.Header
	if _, err := fmt.Sscanf(h.Get("Content-Range"), "bytes %d-%d/%d", &first, &last, &length); err != nil {
		return 0, false
	}
	agrees := func(name, ours string) bool { return h.Get(name) == "" || h.Get(name) == ours }
	return length, resp.StatusCode == http.StatusPartialContent &&
		first == offset && first <= last && last < length && (e.Length < 0 || length == e.Length) &&
		(resp.ContentLength < 0 || resp.ContentLength == last-first+1) &&
		h.Get("Etag") == e.ETag && (e.ETag != "" || agrees("Last-Modified", e.LastModified)) &&
		agrees("Content-Encoding", e.Encoding)
}

// makeWhole turns the header of a 206 into that of the 200 for e.
func (e edition) makeWhole(resp *http.Response) {
	resp.StatusCode, resp.Status, resp.ContentLength = http.StatusOK, "200 OK", e.Length
	h := resp.Header
	for _, name := range []string{"Content-Range", "Content-Md5", "Content-Digest"} {
		h.Del(name)
	}
	h.Set("Content-Length", strconv.FormatInt(e.Length, 10))
	for name, value := range map[string]string{"Content-Encoding": e.Encoding, "Content-Type": e.Type, "Last-Modified": e.LastModified} {
		if value != "" && h.Get(name) == "" {
			h.Set(name, value)
		}
	}
}
