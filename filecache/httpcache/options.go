package httpcache

import (
	"io/fs"
	"log/slog"
	"math"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/fcache/fcache/filecache/httpcache/internal/rfc9111"
)

// Lifetimes with a meaning of their own. Any other negative one means NoStore.
const (
	// Forever never ends. It is zero, as in [filecache.TTL].
	Forever time.Duration = 0
	// NoStore keeps responses out of the cache.
	NoStore time.Duration = -1
	// FromHeaders leaves the lifetime to the response's header.
	FromHeaders time.Duration = math.MinInt64
)

// assigned converts a user's lifetime to the policy's, in which zero is none.
func assigned(ttl time.Duration) time.Duration {
	if ttl == Forever {
		return rfc9111.Forever
	}
	return min(max(ttl, 0), rfc9111.Forever)
}

func forbidsStoring(ttl time.Duration) bool { return ttl < 0 && ttl != FromHeaders }

// An Option configures a [Transport], a [Handler] or both, as its first sentence
// says; the other ignores it. Of two that say the same thing the later holds, but
// patterns and credentials add up. Functions given to options are called from
// many goroutines at once.
type Option func(*config)

type config struct {
	base        http.RoundTripper
	files       fs.FS
	mode        Mode
	sequence    *sequence
	scrub       func(*http.Response, []byte) []byte
	rules       []rule
	ttl         time.Duration
	defaultTTL  time.Duration
	staleWindow time.Duration // zero without WithStaleIfError
	accepted    []int
	storeIf     func(*http.Response) bool
	sortQuery   bool
	key         func(*http.Request) string
	credentials credentialNames
	downstream  bool
	logger      *slog.Logger
}

func newConfig(opts []Option) config {
	c := config{ttl: FromHeaders, defaultTTL: FromHeaders, credentials: wellKnownCredentials()}
	for _, opt := range opts {
		opt(&c)
	}
	if c.logger == nil {
		c.logger = slog.New(slog.DiscardHandler)
	}
	return c
}

// WithBase makes a Transport reach origins through base instead of
// [http.DefaultTransport].
func WithBase(base http.RoundTripper) Option { return func(c *config) { c.base = base } }

// WithFiles makes a Transport answer from files in place of any origin, in
// every mode. For http://host/a/b?q it takes the first of host/a/b@q, a/b@q,
// host/a/b and a/b that exists, and for a directory its index.html. Anything
// else is a 404, or in [Playback] an error. Methods are not told apart.
func WithFiles(files fs.FS) Option { return func(c *config) { c.files = files } }

// WithMode sets a Transport's mode. The environment variable FCACHE_HTTP_MODE
// overrides it, and [ContextWithMode] overrides both.
func WithMode(m Mode) Option { return func(c *config) { c.mode = m } }

// WithTTL makes a Transport or a Handler force a lifetime, counted from its
// arrival, on every response with a status below 400. In a Transport it overrides
// the whole header, no-store too, and also limits the age of what is already
// stored. A Handler applies it to 404 and 410 as well, but still keeps out pages
// that are no-store or may be personal.
func WithTTL(ttl time.Duration) Option { return func(c *config) { c.ttl = ttl } }

// WithTTLFor makes a Transport or a Handler force a lifetime on the URLs that
// match pattern, as [WithTTL] does on all. The first pattern given that matches
// wins, also over WithTTL. The lifetime may be [NoStore] or [FromHeaders].
//
// A pattern is "https://host/path", "host/path", "host" or "/path"; what is left
// out matches anything, as do port and query unless given. A * stands for any
// run of characters within the scheme, the host or the path: "/*.png" covers
// every such file at any depth. A Handler ignores a pattern's scheme.
func WithTTLFor(pattern string, ttl time.Duration) Option {
	return func(c *config) { c.rules = append(c.rules, newRule(pattern, ttl)) }
}

// WithDefaultTTL makes a Transport or a Handler give a lifetime to responses
// whose header states none and whose status may be cached by default (200, 301
// and 404, among others).
//
// Without it such a response is fresh for a tenth of the time since its
// Last-Modified, at most a day, or else not at all. [NoStore] keeps it out.
func WithDefaultTTL(ttl time.Duration) Option { return func(c *config) { c.defaultTTL = ttl } }

// WithStaleIfError makes a Transport or a Handler answer with the last good
// response when the origin fails, until that response has been stale for window,
// which may be [Forever].
//
// To a Transport, failure is a network error or a status from 400 up, and the
// option overrides no-cache and must-revalidate. To a Handler it is a status
// from 500 up, and those directives hold. The statuses in notFailures count as
// good answers: they are passed on, and take a lifetime from [WithTTL].
func WithStaleIfError(window time.Duration, notFailures ...int) Option {
	return func(c *config) { c.staleWindow, c.accepted = assigned(window), slices.Clone(notFailures) }
}

// WithStoreIf makes a Transport or a Handler store or record a response only if
// approve returns true. The response it gets is a copy, whose Body holds the
// first 256 KiB. A refusal leaves an earlier stored response in place.
func WithStoreIf(approve func(*http.Response) bool) Option {
	return func(c *config) { c.storeIf = approve }
}

// WithSortedQuery makes a Transport or a Handler use one entry for URLs that
// differ only in the order of their query parameters. Values of one name keep
// their order, and the request is sent as it was made.
func WithSortedQuery() Option { return func(c *config) { c.sortQuery = true } }

// WithKey makes a Transport or a Handler tell resources apart by key, in place of
// the URL; an empty result means the URL. The function gets a copy of the
// request without body or credentials. Credentials and Vary still keep
// responses apart, as do method and body in recordings.
func WithKey(key func(*http.Request) string) Option { return func(c *config) { c.key = key } }

// WithCredentials tells a Transport or a Handler of further header fields and
// query parameters that identify a user, in any letter case. These always do: a
// URL's user and password, Authorization, Proxy-Authorization, Cookie, X-Api-Key,
// Api-Key, X-Auth-Token, Private-Token, access_token, api_key, apikey and
// client_secret.
func WithCredentials(names ...string) Option {
	return func(c *config) {
		for _, name := range names {
			c.credentials[strings.ToLower(name)] = true
		}
	}
}

// WithDownstreamHeaders makes a Handler tell browsers and proxies what it
// knows of a stored page. It adds whichever of Cache-Control, Expires and
// Last-Modified the page lacks, unless the page states a lifetime of its own;
// then it adds only Last-Modified.
func WithDownstreamHeaders() Option { return func(c *config) { c.downstream = true } }

// WithLogger makes a Transport or a Handler log one line for each request at level
// Info, and each failure of the cache at level Warn. Without it nothing is logged.
func WithLogger(logger *slog.Logger) Option { return func(c *config) { c.logger = logger } }
