package s3store

import (
	"cmp"
	"context"
	"fmt"
	"io/fs"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"
	"github.com/aws/aws-sdk-go-v2/config"
	"github.com/aws/smithy-go/logging"
	"golang.org/x/sync/singleflight"
)

const (
	// defaultRegion is what AWS's tools assume, and what most look-alikes expect.
	defaultRegion = "us-east-1"
	// searchTimeout ends a search for credentials that hangs, so that another can begin. It
	// is what the SDK allows a credential_process.
	searchTimeout = time.Minute
	// expiryMargin lets a request reach the server before its credentials expire.
	expiryMargin = 30 * time.Second
)

// A session is all that a request needs from AWS's settings.
type session struct {
	server      server
	region      string
	client      *http.Client
	signer      *v4.Signer // nil for anonymous requests
	credentials aws.Credentials
	refused     atomic.Bool // the server did not accept the credentials
}

func (s *session) usable() bool {
	if s == nil || s.refused.Load() {
		return false
	}
	return !s.credentials.CanExpire || time.Until(s.credentials.Expires) > expiryMargin
}

// sessions loads a session on first use, and again when its credentials are no good any more.
// Each load reads the settings afresh, so a file of credentials may be replaced meanwhile.
type sessions struct {
	location location
	options  options
	life     context.Context // ends with close
	end      context.CancelFunc
	loading  singleflight.Group
	latest   atomic.Pointer[session]
}

func newSessions(l location, o options) *sessions {
	life, end := context.WithCancel(context.Background())
	return &sessions{location: l, options: o, life: life, end: end}
}

// get returns when ctx ends, but the load goes on: a source of credentials that is slower than
// any one caller's patience still serves later calls.
func (ss *sessions) get(ctx context.Context) (*session, error) {
	if ss.life.Err() != nil {
		return nil, fmt.Errorf("the S3 store is closed: %w", fs.ErrClosed)
	}
	if ctx.Err() != nil {
		return nil, context.Cause(ctx)
	}
	if s := ss.latest.Load(); s.usable() {
		return s, nil
	}
	select {
	case result := <-ss.loading.DoChan("", func() (any, error) { return ss.renew() }):
		return result.Val.(*session), result.Err
	case <-ctx.Done():
		return nil, fmt.Errorf("no AWS credentials found in time (%w); %s", context.Cause(ctx), credentialsCure)
	}
}

func (ss *sessions) renew() (*session, error) {
	previous := ss.latest.Load()
	if previous.usable() {
		return previous, nil
	}
	ctx, cancel := context.WithTimeout(ss.life, searchTimeout)
	defer cancel()
	s, cfg, err := ss.configure(ctx)
	if err != nil {
		// Not wrapped: a missing file of settings must not look like a missing object.
		return nil, fmt.Errorf("bad AWS settings: %s", oneLine(err.Error()))
	}
	provider := ss.options.credentials // not cfg's wrapping of it, which hides the end of ctx
	if provider == nil {
		provider = cfg.Credentials
	}
	if !aws.IsCredentialsProvider(provider, aws.AnonymousCredentials{}) {
		if s.credentials, err = provider.Retrieve(ctx); err != nil {
			return nil, credentialsError(err)
		}
		// A signer remembers keys by their ID alone, so new credentials need a new one.
		s.signer = v4.NewSigner(func(o *v4.SignerOptions) { o.DisableURIPathEscaping = true })
	}
	if previous != nil {
		s.client = previous.client
	} else {
		s.client = newClient(ss.options.client, cfg)
	}
	ss.latest.Store(s)
	return s, nil
}

// configure reads the settings, and returns a session that has only its server and region.
func (ss *sessions) configure(ctx context.Context) (*session, aws.Config, error) {
	cfg, err := config.LoadDefaultConfig(ctx,
		config.WithRegion(ss.location.region),
		config.WithDefaultRegion(defaultRegion),
		config.WithCredentialsProvider(ss.options.credentials),
		config.WithLogger(logging.Nop{}),
	)
	if err != nil {
		return nil, cfg, err
	}
	s := &session{server: server{endpoint: ss.location.endpoint}, region: cfg.Region}
	if s.server.endpoint == nil {
		s.server, err = configuredServer(ctx, cfg)
	}
	return s, cfg, cmp.Or(err, checkRegion(s.region))
}

func (ss *sessions) close() {
	ss.end()
	if s := ss.latest.Load(); s != nil && ss.options.client == nil {
		s.client.CloseIdleConnections()
	}
}
