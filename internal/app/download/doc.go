// Package download is fcache fetch: it gets one file through an HTTP cache.
//
// A request passes through these, each an [net/http.RoundTripper]:
//
//	links      names a signed link by what does not change in it
//	httpcache  answers from the cache, or stores what comes back
//	origin     asks for the real link, resumes, and checks the sum
//	network    gives up on a server that has stalled
package download
