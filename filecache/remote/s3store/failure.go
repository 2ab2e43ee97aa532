package s3store

import (
	"cmp"
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"net/http/httptrace"
	"net/url"
	"strconv"
	"strings"

	"github.com/aws/aws-sdk-go-v2/credentials/processcreds"
	"github.com/aws/smithy-go"

	"github.com/fcache/fcache/filecache"
)

const credentialsCure = "set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY or AWS_PROFILE, or add anonymous=true to the URL of a public bucket"

// A remedy is what may let a request succeed when it is sent again.
type remedy int

const (
	noRemedy remedy = iota
	pause
	newConnection
	newCredentials
	otherRegion
	remedies // their number
)

// A failure is why one attempt at a request failed. It keeps no error that it was made from,
// as those may quote a credential.
type failure struct {
	text   string
	kind   error // a sentinel, the cause of a context's end, or nil
	remedy remedy
	region string // for otherRegion

	cutOff  bool // a connection was made, and broke before an answer
	general bool // the server refused the caller or the bucket, whatever the request held
}

func (f *failure) Error() string { return f.text }
func (f *failure) Unwrap() error { return f.kind }

// An exchange is what a failure's text needs to know of the attempt.
type exchange struct {
	method, host, bucket, region string
	session                      *session
}

// broken explains an attempt that got no whole answer. conn is the connection on which none
// began, or nil.
func (x exchange) broken(ctx context.Context, err error, conn *httptrace.GotConnInfo) *failure {
	if ctx.Err() != nil {
		cause := context.Cause(ctx)
		return &failure{text: fmt.Sprintf("%s to %s: %v", x.method, x.host, cause), kind: cause}
	}
	if wrapper, ok := errors.AsType[*url.Error](err); ok {
		err = wrapper.Err
	}
	f := &failure{text: fmt.Sprintf("%s to %s: %s", x.method, x.host, censor(err.Error(), x.session.credentials))}
	if _, ok := errors.AsType[x509.UnknownAuthorityError](err); ok {
		f.text += "; set AWS_CA_BUNDLE to the file of that authority's certificate"
	}
	f.cutOff = conn != nil
	if f.cutOff && conn.Reused {
		f.remedy = newConnection
	}
	return f
}

// refused explains an answer that is not the one hoped for.
func (x exchange) refused(resp *http.Response, document []byte) *failure {
	var doc errorDocument
	if !decode(document, &doc) {
		doc = errorDocument{}
	}
	status := resp.StatusCode
	f := x.explain(status, doc)
	// S3 names the bucket's region in other errors too, where it is not what is wrong.
	misdirected := status/100 == 3 || status == http.StatusBadRequest
	region := cmp.Or(resp.Header.Get("X-Amz-Bucket-Region"), doc.Region)
	if misdirected && region != x.region && checkRegion(region) == nil {
		f = failure{remedy: otherRegion, region: region, text: fmt.Sprintf(
			"wrong region: the server wants %s for bucket %s; set region= in the URL", censor(region, x.session.credentials), x.bucket)}
	}
	f.general = status == http.StatusForbidden || doc.Code == "NoSuchBucket" || f.remedy == newCredentials || f.remedy == otherRegion
	code := cmp.Or(censor(doc.Code, x.session.credentials), http.StatusText(status))
	f.text += " (" + strings.TrimSpace(strconv.Itoa(status)+" "+code) + ")"
	return &f
}

func (x exchange) explain(status int, doc errorDocument) failure {
	switch doc.Code {
	case "NoSuchKey":
		if x.method == http.MethodGet || x.method == http.MethodDelete {
			return failure{text: "no such object", kind: fs.ErrNotExist}
		}
	case "NoSuchBucket":
		return failure{text: fmt.Sprintf("bucket %s does not exist at %s; create it, or correct the URL", x.bucket, x.host)}
	case "EntityTooLarge":
		return x.explain(http.StatusRequestEntityTooLarge, errorDocument{})
	case "InvalidAccessKeyId", "XAdminUserNotFound": // the latter is versitygw's
		return failure{text: x.host + " does not know the access key; check AWS_ACCESS_KEY_ID or the profile, and the endpoint", remedy: newCredentials}
	case "SignatureDoesNotMatch":
		return failure{text: "the signature is wrong; check AWS_SECRET_ACCESS_KEY or the profile's secret key, and that no proxy changes requests", remedy: newCredentials}
	case "ExpiredToken", "TokenRefreshRequired":
		return failure{text: "the session token has expired; get new credentials", remedy: newCredentials}
	case "InvalidToken":
		return failure{text: "the session token is not valid; check AWS_SESSION_TOKEN, or unset it for a permanent key", remedy: newCredentials}
	case "RequestTimeTooSkewed":
		return failure{text: "this host's clock is too far from the server's; set it right"}
	case "AuthorizationHeaderMalformed", "IllegalLocationConstraintException", "PermanentRedirect":
		return failure{text: fmt.Sprintf("region %s may be wrong for bucket %s; set region= in the URL%s", x.region, x.bucket, x.quote(doc))}
	case "AccessDenied":
		return failure{text: x.denied()}
	case "InternalError", "SlowDown", "RequestTimeout":
		status = http.StatusServiceUnavailable
	}
	switch {
	case status == http.StatusRequestEntityTooLarge:
		return failure{text: "the object is too large for " + x.host, kind: filecache.ErrTooLarge}
	case status/100 == 3:
		return failure{text: x.host + " redirects, which is not followed; correct the endpoint or the region"}
	case status/100 == 5 && status != http.StatusNotImplemented:
		return failure{text: x.host + " is failing or busy" + x.quote(doc), remedy: pause}
	case doc.Code == "" && status == http.StatusForbidden:
		return failure{text: x.denied()}
	case doc.Code == "":
		return failure{text: fmt.Sprintf("%s does not answer a %s as S3 does; check the endpoint", x.host, x.method)}
	}
	return failure{text: fmt.Sprintf("%s refused a %s%s", x.host, x.method, x.quote(doc))}
}

func (x exchange) denied() string {
	text := "access to bucket " + x.bucket + " is denied"
	if x.session.signer == nil {
		text += " without credentials"
	}
	switch x.method {
	case http.MethodGet:
		return text + "; allow s3:GetObject, and s3:ListBucket, without which a missing object looks like this too"
	case http.MethodDelete:
		return text + "; allow s3:DeleteObject"
	}
	return text + "; allow s3:PutObject"
}

// quote returns the server's own message, to end a text with.
func (x exchange) quote(doc errorDocument) string {
	if doc.Message == "" {
		return ""
	}
	return `; it says "` + censor(doc.Message, x.session.credentials) + `"`
}

// credentialsError explains why the SDK found no credentials. It does not wrap err: a missing
// file of a token must not look like a missing object.
func credentialsError(err error) error {
	// The SDK quotes all that a process printed, and STS may repeat the request it was sent.
	if _, ok := errors.AsType[*processcreds.ProviderError](err); ok {
		return errors.New("no AWS credentials found: the profile's credential_process failed, or did not print credentials; try it by hand")
	}
	why := strings.TrimPrefix(err.Error(), "failed to refresh cached credentials, ")
	if refusal, ok := errors.AsType[smithy.APIError](err); ok {
		why = "their source answered " + refusal.ErrorCode()
		if op, ok := errors.AsType[*smithy.OperationError](err); ok {
			why = fmt.Sprintf("%s %s answered %s", op.Service(), op.Operation(), refusal.ErrorCode())
		}
	}
	return fmt.Errorf("no AWS credentials found (%s); %s", oneLine(why), credentialsCure)
}
