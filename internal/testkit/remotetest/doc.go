// Package remotetest holds the tests of the shared tier that need real servers. Each runs
// against Redis, nginx and an S3 gateway: through the store alone, through the layer, or
// through the command. Run them with tools/remote-suite; anywhere else they are skipped.
package remotetest
