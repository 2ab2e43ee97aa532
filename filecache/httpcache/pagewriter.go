package httpcache

import (
	"bufio"
	"context"
	"errors"
	"net"
	"net/http"
	"strconv"
	"strings"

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
// at the final status. A router may go on using it when the handler has returned,
// to answer with the handler's error.
type pageWriter struct {
	visit  *visit
	bypass bool   // the cache only watches
	page   *page  // what the handler said through its request
	key    string // the flight's

	// ownConditions is set if the handler did not see the client's conditions.
	ownConditions bool

	course   course
	sink     *sink
	relay    *relay      // to the client, while others may be waiting for the page
	personal http.Header // of a replaced response
	returned bool        // the handler has
}

// run calls the wrapped handler.
func (w *pageWriter) run(req *http.Request) {
	defer func() { // also after a panic, which a router may answer through w
		w.returned = true
		w.sink.abandon()
		_ = w.catchUp() // The client has gone.
	}()
	w.visit.h.next.ServeHTTP(w, req)
	w.finish()
}

// catchUp waits for the client to take what has been written, and makes that
// nobody else's wait.
func (w *pageWriter) catchUp() error {
	w.visit.release()
	r := w.relay
	if w.relay = nil; r == nil {
		return nil
	}
	return r.close()
}

func (w *pageWriter) Header() http.Header {
	if w.relay != nil {
		return w.relay.header
	}
	return w.visit.w.Header()
}

// Unwrap lets an http.ResponseController set deadlines.
func (w *pageWriter) Unwrap() http.ResponseWriter { return w.visit.w }

func (w *pageWriter) WriteHeader(status int) {
	v := w.visit
	switch {
	case w.course != undecided:
		if status >= http.StatusBadRequest && status != v.report.status {
			w.withdraw() // It has failed, too late to tell the client.
		}
	case status < http.StatusOK && status != http.StatusSwitchingProtocols, status > 999:
		before := w.Header().Clone()
		v.w.WriteHeader(status)
		v.outer.note(before, w.Header()) // Some handlers set theirs at the first write.
	case w.bypass:
		w.course, v.report.status = relayed, status
		v.invalidateAfter(status, w.Header())
		v.sendHeader(status)
	case w.returned:
		w.decideLate(status)
	default:
		w.decide(v.arrived(status, w.Header()))
	}
}

// decideLate takes the status with which a router answers for a handler that wrote
// nothing. That response is not stored, but has its effect on the one that is.
func (w *pageWriter) decideLate(status int) {
	v := w.visit
	w.course, v.report.status = relayed, status
	if v.stored != nil && status >= http.StatusBadRequest {
		v.lookup() // The visit has closed it.
		defer v.close()
		if v.fallsBack(status) {
			w.course = replaced
			v.sendStored(canonical(w.Header()).Clone())
			return
		}
		if v.isGet() && rfc9111.Whole(status) && status < http.StatusInternalServerError {
			v.dropStored()
		}
	}
	v.sendHeader(status)
}

// withdraw keeps the page out of the cache after all.
func (w *pageWriter) withdraw() {
	if w.sink != nil {
		w.sink.abandon()
		w.sink.retract()
		w.settle(false)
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
	awaited := !left && w.admit(&r)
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
	if !awaited {
		v.release()
	}
	v.sendHeader(r.Status)
	if awaited && w.course == relayed && r.Status != http.StatusNoContent {
		w.relay = newRelay(v.w)
	}
}

// admit begins to store the page, if it may, and reports whether others can use it.
func (w *pageWriter) admit(r *rfc9111.Response) bool {
	v := w.visit
	length, err := strconv.ParseInt(r.Header.Get("Content-Length"), 10, 64)
	if err != nil || length < 0 {
		length = -1
	}
	if !hasTrailer(r.Header) {
		w.sink = v.admit(r, length)
	}
	if w.sink == nil || v.policy.TTL(r, r.Received) <= 0 {
		w.settle(false)
		return false
	}
	w.sink.onEnd = w.settle
	return true
}

// hasTrailer knows both ways in which a handler can send one.
func hasTrailer(h http.Header) bool {
	for name := range h {
		if name == "Trailer" || strings.HasPrefix(name, http.TrailerPrefix) {
			return true
		}
	}
	return false
}

// settle notes whether the page is worth waiting for, and lets those go who do.
func (w *pageWriter) settle(reusable bool) {
	v := w.visit
	// A 304 for the client's own conditions says nothing of the page.
	if reusable || v.wantsWholePage() && (rfc9111.Whole(v.report.status) || w.ownConditions) {
		v.h.site.setUncacheable(w.key, !reusable)
	}
	v.release()
}

func (w *pageWriter) Write(p []byte) (int, error) {
	w.WriteHeader(http.StatusOK)
	w.sink.write(p)
	if w.course == withheld || w.course == replaced {
		return len(p), nil
	}
	n, err := w.send(p)
	if err != nil {
		w.lose()
	}
	return n, err
}

// send passes p on. Without room for it in the relay, the page goes on at its
// visitor's pace, and the others render their own.
func (w *pageWriter) send(p []byte) (int, error) {
	if w.relay != nil && w.sink.missing() != 0 {
		err := w.relay.write(p)
		if err == nil {
			return len(p), nil
		} else if !errors.Is(err, errNoBacklog) {
			return 0, err
		}
		w.visit.warn("relay", err)
	}
	if err := w.catchUp(); err != nil {
		return 0, err
	}
	return w.visit.w.Write(p)
}

// lose gives up a page whose client has gone.
func (w *pageWriter) lose() {
	w.sink.abandon()
	w.visit.release()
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
	var err error
	if w.relay != nil {
		err = w.relay.flush()
	} else {
		err = http.NewResponseController(w.visit.w).Flush()
	}
	if err != nil && !errors.Is(err, http.ErrNotSupported) {
		w.lose()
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
	if w.relay != nil {
		if err := w.catchUp(); err != nil {
			return nil, nil, err
		}
	}
	conn, rw, err := http.NewResponseController(v.w).Hijack()
	if err == nil {
		if w.course == undecided {
			v.status, v.report.status = http.StatusSwitchingProtocols, http.StatusSwitchingProtocols
		}
		w.course = hijacked
		if w.sink.abandon(); !w.bypass {
			v.h.site.setUncacheable(w.key, true)
			v.release()
		}
	}
	return conn, rw, err
}

// finish is called when the handler has returned.
func (w *pageWriter) finish() {
	v := w.visit
	left := v.req.Context().Err() != nil // so the handler may have stopped half way
	switch {
	case w.course == undecided && w.bypass:
		// The server will say 200, unless a router says otherwise.
		v.invalidateAfter(http.StatusOK, w.Header())
	case w.course == undecided && !left:
		w.settle(false)
	case w.course == replaced:
		v.sendStored(w.personal)
	case w.sink != nil:
		if ttl, _ := w.page.wishes(); forbidsStoring(ttl) || hasTrailer(w.Header()) {
			w.withdraw()
		} else if !left {
			w.sink.finish()
		}
	}
}
