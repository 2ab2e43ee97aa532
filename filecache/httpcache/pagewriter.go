package httpcache

import (
	"bufio"
	"context"
	"errors"
	"net"
	"net/http"
	"strconv"

	"github.com/fcache/fcache/filecache/httpcache/internal/rfc9111"
)

// What becomes of the body that a handler writes.
type course int

const (
	undecided course = iota // no final status yet
	relayed                 // it goes to the client
	withheld                // the client has the page already, and gets a 304
	replaced                // the client gets the stored page
	hijacked
)

// A pageWriter is the http.ResponseWriter of the wrapped handler. It decides
// at the final status, and holds nothing back from then on.
type pageWriter struct {
	visit  *visit
	bypass bool   // the cache only watches
	page   *page  // what the handler said through its request
	key    string // the flight's

	// ownConditions is set if the handler did not see the client's conditions.
	ownConditions bool

	course   course
	sink     *sink
	personal http.Header // of a replaced response
}

func (w *pageWriter) Header() http.Header { return w.visit.w.Header() }

// Unwrap lets an http.ResponseController set deadlines.
func (w *pageWriter) Unwrap() http.ResponseWriter { return w.visit.w }

func (w *pageWriter) WriteHeader(status int) {
	v := w.visit
	switch {
	case w.course != undecided:
	case status < http.StatusOK && status != http.StatusSwitchingProtocols, status > 999:
		before := w.Header().Clone()
		v.w.WriteHeader(status)
		v.outer.note(before, w.Header()) // Some handlers set theirs at the first write.
	case w.bypass:
		w.course, v.report.status = relayed, status
		v.invalidateAfter(status, w.Header())
		v.sendHeader(status)
	default:
		w.decide(v.arrived(status, w.Header()))
	}
}

func (w *pageWriter) decide(r rfc9111.Response) {
	v := w.visit
	v.forced, v.tags = w.page.wishes()
	if err := v.outer.strip(r.Header); err != nil {
		v.forced = NoStore
		v.warn("store", err)
	}
	if values, ok := r.Header["Content-Type"]; ok && len(values) == 0 {
		r.Header.Set("Content-Type", "") // the handler has turned sniffing off
	}
	// A handler whose client has left may be giving up, with any status.
	left := v.req.Context().Err() != nil
	if v.revalidated(r) || v.fallsBack(r.Status) {
		w.course, w.personal = replaced, r.Header
		w.settle(v.report.stored && v.policy.TTL(&v.stored.Response, r.Received) > 0)
		return
	}
	w.course = relayed
	if !left {
		w.admit(&r)
	}
	h := w.Header()
	if w.sink != nil && v.downstream {
		v.tellDownstream(h, &r)
	}
	// Without a Last-Modified, a page just rendered is newer than any date.
	decidable := v.target.header.Get("If-None-Match") != "" || r.Header.Get("Last-Modified") != ""
	if w.ownConditions && decidable && rfc9111.NotModified(v.target.header, &r) {
		w.course, r.Status = withheld, http.StatusNotModified
		rfc9111.TrimNotModified(h)
	}
	v.sendHeader(r.Status)
}

func (w *pageWriter) admit(r *rfc9111.Response) {
	v := w.visit
	length, err := strconv.ParseInt(r.Header.Get("Content-Length"), 10, 64)
	if err != nil || length < 0 {
		length = -1
	}
	if len(r.Header["Trailer"]) == 0 {
		w.sink = v.admit(r, length)
	}
	if w.sink == nil || v.policy.TTL(r, r.Received) <= 0 {
		w.settle(false)
		return
	}
	w.sink.onEnd = w.settle
}

// settle notes whether the page is worth waiting for, and lets those go who do.
func (w *pageWriter) settle(reusable bool) {
	v := w.visit
	if reusable || v.wantsWholePage() && (rfc9111.Whole(v.report.status) || w.ownConditions) {
		v.h.uncacheable.set(w.key, !reusable)
	}
	v.release()
}

func (w *pageWriter) Write(p []byte) (int, error) {
	w.WriteHeader(http.StatusOK)
	w.sink.write(p)
	if w.course == withheld || w.course == replaced {
		return len(p), nil
	}
	n, err := w.visit.w.Write(p)
	if err != nil {
		w.sink.abandon()
	}
	return n, err
}

func (w *pageWriter) Flush() { _ = w.FlushError() }

// FlushError is the form of Flush that an http.ResponseController prefers.
func (w *pageWriter) FlushError() error {
	if w.WriteHeader(http.StatusOK); w.course != relayed {
		return nil
	}
	if f := w.visit.flight; f != nil {
		f.flush()
	}
	err := http.NewResponseController(w.visit.w).Flush()
	if err != nil && !errors.Is(err, http.ErrNotSupported) {
		w.sink.abandon()
	}
	return err
}

// CloseNotify is deprecated in net/http, but some frameworks assert it without
// a check before they send an event stream.
func (w *pageWriter) CloseNotify() <-chan bool {
	gone := make(chan bool, 1)
	context.AfterFunc(w.visit.req.Context(), func() { gone <- true })
	return gone
}

func (w *pageWriter) Hijack() (net.Conn, *bufio.ReadWriter, error) {
	v := w.visit
	conn, rw, err := http.NewResponseController(v.w).Hijack()
	if err == nil {
		if w.course == undecided {
			v.status, v.report.status = http.StatusSwitchingProtocols, http.StatusSwitchingProtocols
		}
		w.course = hijacked
		if w.sink.abandon(); !w.bypass {
			v.h.uncacheable.set(w.key, true)
			v.release()
		}
	}
	return conn, rw, err
}

// finish is called when the handler has returned.
func (w *pageWriter) finish() {
	w.WriteHeader(http.StatusOK)
	if w.visit.req.Context().Err() == nil { // or the handler may have stopped half way
		w.sink.finish()
	}
	if w.course == replaced {
		w.visit.sendStored(w.personal)
	}
}
