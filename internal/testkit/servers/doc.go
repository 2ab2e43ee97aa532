// Package servers runs the real servers that a shared tier is tested and measured against:
// Redis, nginx and an S3 gateway, each on a free port of the loopback address, with fixed
// credentials. They run on Linux only.
//
// Their programs must be in $PATH. ".ci/run packages remote" puts them in
// ~/.cache/fcache-ci/bin.
package servers
