package s3store

import (
	"crypto/tls"
	"encoding/pem"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
)

func TestWhereRequestsGo(t *testing.T) {
	const (
		profile  = "[default]\nregion = eu-north-1\nendpoint_url = http://127.0.0.1:1\n"
		services = profile + "services = mine\n[services mine]\ns3 =\n  endpoint_url = http://127.0.0.1:2\n"
		general  = "AWS_ENDPOINT_URL=http://127.0.0.1:3"
		both     = general + " AWS_ENDPOINT_URL_S3=http://127.0.0.1:4"
	)
	for _, c := range []struct{ url, env, config, want, region string }{
		{"s3://bkt", "", "", "https://bkt.s3.us-east-1.amazonaws.com/", "us-east-1"},
		{"s3://a.b/p", "", "", "https://s3.us-east-1.amazonaws.com/a.b/p/", "us-east-1"},
		{"s3://Old_Name", "", "", "https://s3.us-east-1.amazonaws.com/Old_Name/", "us-east-1"},
		{"s3://bkt/a b+c=é", "", "", "https://bkt.s3.us-east-1.amazonaws.com/a%20b%2Bc%3D%C3%A9/", "us-east-1"},
		{"s3://bkt", "AWS_REGION=cn-north-1", "", "https://bkt.s3.cn-north-1.amazonaws.com.cn/", "cn-north-1"},
		{"s3://bkt?region=eu-west-1", "AWS_REGION=us-west-2", "", "https://bkt.s3.eu-west-1.amazonaws.com/", "eu-west-1"},
		{"s3://bkt", "AWS_USE_FIPS_ENDPOINT=true", "[default]\nuse_dualstack_endpoint = true\n", "https://bkt.s3-fips.dualstack.us-east-1.amazonaws.com/", "us-east-1"},
		{"s3://bkt", "", profile, "http://127.0.0.1:1/bkt/", "eu-north-1"},
		{"s3://bkt", "AWS_REGION=auto", services, "http://127.0.0.1:2/bkt/", "auto"},
		{"s3://bkt", general, services, "http://127.0.0.1:3/bkt/", "eu-north-1"},
		{"s3://bkt", both, services, "http://127.0.0.1:4/bkt/", "eu-north-1"},
		{"s3://bkt?endpoint=http://127.0.0.1:5/s3/", both, services, "http://127.0.0.1:5/s3/bkt/", "eu-north-1"},
		{"s3://bkt", both + " AWS_IGNORE_CONFIGURED_ENDPOINT_URLS=true", services, "https://bkt.s3.eu-north-1.amazonaws.com/", "eu-north-1"},
	} {
		t.Run(c.want, func(t *testing.T) {
			var got *http.Request
			s := open(t, c.url, offline(func(_ http.ResponseWriter, r *http.Request) { got = r }))
			// The settings are made after New, which must not have read them.
			setFile(t, "AWS_CONFIG_FILE", c.config)
			for variable := range strings.FieldsSeq(c.env) {
				name, value, _ := strings.Cut(variable, "=")
				t.Setenv(name, value)
			}
			must(t, s.Delete(t.Context(), testName))
			if got.URL.String() != c.want+testName || signedRegion(got) != c.region {
				t.Errorf("sent to %s for region %s, want region %s", got.URL, signedRegion(got), c.region)
			}
		})
	}
}

func signedRegion(r *http.Request) string {
	return strings.Split(r.Header.Get("Authorization"), "/")[2]
}

func TestFollowsTheBucketsRegion(t *testing.T) {
	for name, redirect := range map[string]func(http.ResponseWriter){
		"header": func(w http.ResponseWriter) {
			w.Header().Set("X-Amz-Bucket-Region", "eu-west-1")
			refuse(w, http.StatusMovedPermanently, "PermanentRedirect", "")
		},
		"body": func(w http.ResponseWriter) {
			w.WriteHeader(http.StatusBadRequest)
			fmt.Fprint(w, "<Error><Code>AuthorizationHeaderMalformed</Code><Region>eu-west-1</Region></Error>")
		},
	} {
		var hosts []string
		s := open(t, "s3://bkt", offline(func(w http.ResponseWriter, r *http.Request) {
			hosts = append(hosts, r.URL.Host)
			if signedRegion(r) != "eu-west-1" {
				redirect(w)
			}
		}))
		must(t, put(t, s, random(10)))
		must(t, put(t, s, random(10)))
		const right = "bkt.s3.eu-west-1.amazonaws.com"
		if want := []string{"bkt.s3.us-east-1.amazonaws.com", right, right}; !slices.Equal(hosts, want) {
			t.Errorf("%s: asked %v, want %v", name, hosts, want)
		}
	}
}

func TestRegionsThatAreNotFollowed(t *testing.T) {
	for phrase, named := range map[string]func(signed string) string{
		"wants us-east-1-x-x": func(signed string) string { return signed + "-x" },
		"may be wrong":        func(string) string { return "other.example/" },
	} {
		s := open(t, "s3://bkt", offline(func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("X-Amz-Bucket-Region", named(signedRegion(r)))
			refuse(w, http.StatusMovedPermanently, "PermanentRedirect", "")
		}))
		wantError(t, put(t, s, nil), phrase)
	}
}

func TestRedirectsAreNotFollowed(t *testing.T) {
	other := newBucket(t, nil)
	server := serve(t, func(w http.ResponseWriter, r *http.Request) {
		http.Redirect(w, r, other.URL, http.StatusTemporaryRedirect)
	})
	for _, opts := range [][]Option{nil, {WithClient(server.Client())}} {
		_, err := get(t, openAt(t, server, opts...))
		wantError(t, err, "redirects")
	}
	other.want(t, "", 0)
	if server.Client().CheckRedirect != nil {
		t.Error("the caller's client was changed")
	}
}

func TestCABundle(t *testing.T) {
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprint(w, r.Proto)
	}))
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.EnableHTTP2 = true
	server.TLS = &tls.Config{NextProtos: []string{"h2", "http/1.1"}}
	server.StartTLS()
	defer server.Close()
	_, err := get(t, openAt(t, server))
	wantError(t, err, "certificate")

	setFile(t, "AWS_CA_BUNDLE", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw})))
	wantObject(t, openAt(t, server), []byte("HTTP/1.1"))
}
