package httpcache_test

import (
	"errors"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/fcache/fcache/filecache/httpcache"
)

func (r *rig) ordered(mode httpcache.Mode, opts ...httpcache.Option) *rig {
	return r.reconfigured(append(opts, httpcache.WithMode(mode), httpcache.WithOrderedRecordings())...)
}

// wantBodies repeats a request for each of the bodies, which spaces set apart.
func (r *rig) wantBodies(bodies, line string, fields ...string) {
	r.t.Helper()
	for body := range strings.FieldsSeq(bodies) {
		r.do(line, fields...).is(200, body)
	}
}

func asItIs(_ *http.Response, body []byte) []byte { return body }

func TestRepeatsPlayBackInOrder(t *testing.T) {
	t.Parallel()
	for _, opts := range [][]httpcache.Option{nil, {httpcache.WithScrub(asItIs)}} {
		r := transportRig(t, with(200))
		for _, mode := range []httpcache.Mode{httpcache.PlaybackOrRecord, httpcache.PlaybackOrRecord, httpcache.Playback} {
			run := r.ordered(mode, opts...)
			run.wantBodies("1", "/")
			run.wantBodies("2", "PUT / new")
			run.wantBodies("3 4", "/")
		}
		r.ordered(httpcache.Playback).wantBodies("1 3 4 4 4", "/")
		r.reconfigured(httpcache.WithMode(httpcache.Playback)).wantBodies("1 1", "/")
		r.ordered(httpcache.PlaybackOrRecord, opts...).wantBodies("1 3 4 5", "/")

		recorder := r.ordered(httpcache.Record, opts...)
		recorder.wantBodies("6 7", "/")
		for _, body := range []string{"6", "7", "7"} {
			recorder.send(r.request("/").WithContext(httpcache.ContextWithMode(t.Context(), httpcache.Playback))).is(200, body)
		}
		r.reconfigured(httpcache.WithMode(httpcache.Record)).wantBodies("8 9", "/")
		r.ordered(httpcache.Playback).wantBodies("9 9", "/")
		r.wantEntries(2)
	}
}

func TestUsersAndVariantsHaveTheirOwnOrder(t *testing.T) {
	t.Parallel()
	r := transportRig(t, with(200, "Vary: Accept", "Link: <alices-secret>"))
	recorder := r.ordered(httpcache.Record)
	const alice, csv = "Authorization: alices-secret", "Accept: text/csv"
	recorder.wantBodies("1 2", "/", alice)
	r.set(with(200, "Vary: Accept"))
	recorder.wantBodies("3", "/")
	recorder.wantBodies("4 5", "/", csv)
	r.set(with(200)) // A change of Vary starts no new order.
	recorder.wantBodies("6", "/")

	player := r.ordered(httpcache.Playback)
	player.wantBodies("4 5", "/", csv)
	player.wantBodies("3 6", "/")
	player.wantBodies("1", "/", alice)
	player.do("/", alice).is(200, "2").has("Link", "alices-secret")
	player.wantNoRecording(r.request("/", "Authorization: bob"), "credentials")
	r.wantNowhere("alices-secret")
}

func TestResponseThatWasNeverReadKeepsItsPlace(t *testing.T) {
	t.Parallel()
	r := transportRig(t, with(200))
	recorder := r.ordered(httpcache.Record)
	recorder.wantBodies("1", "/")
	unread, err := recorder.client.Do(r.request("/"))
	must(t, err)
	defer unread.Body.Close()
	recorder.wantBodies("3 4", "/")

	player := r.ordered(httpcache.Playback)
	player.wantBodies("1", "/")
	if _, err := player.try(r.request("/")); !errors.Is(err, httpcache.ErrNotRecorded) {
		t.Errorf("got %v", err)
	}
	player.wantBodies("3 4 4", "/")
	r.ordered(httpcache.Record).wantBodies("5", "/")
	r.ordered(httpcache.Playback).wantBodies("5 5 5", "/")
}

func TestFailuresLeaveNoGapInTheOrder(t *testing.T) {
	t.Parallel()
	for _, opts := range [][]httpcache.Option{nil, {httpcache.WithScrub(asItIs)}} {
		r := transportRig(t, nil)
		recorder := r.ordered(httpcache.Record, append(opts, httpcache.WithStoreIf(func(resp *http.Response) bool { return resp.StatusCode == http.StatusOK }))...)
		for _, body := range []string{"first", "second"} {
			r.set(with(503))
			recorder.do("POST /").has("Cache-Status", "503")
			for _, script := range []http.HandlerFunc{hangUp, sending("short", "Content-Length: 100")} {
				r.set(script)
				if _, err := recorder.try(r.request("POST /")); err == nil {
					t.Error("a broken response ended cleanly")
				}
			}
			r.set(sending(body))
			recorder.wantBodies(body, "POST /")
		}
		r.ordered(httpcache.Playback).wantBodies("first second", "POST /")
	}
}

func TestOrderIsThatOfTheResponsesNotOfTheirReading(t *testing.T) {
	t.Parallel()
	for _, opts := range [][]httpcache.Option{nil, {httpcache.WithScrub(asItIs)}} {
		r := transportRig(t, with(200))
		recorder := r.ordered(httpcache.PlaybackOrRecord, opts...)
		var unread []io.Closer
		for range 3 {
			resp, err := recorder.client.Do(r.request("/")) //nolint:bodyclose // below
			must(t, err)
			unread = append([]io.Closer{resp.Body}, unread...)
		}
		for _, body := range unread {
			must(t, body.Close())
		}
		r.ordered(httpcache.Playback).wantBodies("1 2 3", "/")
	}
}
