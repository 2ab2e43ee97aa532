package httpstore

import (
	"errors"
	"net"
	"net/http"
	"time"
)

const (
	// idleConns is above the number of requests that the layer has under way at once.
	idleConns = 64
	// idleTimeout is below the minute after which many load balancers drop a connection.
	idleTimeout = 50 * time.Second
	// connectTimeout ends a dial that has outlived its request, as net/http lets it.
	connectTimeout = 30 * time.Second
	// maxHeaderBytes keeps a server's headers within the layer's memory.
	maxHeaderBytes = 256 << 10
	// maxRedirects is net/http's own default.
	maxRedirects = 10
)

func newClient() *http.Client {
	// HTTP/2 would buffer megabytes of each download, and let one dead connection stall them all.
	var protocols http.Protocols
	protocols.SetHTTP1(true)
	return &http.Client{Transport: &http.Transport{
		Protocols:              &protocols,
		Proxy:                  http.ProxyFromEnvironment,
		DialContext:            (&net.Dialer{Timeout: connectTimeout}).DialContext,
		TLSHandshakeTimeout:    connectTimeout,
		MaxIdleConnsPerHost:    idleConns,
		IdleConnTimeout:        idleTimeout,
		MaxResponseHeaderBytes: maxHeaderBytes,
	}}
}

// guardRedirects returns a copy of given, or a new client, that follows only safe redirects.
func guardRedirects(given *http.Client) *http.Client {
	if given == nil {
		given = newClient()
	}
	client := *given
	client.CheckRedirect = func(next *http.Request, via []*http.Request) error {
		first, last := via[0], via[len(via)-1]
		switch {
		case next.Method != first.Method:
			return http.ErrUseLastResponse
		case last.URL.Scheme == "https" && next.URL.Scheme != "https":
			return errors.New("the server redirects from https to plain http, which is not followed")
		case len(via) >= maxRedirects:
			return errors.New("the server redirects in a loop")
		}
		// The referrer holds the query. net/http trusts subdomains and other ports.
		next.Header.Del("Referer")
		if next.URL.Scheme != first.URL.Scheme || next.URL.Host != first.URL.Host {
			next.Header.Del("Authorization")
		}
		if given.CheckRedirect != nil {
			return given.CheckRedirect(next, via)
		}
		return nil
	}
	return &client
}
