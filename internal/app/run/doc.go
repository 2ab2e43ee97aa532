// Package run is "fcache run": it runs a command and stores its output and exit
// status, or replays them from the last time.
//
// It acts for the whole process, whose standard streams, signals, environment
// and working directory it uses. To refresh stale output, and to pass on that
// of a command's background children, it starts the process's command line again, which must lead to the same call of [Do].
package run
