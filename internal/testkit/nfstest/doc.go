// Package nfstest holds the tests that need a real NFS server and two clients.
// Run them with tools/nfs-suite; anywhere else they are skipped.
//
// The test binary runs in the guest of tools/nfs-rig. It starts copies of itself
// as workers on either client, and calls them through pipes.
package nfstest
