// Package owner names the process that made a lock or a temporary file, and
// tells whether that process still runs.
//
// It calls a process dead only on proof. A process ID means something only on
// one host, in one boot and in one PID namespace, and only together with the
// process's start time; an ID from anywhere else has an unknown status.
package owner
