package s3store

import (
	"net/http"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	awshttp "github.com/aws/aws-sdk-go-v2/aws/transport/http"
)

const (
	// idleConnections lets 32 reads and as many uploads at once each find a connection.
	idleConnections = 64
	// idleTimeout is below the 20 seconds or so after which S3 drops a connection.
	idleTimeout = 15 * time.Second
	// connectTimeout bounds a TLS handshake, which outlives the request that began it.
	connectTimeout = 30 * time.Second
	// continueTimeout is the wait for a server that ignores "Expect: 100-continue".
	continueTimeout = 500 * time.Millisecond
)

// newClient returns a copy of the caller's client, or if that is nil a new one. Neither
// follows redirects, which would carry the session token to any host that the server names.
func newClient(callers *http.Client, cfg aws.Config) *http.Client {
	var client http.Client
	if callers != nil {
		client = *callers
	} else {
		client.Transport = newTransport(cfg)
	}
	client.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	return &client
}

func newTransport(cfg aws.Config) *http.Transport {
	t := &http.Transport{
		Proxy:                 http.ProxyFromEnvironment,
		MaxIdleConnsPerHost:   idleConnections,
		IdleConnTimeout:       idleTimeout,
		TLSHandshakeTimeout:   connectTimeout,
		ExpectContinueTimeout: continueTimeout,
		Protocols:             new(http.Protocols),
	}
	// Under HTTP/2 a dead connection would outlive the requests that time out on it.
	t.Protocols.SetHTTP1(true)
	// The SDK's client holds the certificates of AWS_CA_BUNDLE or the profile's ca_bundle.
	if sdk, ok := cfg.HTTPClient.(*awshttp.BuildableClient); ok {
		if t.TLSClientConfig = sdk.GetTransport().TLSClientConfig; t.TLSClientConfig != nil {
			t.TLSClientConfig.NextProtos = nil // the SDK offers HTTP/2
		}
	}
	return t
}
