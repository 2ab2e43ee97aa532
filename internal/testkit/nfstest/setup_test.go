//go:build linux

package nfstest

import (
	"os"
	"testing"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/lockmode"
)

func TestCreatedOnNFS(t *testing.T) {
	s := newShare(t)
	all := s.openAll(Args{})
	for _, reply := range together(all, "Settings", Args{}) {
		if reply.Settings.Lock != lockmode.NFS {
			t.Errorf("the lock mode is %v", reply.Settings.Lock)
		}
	}
	together(all, "Set", Args{Key: "k", Value: "v"})
	s.checkClean(all[:2]...)
}

func TestCreatedAfterAnotherHostLooked(t *testing.T) {
	s := newShare(t)
	a, b := s.start("a"), s.start("b")
	b.fails("Open", Args{ReadOnly: true}, filecache.ErrNoCache.Error())
	a.do("Open", Args{})
	a.set("k", "v")
	b.do("Open", Args{ReadOnly: true})
	b.expect("k", "v")
	s.checkClean(a)
}

func TestLocalCacheIsRefusedUntilConverted(t *testing.T) {
	s := newShare(t)
	local, err := filecache.Open(s.onServer())
	must(t, err)
	defer local.Close()
	must(t, local.Set("k", []byte("from the server")))

	a, b := s.start("a"), s.start("b")
	a.fails("Open", Args{}, "config lock nfs")
	b.fails("Open", Args{}, "config lock nfs")
	a.do("ConvertToNFS", Args{})
	together([]*process{a, b}, "Open", Args{})
	b.expect("k", "from the server")

	// The server goes on using its own disk beside its clients.
	must(t, local.Set("k", []byte("again")))
	b.expect("k", "again")
	a.set("k", "from a client")
	if value, err := local.Get("k"); err != nil || string(value) != "from a client" {
		t.Errorf("the server reads %q, %v", value, err)
	}
	s.checkClean(a, b)
}

func TestTemporaryFilesOfAnotherHost(t *testing.T) {
	s, a, b := newPair(t)
	temporaries := func() int {
		files, err := os.ReadDir(s.onServer("tmp"))
		must(t, err)
		return len(files)
	}
	doomed := s.open("a", Args{})
	a.do("BeginWrite", Args{Key: "live", Value: large("live")})
	doomed.do("BeginWrite", Args{Key: "dead", Value: large("dead")})
	doomed.kill()

	b.do("Fsck", Args{Repair: true})
	if n := temporaries(); n != 2 {
		t.Errorf("%d temporary files after the other host's fsck, which cannot judge either", n)
	}
	a.do("Fsck", Args{Repair: true})
	if n := temporaries(); n != 1 {
		t.Errorf("%d temporary files after their own host's fsck, want the live one", n)
	}
	a.do("Commit", Args{})
	b.expect("live", large("live"))
	s.checkClean(a, b)
}
