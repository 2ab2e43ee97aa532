// Package rfc9111 holds the rules of HTTP caching: what may be stored, for how
// long it is fresh, when a stale response may be used, and how conditional and
// range requests are answered from a stored one. It also covers the stale-*
// extensions of RFC 5861.
//
// It does no I/O and reads no clock. Section numbers are those of RFC 9111
// unless another is named.
package rfc9111
