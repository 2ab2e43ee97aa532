// Package servers runs the real servers that a shared tier is tested and measured against:
// Redis, nginx and an S3 gateway, each on a free port of the loopback address, with fixed
// credentials. Their programs are found in $PATH, where ".ci/run packages remote" leaves them
// in its tools directory. They run on Linux only.
package servers
