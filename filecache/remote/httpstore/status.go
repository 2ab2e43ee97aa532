package httpstore

import (
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"strings"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/filecache/remote/internal/secret"
)

func succeeded(status int) bool {
	switch status {
	case http.StatusOK, http.StatusCreated, http.StatusAccepted, http.StatusNoContent:
		return true
	}
	return false
}

// pageInstead fails for a change that has reached something like a login page. A store that
// answers with a page of its own, as Apache does, says 201.
func pageInstead(method string, resp *http.Response) error {
	if resp.StatusCode != http.StatusOK {
		return nil
	}
	start, _ := io.ReadAll(io.LimitReader(resp.Body, 64)) // What has come will do.
	if strings.HasPrefix(http.DetectContentType(start), "text/html") {
		return fmt.Errorf("the server answered a %s with a web page, as one that wants a login does: check the URL and the credentials", method)
	}
	return nil
}

func missing(status int) bool { return status == http.StatusNotFound || status == http.StatusGone }

// refusal describes a status by its number alone, as the server's own words may echo the request.
func (s *Store) refusal(method string, status int) error {
	text := strings.TrimSpace(fmt.Sprintf("the server answered a %s with %d %s", method, status, http.StatusText(status)))
	var cause error
	switch {
	case status == http.StatusUnauthorized && s.authorization == "":
		text, cause = text+": give a token, or a user and password in the URL", fs.ErrPermission
	case status == http.StatusUnauthorized:
		text, cause = text+": check the credentials", fs.ErrPermission
	case status == http.StatusForbidden:
		text, cause = text+": check the credentials, and that they may "+method, fs.ErrPermission
	case status == http.StatusRequestEntityTooLarge:
		text, cause = text+": raise its limit (client_max_body_size in nginx)", filecache.ErrTooLarge
	case status == http.StatusMethodNotAllowed, status == http.StatusNotImplemented:
		text += ": allow that method (dav_methods in nginx)"
	case status == http.StatusNotFound, status == http.StatusConflict:
		text += ": check the URL's path, and that its directory exists"
	case status == http.StatusInsufficientStorage:
		text += ": make room on its disk"
	case status/100 == 3:
		text += ": use the URL that it redirects to"
	}
	return secret.Error(text, cause)
}
