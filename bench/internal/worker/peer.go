package worker

import (
	"context"
	_ "embed" // for the scripts
	"fmt"
	"os/exec"
	"runtime"
	"runtime/debug"
	"strings"
)

// The names of the peers that targets refer to.
const (
	Fcache    = "fcache"
	Plain     = "plain"
	Diskcache = "diskcache"
)

// Peer is a contestant: fcache, or something that it is compared with.
type Peer struct {
	Name, Title string
	// Shared says that several processes can use it at once, Streams that it
	// takes values larger than memory, and Evicts that it keeps to Job.Limit itself.
	Shared, Streams, Evicts bool
	// NoRemove says that it has no way to drop one entry.
	NoRemove bool
	// SlowGet and SlowSet divide the number of operations, and SlowFill the
	// number of keys, so that slow peers do not take hours. 0 counts as 1.
	SlowGet, SlowSet, SlowFill int

	open   func(Job) (store, error)
	module string
	script *script
}

// script is a worker in another language.
type script struct {
	run, version []string
	debian       string
}

var (
	//go:embed diskcache_worker.py
	pythonSource string
	//go:embed perl_worker.pl
	perlSource string
)

// Debian's packages install for this interpreter, whatever is first on PATH.
const python = "/usr/bin/python3"

var diskcacheScript = &script{
	run:     []string{python, "-c", pythonSource},
	version: []string{python, "-c", "import diskcache; print(diskcache.__version__)"},
	debian:  "python3-diskcache",
}

func perlScript(module, debian string) *script {
	return &script{
		run:     []string{"perl", "-e", perlSource},
		version: []string{"perl", "-M" + module, "-e", "print " + module + "->VERSION"},
		debian:  debian,
	}
}

// Peers lists every contestant, in the order of the tables.
var Peers = []Peer{
	{Name: Fcache, Title: "fcache", Shared: true, Streams: true, Evicts: true, open: openFcache},
	{Name: Plain, Title: "plain files", Shared: true, Streams: true, open: openPlain},
	{Name: "diskv", Title: "diskv", Shared: true, Streams: true, SlowGet: 3, SlowSet: 2,
		open: openDiskv, module: "github.com/peterbourgon/diskv/v3"},
	{Name: "gocache", Title: "Go build cache", Shared: true, Streams: true, NoRemove: true, SlowGet: 6, SlowSet: 4,
		open: openGoCache, module: "github.com/rogpeppe/go-internal"},
	{Name: "bbolt", Title: "bbolt, held open", SlowSet: 30, open: openBolt, module: "go.etcd.io/bbolt"},
	{Name: "bbolt-shared", Title: "bbolt, opened per call", Shared: true, SlowGet: 10, SlowSet: 40,
		open: openSharedBolt, module: "go.etcd.io/bbolt"},
	{Name: "badger", Title: "Badger", open: openBadger, module: "github.com/dgraph-io/badger/v4"},
	{Name: Diskcache, Title: "diskcache, LRU", Shared: true, Streams: true, Evicts: true, SlowGet: 15, SlowSet: 10,
		script: diskcacheScript},
	{Name: "diskcache-default", Title: "diskcache, no LRU", Shared: true, Evicts: true, SlowGet: 5, SlowSet: 10,
		script: diskcacheScript},
	{Name: "chi", Title: "CHI", Shared: true, SlowGet: 10, SlowSet: 5, script: perlScript("CHI", "libchi-perl")},
	{Name: "cache-file", Title: "Cache::File", Shared: true, SlowGet: 600, SlowSet: 150, SlowFill: 100,
		script: perlScript("Cache::File", "libcache-perl")},
}

// Find returns the peer with a name, or an error that lists the names.
func Find(name string) (Peer, error) {
	var names []string
	for _, p := range Peers {
		if p.Name == name {
			return p, nil
		}
		names = append(names, p.Name)
	}
	return Peer{}, fmt.Errorf("there is no peer %q; choose from %s", name, strings.Join(names, ", "))
}

// Version returns the peer's version. If the peer is missing, the error says
// how to install it.
func (p Peer) Version(ctx context.Context) (string, error) {
	if s := p.script; s != nil {
		out, err := exec.CommandContext(ctx, s.version[0], s.version[1:]...).Output()
		if err != nil {
			return "", fmt.Errorf("not installed; run: sudo apt-get install %s", s.debian)
		}
		return strings.TrimSpace(string(out)), nil
	}
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, m := range info.Deps {
			if m.Path == p.module {
				return m.Version, nil
			}
		}
	}
	return runtime.Version(), nil
}
