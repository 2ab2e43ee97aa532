// Bench runs fcache and its peers side by side, and prints medians, ratios and
// a verdict on each of fcache's targets. It is a module of its own, so that the
// peers stay out of users' builds.
//
// From the root of the repository:
//
//	go run -C bench . -quick     # every row at a tiny size, to see that it works
//	go run -C bench . -run '^get' -peers plain
//	go run -C bench . -help
//
// docs/performance.md describes the method. The exit status is 1 if a contestant
// failed or returned a wrong value, and 2 for bad usage. A target that is missed
// or a peer that is not installed is reported, and is no error.
package main
