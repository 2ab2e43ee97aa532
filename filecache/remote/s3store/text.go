package s3store

import (
	"net/url"
	"strings"
	"unicode"

	"github.com/aws/aws-sdk-go-v2/aws"
)

const (
	// longestQuote, in characters, holds any message that S3 writes for people.
	longestQuote = 240
	// longestWord is above the length of S3's error codes, and below that of a signature.
	longestWord = 48

	hidden = "[hidden]"
)

// censor makes a server's text fit for an error: one line, with none of the credentials and
// no word long enough to be a signature, or a token in another encoding.
func censor(text string, c aws.Credentials) string {
	for _, secret := range []string{c.SessionToken, c.SecretAccessKey, c.AccessKeyID} {
		if secret != "" {
			text = strings.NewReplacer(secret, hidden, url.QueryEscape(secret), hidden).Replace(text)
		}
	}
	kept := words(text)
	for i, word := range kept {
		if len(word) > longestWord && !isHostName(word) {
			kept[i] = hidden
		}
	}
	return oneLine(strings.Join(kept, " "))
}

// isHostName spares the names in errors of DNS and TLS.
func isHostName(word string) bool {
	return strings.Contains(word, ".") && madeOf(word, lower+digits+".-:,*[]>")
}

// oneLine returns text's printable words, cut to a bounded length.
func oneLine(text string) string {
	line := []rune(strings.Join(words(text), " "))
	if len(line) > longestQuote {
		return string(line[:longestQuote]) + "..."
	}
	return string(line)
}

func words(text string) []string {
	return strings.FieldsFunc(text, func(r rune) bool { return r == ' ' || !unicode.IsPrint(r) })
}
