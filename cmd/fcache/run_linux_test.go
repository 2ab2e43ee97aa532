package main

import (
	"testing"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/testkit/cachetest"
)

func TestRunOnATerminal(t *testing.T) {
	t.Parallel()
	c := cachetest.Open(t)
	// Nothing is typed, so this ends only if the command has no input.
	reader := fcacheOn(c, "run", "sh", "-c", "cat; echo done")
	startOnScreen(t, reader).await("done")
	must(t, reader.Wait())

	interrupted := fcacheOn(c, "run", "-n", "cut", "--keep-failures", "sh", "-c", "trap 'exit 0' INT; echo ready; while :; do sleep 0.1; done")
	screen := startOnScreen(t, interrupted)
	screen.await("ready")
	screen.send("\x03")
	if err := interrupted.Wait(); err == nil {
		t.Error("Ctrl-C ended in success")
	}
	for info, err := range c.Namespace("cut").Entries(filecache.Query{}) {
		t.Errorf("stored %q, %v", info.Key, err)
	}
}
