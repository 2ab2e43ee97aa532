package download

import (
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
)

var (
	// signatures and their companions are those of S3, CloudFront, Google Cloud and Azure.
	signatures = []string{"sig", "signature", "x-amz-signature", "x-goog-signature"}
	companions = []string{"awsaccesskeyid", "expires", "googleaccessid", "key-pair-id", "policy", "se", "ske", "skt", "st"}
	// namingParameters tell one file from another, whatever their values look like.
	namingParameters = []string{"file", "filename", "generation", "id", "name", "path", "ref", "rev", "tag", "v", "ver", "version", "versionid"}

	// tokenName matches the names that other servers give to signatures and their times.
	tokenName = pattern(`token|signature|(^|[-_.])(sig|sign|auth|nonce|hmac|jwt|exp|expires?|expiry)($|[-_.])|^(e|s|t|ts|time|timestamp)$`)
	// tokenValue matches a Unix time, the end of a UUID, a long run of letters and digits, and base64.
	tokenValue = pattern(`[0-9]{10}|-[0-9a-fA-F]{12}|[0-9a-zA-Z]{16}|([a-z0-9][A-Z].*){3}`)
	// timeAndSize matches the entity tags that nginx, Apache and IIS give to files.
	timeAndSize = pattern(`^"[0-9a-f]{1,14}(-[0-9a-f]{1,14}){1,2}(-gzip)?"$|^"[0-9a-f]{1,16}:[0-9a-f]+"$`)
)

// pattern spares every other command the compiling.
func pattern(expr string) func(string) bool {
	compiled := sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(expr) })
	return func(s string) bool { return compiled().MatchString(s) }
}

func isSignature(parameter string) bool {
	return slices.Contains(signatures, parameter) || slices.Contains(companions, parameter) ||
		strings.HasPrefix(parameter, "x-amz-") || strings.HasPrefix(parameter, "x-goog-")
}

// tellsFilesApart reports whether an entity tag can show that two URLs have the same file.
// A date cannot, as builds often give all their files the same one.
func tellsFilesApart(etag, lastModified string) bool {
	return isStrong(etag) && !timeAndSize(etag) && !spellsTime(strings.ToLower(etag), lastModified)
}

// spellsTime reports whether a tag has a date in it as a Unix time, in any of the usual
// units and bases. The date lacks the last digits of a time that is finer than a second.
func spellsTime(tag, date string) bool {
	const leastDigits = 5 // Fewer could be there by chance.
	t, err := http.ParseTime(date)
	if err != nil {
		return false
	}
	for _, base := range []int{10, 16, 36} {
		for _, perSecond := range []int64{1, 1e3, 1e6, 1e9} {
			unknown := len(strings.TrimLeft(strconv.FormatInt(perSecond-1, base), "0"))
			for _, end := range []int64{t.Unix() * perSecond, (t.Unix()+1)*perSecond - 1} {
				digits := strconv.FormatInt(end, base)
				if known := len(digits) - unknown; known >= leastDigits && strings.Contains(tag, digits[:known]) {
					return true
				}
			}
		}
	}
	return false
}

// withoutSignature takes out only what is surely no part of the file's name.
func withoutSignature(u *url.URL) *url.URL {
	signed := false
	bare := withParameters(u, func(name, _ string) bool {
		signed = signed || slices.Contains(signatures, name)
		return !isSignature(name)
	})
	if !signed {
		return u
	}
	return bare
}

// withoutTokens is for the target of a redirect, where the first URL names the file. It
// also takes out what only looks like a signature.
func withoutTokens(u *url.URL) *url.URL {
	bare := withParameters(withoutSignature(u), func(name, value string) bool {
		return slices.Contains(namingParameters, name) || !tokenName(name) && !tokenValue(name+"="+value)
	})
	segments := strings.Split(u.Path, "/")
	for i, s := range segments {
		isFileName := i == len(segments)-1 && strings.Contains(s, ".")
		if tokenValue(s) && !isFileName {
			segments[i] = "-"
		}
	}
	bare.Path = strings.Join(segments, "/")
	return bare
}

// withParameters returns a copy of u with the parameters that keep accepts. It is given names in lower case.
func withParameters(u *url.URL, keep func(name, value string) bool) *url.URL {
	kept := *u
	kept.RawQuery = strings.Join(slices.DeleteFunc(strings.Split(u.RawQuery, "&"), func(parameter string) bool {
		name, value, _ := strings.Cut(parameter, "=")
		return !keep(strings.ToLower(name), value)
	}), "&")
	return &kept
}
