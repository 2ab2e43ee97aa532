package s3store

import (
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/fcache/fcache/filecache"
)

func TestRefusalsAreExplained(t *testing.T) {
	for _, c := range []struct {
		status       int
		code, phrase string
	}{
		{404, "NoSuchBucket", "bucket bkt does not exist"},
		{403, "InvalidAccessKeyId", "does not know the access key"},
		{403, "SignatureDoesNotMatch", "AWS_SECRET_ACCESS_KEY"},
		{403, "RequestTimeTooSkewed", "clock"},
		{400, "ExpiredToken", "expired"},
		{400, "InvalidToken", "AWS_SESSION_TOKEN"},
		{400, "AuthorizationHeaderMalformed", "region="},
		{403, "AccessDenied", "s3:ListBucket"},
		{403, "", "s3:ListBucket"},
		{404, "", "check the endpoint"},
		{206, "", "check the endpoint"},
		{403, "AccountProblem", `it says "Call us." (403 AccountProblem)`},
	} {
		server := serve(t, func(w http.ResponseWriter, _ *http.Request) { refuse(w, c.status, c.code, "Call us.") })
		_, err := get(t, openAt(t, server))
		wantError(t, err, c.phrase)
		if errors.Is(err, fs.ErrNotExist) {
			t.Errorf("%v counts as a missing object", err)
		}
	}
}

func TestDeleteNamesAMissingBucket(t *testing.T) {
	server := serve(t, func(w http.ResponseWriter, _ *http.Request) { refuse(w, http.StatusNotFound, "NoSuchBucket", "") })
	wantError(t, openAt(t, server).Delete(t.Context(), testName), "does not exist")
}

func TestTooLarge(t *testing.T) {
	for status, code := range map[int]string{400: "EntityTooLarge", 413: ""} {
		server := serve(t, func(w http.ResponseWriter, _ *http.Request) { refuse(w, status, code, "") })
		if err := put(t, openAt(t, server), random(10)); !errors.Is(err, filecache.ErrTooLarge) {
			t.Errorf("status %d gives %v", status, err)
		}
	}
}

func TestAServersTextIsCensored(t *testing.T) {
	echo := func(r *http.Request) string {
		return fmt.Sprintf("%s %s %s\n\u009b31m\u202e %s %s", testSecret, testToken, url.QueryEscape(testToken),
			r.Header.Get("Authorization"), strings.Repeat("more ", 500))
	}
	for phrase, handler := range map[string]http.HandlerFunc{
		"it says":        func(w http.ResponseWriter, r *http.Request) { refuse(w, 400, "Odd", echo(r)) },
		"(400 " + hidden: func(w http.ResponseWriter, r *http.Request) { refuse(w, 400, echo(r), "") },
		"Bad Request":    func(w http.ResponseWriter, r *http.Request) { http.Error(w, echo(r), http.StatusBadRequest) },
		"malformed HTTP": func(w http.ResponseWriter, _ *http.Request) {
			conn, _, _ := w.(http.Hijacker).Hijack()
			defer conn.Close()
			fmt.Fprint(conn, testKey+"\x1b"+testToken+"\r\n\r\n")
		},
	} {
		_, err := get(t, openAt(t, serve(t, handler)))
		wantError(t, err, phrase)
		if strings.Contains(err.Error(), "Signature=") {
			t.Errorf("error %q holds the signature", err)
		}
	}
}

func TestAnUploadThatIsCutOffAsksWhy(t *testing.T) {
	for _, c := range []struct {
		status       int
		code, phrase string
	}{
		{403, "AccessDenied", "s3:PutObject"},
		{404, "NoSuchBucket", "does not exist"},
		{400, "ExpiredToken", "expired"},
		{404, "NoSuchUpload", "PUT to 127.0.0.1"},
	} {
		server := serve(t, func(w http.ResponseWriter, r *http.Request) {
			if r.Method == http.MethodPut {
				panic(http.ErrAbortHandler)
			}
			refuse(w, c.status, c.code, "")
		})
		wantError(t, put(t, openAt(t, server), random(1<<20)), c.phrase)
	}
}
