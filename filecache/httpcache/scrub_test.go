package httpcache_test

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
	"testing"

	"github.com/fcache/fcache/filecache/httpcache"
)

func scrubRig(t *testing.T, script http.HandlerFunc) (recorder, player *rig) {
	recorder = transportRig(t, script, httpcache.WithMode(httpcache.Record), httpcache.WithScrub(func(resp *http.Response, body []byte) []byte {
		resp.Header.Del("Set-Cookie")
		resp.Trailer.Del("X-Secret")
		return bytes.ReplaceAll(body, []byte("alices-secret"), []byte(resp.Request.Method))
	}))
	return recorder, recorder.reconfigured(httpcache.WithMode(httpcache.Playback))
}

func TestScrubbedSecretsNeverReachTheDisk(t *testing.T) {
	t.Parallel()
	padding := strings.Repeat(large, 8)
	body, clean := "alices-secret"+padding+"alices-secret", "GET"+padding+"GET"
	recorder, player := scrubRig(t, sending(body, "Set-Cookie: id=alices-secret", "Content-Digest: old", "Content-Length: "+strconv.Itoa(len(body))))
	resp, err := recorder.client.Do(recorder.request("/"))
	must(t, err)
	defer resp.Body.Close()
	start := make([]byte, len(padding))
	_, err = io.ReadFull(resp.Body, start)
	must(t, err)
	recorder.wantNowhere("alices-secret")
	if rest, err := io.ReadAll(resp.Body); string(start)+string(rest) != body || err != nil || len(resp.Cookies()) != 1 {
		t.Errorf("the caller did not get the real response: %v, %v", resp.Header, err)
	}
	recorder.do("HEAD /").has("Set-Cookie", "alices-secret")
	player.do("/").is(200, clean).has("Set-Cookie", "").has("Content-Digest", "").has("Content-Length", strconv.Itoa(len(clean)))
	player.do("HEAD /").is(200, "").has("Set-Cookie", "")
	recorder.wantNowhere("alices-secret")
}

func TestScrubbingATrailer(t *testing.T) {
	t.Parallel()
	recorder, player := scrubRig(t, func(w http.ResponseWriter, req *http.Request) {
		sending("body", "Trailer: X-Secret, X-Sum")(w, req)
		addFields(w.Header(), []string{"X-Secret: alices-secret", "X-Sum: 42"})
	})
	recorder.do("/")
	recorder.wantNowhere("alices-secret")
	resp, err := player.client.Do(player.request("/"))
	must(t, err)
	if resp.Body.Close(); resp.Trailer.Get("X-Sum") != "42" {
		t.Errorf("the trailer is %v", resp.Trailer)
	}
}

func TestScrubbingAnEncodedBody(t *testing.T) {
	t.Parallel()
	var packed bytes.Buffer
	z := gzip.NewWriter(&packed)
	fmt.Fprint(z, "token alices-secret")
	must(t, z.Close())
	recorder, player := scrubRig(t, sending(packed.String(), "Content-Encoding: gzip"))
	recorder.do("/by-go").is(200, "token alices-secret")
	player.do("/by-go").is(200, "token GET")
	recorder.do("/by-hand", "Accept-Encoding: gzip").is(200, packed.String())
	unpacked, err := gzip.NewReader(strings.NewReader(player.do("/by-hand", "Accept-Encoding: gzip").body))
	must(t, err)
	if body, err := io.ReadAll(unpacked); string(body) != "token GET" || err != nil {
		t.Errorf("got %q, %v", body, err)
	}

	recorder.set(sending("alices-secret", "Content-Encoding: gzip"))
	recorder.do("/not-gzip", "Accept-Encoding: gzip")
	recorder.set(sending("alices-secret", "Content-Encoding: br"))
	if _, err := recorder.try(recorder.request("/br")); err == nil || !strings.Contains(err.Error(), `Content-Encoding "br"`) {
		t.Errorf("got %v", err)
	}
	player.wantNoRecording(player.request("/not-gzip", "Accept-Encoding: gzip"), "/not-gzip")
	recorder.wantNowhere("alices-secret")
}
