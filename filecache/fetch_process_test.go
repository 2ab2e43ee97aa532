package filecache_test

import (
	"context"
	"fmt"
	"io"
	"os"
	"strings"
	"sync"
	"testing"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/testkit/cachetest"
	"github.com/fcache/fcache/lockmode"
)

// fetchInChild says when it has rejected an empty entry, when it loads and what
// it got. Its loader writes half a value, and the rest when it is released.
func fetchInChild(t *testing.T, dir string, fetch fetchFunc) {
	c, err := filecache.Open(dir)
	expectOK(t, err)
	defer c.Close()
	missed := sync.OnceFunc(func() { fmt.Println("missed") })
	value, err := fetch(t.Context(), c, "key", func(_ context.Context, l *filecache.Load) error {
		fmt.Fprint(l, strings.Repeat(" ", 100_000))
		fmt.Println("ready")
		_, err := io.Copy(io.Discard, os.Stdin)
		fmt.Fprint(l, os.Getpid())
		return err
	}, filecache.Validate(func(info filecache.Info) bool {
		if info.Size == 0 {
			missed()
		}
		return info.Size > 0
	}))
	expectOK(t, err)
	fmt.Println("got", strings.TrimSpace(value))
}

func TestFetchLoadsOnceForTwentyProcesses(t *testing.T) {
	if role := childRole(); role != nil {
		fetchInChild(t, role[0], map[string]fetchFunc{"0": fetchBytes, "1": fetchStream}[role[1]])
		return
	}
	underLocks(t, []lockmode.Mode{lockmode.Local, lockmode.NFS}, func(t *testing.T, mode lockmode.Mode) {
		t.Run("undisturbed", func(t *testing.T) { cachetest.Check(t, fetchInTwenty(t, mode, 0)) })
		t.Run("two loaders killed", func(t *testing.T) { cachetest.CheckAfterKills(t, fetchInTwenty(t, mode, 2)) })
	})
}

// fetchInTwenty lets no load end before all twenty processes have missed.
func fetchInTwenty(t *testing.T, mode lockmode.Mode, kills int) (dir string) {
	const processes, ended = 20, "(ended)"
	dir = t.TempDir()
	c, err := filecache.Open(dir, filecache.WithLock(mode))
	expectOK(t, err)
	expectOK(t, c.Set("key", nil))
	expectOK(t, c.Close())

	type line struct {
		child *childProcess
		text  string
	}
	lines := make(chan line, 100*processes)
	for i := range processes {
		child := spawnChild(t, dir, i%2)
		go func() {
			for child.lines.Scan() {
				lines <- line{child, child.lines.Text()}
			}
			lines <- line{child, ended}
		}()
	}
	said := map[string]int{}
	var loaders []*childProcess
	for dealtWith := 0; said[ended] < processes; {
		l := <-lines
		if said[l.text]++; l.text == "ready" {
			loaders = append(loaders, l.child)
		}
		for ; dealtWith < len(loaders) && (said["missed"] == processes || said[ended] > 0); dealtWith++ {
			if dealtWith < kills {
				expectOK(t, loaders[dealtWith].cmd.Process.Kill())
			} else {
				loaders[dealtWith].release()
			}
		}
	}
	if len(loaders) != kills+1 || said[fmt.Sprint("got ", loaders[kills].cmd.Process.Pid)] != processes-kills {
		t.Errorf("want %d loads, and the last one's value for all who live; the children said %v", kills+1, said)
	}
	return dir
}

func TestFetchInAnotherProcessYieldsToDelete(t *testing.T) {
	if role := childRole(); role != nil {
		fetchInChild(t, role[0], fetchStream)
		return
	}
	c := cachetest.Open(t)
	child := spawnChild(t, c.Dir())
	child.awaitReady(t)
	expectOK(t, c.Delete("key"))
	child.release()
	child.expectSuccess(t)
	fetchStored(t, c, "key", "")
}
