package s3store

import (
	"cmp"
	"context"
	"net/url"
	"os"
	"strings"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/config"
)

// A server is where requests go: a custom endpoint, or one of AWS's.
type server struct {
	endpoint        *url.URL // nil for AWS
	fips, dualStack bool
}

// configuredServer returns the server that the environment and the profile name.
func configuredServer(ctx context.Context, cfg aws.Config) (server, error) {
	var env config.EnvConfig
	var profile config.SharedConfig
	for _, source := range cfg.ConfigSources {
		switch source := source.(type) {
		case config.EnvConfig:
			env = source
		case config.SharedConfig:
			profile = source
		}
	}
	// The SDK's getters below never fail.
	ignore, _, _ := config.GetIgnoreConfiguredEndpoints(ctx, cfg.ConfigSources)
	ofProfile, _, _ := profile.GetServiceBaseEndpoint(ctx, "S3")
	raw := cmp.Or(os.Getenv("AWS_ENDPOINT_URL_S3"), env.BaseEndpoint, ofProfile, profile.BaseEndpoint)
	if raw != "" && !ignore {
		endpoint, err := parseEndpoint(raw)
		return server{endpoint: endpoint}, err
	}
	return server{
		fips:      cmp.Or(env.UseFIPSEndpoint, profile.UseFIPSEndpoint) == aws.FIPSEndpointStateEnabled,
		dualStack: cmp.Or(env.UseDualStackEndpoint, profile.UseDualStackEndpoint) == aws.DualStackEndpointStateEnabled,
	}, nil
}

func (s server) objectURL(region, bucket, key string) *url.URL {
	u := url.URL{Scheme: "https", Host: s.awsHost(region)}
	if s.endpoint != nil {
		u = *s.endpoint
	}
	// AWS's certificates cover one label before the region's host, so no name with a dot.
	if s.endpoint == nil && len(bucket) <= longestLabel && madeOf(bucket, lower+digits+"-") {
		u.Host = bucket + "." + u.Host
	} else {
		u.Path += "/" + bucket
	}
	u.Path += "/" + key
	u.RawPath = escapePath(u.Path)
	return &u
}

func (s server) awsHost(region string) string {
	service := "s3"
	if s.fips {
		service += "-fips"
	}
	if s.dualStack {
		service += ".dualstack"
	}
	domain := "amazonaws.com"
	switch {
	case strings.HasPrefix(region, "cn-"):
		domain = "amazonaws.com.cn"
	case strings.HasPrefix(region, "eusc-"):
		domain = "amazonaws.eu"
	}
	return service + "." + region + "." + domain
}

// escapePath escapes as a signature requires: all but slashes and unreserved characters.
func escapePath(path string) string {
	return strings.ReplaceAll(strings.ReplaceAll(url.QueryEscape(path), "+", "%20"), "%2F", "/")
}
