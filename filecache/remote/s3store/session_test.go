package s3store

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/credentials/processcreds"
	"github.com/aws/smithy-go"
)

// provided signs with fixed keys that last an hour, once find has returned nil.
func provided(find func(context.Context) error) Option {
	return WithCredentials(aws.CredentialsProviderFunc(func(ctx context.Context) (aws.Credentials, error) {
		err := find(ctx)
		return aws.Credentials{AccessKeyID: "OWN", SecretAccessKey: "own", CanExpire: true, Expires: time.Now().Add(time.Hour)}, err
	}))
}

func accept(http.ResponseWriter, *http.Request) {}

func TestWhichCredentialsAreSent(t *testing.T) {
	own := provided(func(context.Context) error { return nil })
	for _, c := range []struct {
		url        string
		opts       []Option
		key, token string
	}{
		{"s3://bkt", nil, testKey, testToken},
		{"s3://bkt", []Option{own}, "OWN", ""},
		{"s3://bkt?anonymous=true", []Option{own}, "", ""},
		{"s3://bkt", []Option{WithCredentials(aws.AnonymousCredentials{})}, "", ""},
	} {
		var key, token string
		must(t, put(t, open(t, c.url, append(c.opts, offline(func(_ http.ResponseWriter, r *http.Request) {
			key, token = signingKey(r), r.Header.Get("X-Amz-Security-Token")
		}))...), nil))
		if key != c.key || token != c.token {
			t.Errorf("%s sent key %q and token %q, want %q and %q", c.url, key, token, c.key, c.token)
		}
	}
}

func signingKey(r *http.Request) string {
	key, _, _ := strings.Cut(strings.TrimPrefix(r.Header.Get("Authorization"), "AWS4-HMAC-SHA256 Credential="), "/")
	return key
}

func TestRefusedCredentialsAreReadAgain(t *testing.T) {
	t.Setenv("AWS_ACCESS_KEY_ID", "")
	t.Setenv("AWS_SECRET_ACCESS_KEY", "")
	var valid string
	s := open(t, "s3://bkt", offline(func(w http.ResponseWriter, r *http.Request) {
		if signingKey(r) != valid {
			refuse(w, http.StatusBadRequest, "ExpiredToken", "")
		}
	}))
	for _, valid = range []string{"FIRST", "SECOND"} {
		setFile(t, "AWS_SHARED_CREDENTIALS_FILE", "[default]\naws_secret_access_key = s\naws_access_key_id = "+valid)
		must(t, put(t, s, nil))
	}
}

func TestCredentialsAreKeptUntilNearlyExpired(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		searches := 0
		s := open(t, "s3://bkt", offline(accept), provided(func(context.Context) error { searches++; return nil }))
		for i, wait := range []time.Duration{0, 59 * time.Minute, 59 * time.Second, time.Minute} {
			time.Sleep(wait)
			must(t, put(t, s, nil))
			if want := i/2 + 1; searches != want {
				t.Errorf("%d searches by call %d, want %d", searches, i+1, want)
			}
		}
	})
}

func TestAFailedSearchIsExplainedAndForgotten(t *testing.T) {
	for phrase, cause := range map[string]error{
		"open token: file does not exist": &fs.PathError{Op: "open", Path: "token", Err: fs.ErrNotExist},
		"credential_process":              &processcreds.ProviderError{Err: fmt.Errorf("parse failed of process output: %s", testSecret)},
		"STS AssumeRole answered Denied": &smithy.OperationError{
			ServiceID: "STS", OperationName: "AssumeRole", Err: &smithy.GenericAPIError{Code: "Denied", Message: testToken},
		},
	} {
		s := open(t, "s3://bkt", offline(accept), provided(func(context.Context) error { return cause }))
		_, err := get(t, s)
		wantError(t, err, phrase)
		wantError(t, s.Delete(t.Context(), testName), "no AWS credentials found")
		cause = nil
		must(t, put(t, s, nil))
	}
}

func TestBadSettingsAreExplainedAndForgotten(t *testing.T) {
	for _, c := range []struct{ variable, value, phrase string }{
		{"AWS_PROFILE", "absent", "absent"},
		{"AWS_CA_BUNDLE", "absent.pem", "absent.pem"},
		{"AWS_REGION", "a.example/", "region"},
		{"AWS_ENDPOINT_URL", "http://" + testKey + "@127.0.0.1", "no credentials"},
	} {
		s := open(t, "s3://bkt", offline(accept))
		t.Setenv(c.variable, c.value)
		wantError(t, s.Delete(t.Context(), testName), c.phrase)
		t.Setenv(c.variable, "")
		must(t, put(t, s, nil))
	}
}

func TestASlowSearchServesLaterCalls(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := open(t, "s3://bkt", offline(accept), provided(func(context.Context) error {
			time.Sleep(3 * time.Second)
			return nil
		}))
		for _, want := range []error{context.DeadlineExceeded, nil} {
			ctx, cancel := context.WithTimeout(t.Context(), 2*time.Second)
			if err := s.Delete(ctx, testName); !errors.Is(err, want) {
				t.Errorf("error %v, want %v", err, want)
			}
			cancel()
		}
	})
}

func TestAHungSearchIsGivenUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		searches := 0
		s := open(t, "s3://bkt", offline(accept), provided(func(ctx context.Context) error {
			if searches++; searches == 1 {
				<-ctx.Done()
			}
			return ctx.Err()
		}))
		wantError(t, put(t, s, nil), "no AWS credentials found")
		must(t, put(t, s, nil))
	})
}
