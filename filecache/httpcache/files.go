package httpcache

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"mime"
	"net/http"
	"net/url"
	"path"
	"strconv"
	"strings"
)

// A fileOrigin answers requests from files, as WithFiles describes.
type fileOrigin struct{ files fs.FS }

func (o fileOrigin) RoundTrip(req *http.Request) (*http.Response, error) {
	closeBody(req)
	for _, name := range o.candidates(req.URL) {
		info, err := fs.Stat(o.files, name)
		if errors.Is(err, fs.ErrPermission) {
			return nil, fmt.Errorf("httpcache: %w", err)
		}
		if err == nil && info.Mode().IsRegular() {
			return o.serve(req, name, info.Size())
		}
	}
	return newResponse(req, http.StatusNotFound, http.Header{"Cache-Control": {"no-store"}}), nil
}

// candidates returns the names to try, none of which leads out of the files.
func (o fileOrigin) candidates(u *url.URL) []string {
	suffixes := []string{""}
	if u.RawQuery != "" {
		suffixes = []string{"@" + strings.ReplaceAll(u.RawQuery, "/", "%2F"), ""}
	}
	var names []string
	for _, suffix := range suffixes {
		for _, host := range []string{strings.ToLower(u.Hostname()), ""} {
			base := path.Join("/", host, path.Clean("/"+u.Path))
			for _, name := range []string{base, path.Join(base, "index.html")} {
				if name = name[1:] + suffix; fs.ValidPath(name) {
					names = append(names, name)
				}
			}
		}
	}
	return names
}

func (o fileOrigin) serve(req *http.Request, name string, size int64) (*http.Response, error) {
	plain, _, _ := strings.Cut(path.Base(name), "@")
	mediaType := cmp.Or(mime.TypeByExtension(path.Ext(plain)), mime.TypeByExtension(path.Ext(name)))
	resp := newResponse(req, http.StatusOK, http.Header{
		"Cache-Control":  {"no-store"}, // so that an edit shows at once
		"Content-Length": {strconv.FormatInt(size, 10)},
		"Content-Type":   {cmp.Or(mediaType, "application/octet-stream")},
	})
	resp.ContentLength = size
	if req.Method != http.MethodHead {
		file, err := o.files.Open(name)
		if err != nil {
			return nil, fmt.Errorf("httpcache: %w", err)
		}
		resp.Body = file
	}
	return resp, nil
}
