package httpcache

import (
	"cmp"
	"io"
	"net/http"
)

// sniffLength is how much of a body net/http guesses its type from.
const sniffLength = 512

// sendStored answers from the stored page, with the personal fields of a
// response that next made for this client.
func (v *visit) sendStored(personal http.Header) {
	if _, unseen := v.w.(nowhere); unseen {
		return
	}
	v.sniff()
	v.respond(v.answer(), personal) //nolint:bodyclose // respond closes it
}

// sniff gives a page without a type the one that the server gave it at first.
// The server itself would guess from a range, or for HEAD from nothing.
func (v *visit) sniff() {
	e := v.stored
	_, typedOutside := v.outer["Content-Type"]
	if typedOutside || e.Header["Content-Type"] != nil || e.Header["Content-Encoding"] != nil {
		return
	}
	start := make([]byte, sniffLength)
	if n, _ := cmp.Or[io.ReaderAt](e.body, e.file).ReadAt(start, 0); n > 0 {
		e.Header.Set("Content-Type", http.DetectContentType(start[:n]))
	}
}

// respond sends a response that the cache made, in place of whatever next has
// put in the header.
func (v *visit) respond(resp *http.Response, personal http.Header) {
	defer resp.Body.Close()
	h := v.w.Header()
	v.outer.overlay(h, resp.Header)
	copyPersonal(h, personal)
	if v.refresher && v.req.ProtoMajor == 1 {
		h.Set("Connection", "close") // or its next request would wait for the refresh
	}
	v.sendHeader(resp.StatusCode)

	body := &watchedReader{Reader: resp.Body}
	_, _ = io.Copy(v.w, body) // A failed write is a client that has gone.
	if body.err != nil {
		v.warn("read", body.err)
		panic(http.ErrAbortHandler) // so that part of a page does not pass for the whole
	}
}

// A watchedReader remembers a failure to read.
type watchedReader struct {
	io.Reader
	err error
}

func (r *watchedReader) Read(p []byte) (int, error) {
	n, err := r.Reader.Read(p)
	if err != io.EOF {
		r.err = err
	}
	return n, err
}

func (v *visit) sendHeader(status int) {
	v.status = status
	v.report.addTo(v.w.Header())
	v.w.WriteHeader(status)
}
