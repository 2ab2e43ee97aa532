// Fcache reads, writes and maintains a disk cache that processes share without
// a server.
//
// Usage:
//
//	fcache [flags] COMMAND
//
// "fcache help" lists the commands, and docs/cli.md describes them. The exit
// status is 0 when done; 1 for a miss, a condition not met or problems left;
// and 2 for an error.
package main
