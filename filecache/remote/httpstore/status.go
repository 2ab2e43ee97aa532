package httpstore

import (
	"fmt"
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
