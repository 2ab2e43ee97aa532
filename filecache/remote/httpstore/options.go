package httpstore

import "net/http"

// An Option is a setting of [New].
type Option func(*options)

type options struct {
	token  string
	client *http.Client
}

// WithToken sends a bearer token with each request. Space around it is dropped, and an empty
// one is none. The URL must then hold no user.
func WithToken(bearer string) Option {
	return func(o *options) { o.token = bearer }
}

// WithClient sends the requests through client, for its certificates or its proxy. Its Timeout
// should be zero, as that would cut off a large object. The store's rules for redirects hold
// as well as the client's. The default speaks HTTP/1.1 and heeds $HTTPS_PROXY and the like.
func WithClient(client *http.Client) Option {
	return func(o *options) { o.client = client }
}
