package main

import (
	"github.com/fcache/fcache/bench/internal/report"
	"github.com/fcache/fcache/bench/internal/worker"
)

// The sizes of values, and of the caches that are compared.
const (
	small  = 100
	medium = 4 << 10
	big    = 256 << 10
	object = 8 << 20
	huge   = 1 << 30

	thousand        = 1_000
	hundredThousand = 100_000
	million         = 1_000_000
)

// row is one workload. An error from run is one of preparation; it records the
// contestants' own in the bench.
type row struct {
	id  string
	run func(*bench) error
}

// rows run in this order: those that only read a shared cache before those that
// write to it, and those that remove many files last.
var rows = []row{
	{"get-100b", load{size: small, keys: 20_000, ops: 40_000, keysBy: uniform, processes: 1}.run},
	{"get-4k", load{size: medium, keys: 20_000, ops: 60_000, keysBy: uniform, processes: 1}.run},
	{"get-4k-zipf", load{size: medium, keys: 20_000, ops: 40_000, keysBy: zipf, processes: 1}.run},
	{"get-256k", load{size: big, keys: 500, ops: 3_000, keysBy: uniform, processes: 1}.run},
	{"set-100b", setNew(small, 10_000)},
	{"set-4k", setNew(medium, 10_000)},
	{"set-256k", setNew(big, 1_000)},
	{"mixed-1", load{size: medium, keys: 20_000, ops: 30_000, keysBy: uniform, processes: 1, setEvery: 10}.run},
	{"mixed-8", load{size: medium, keys: 20_000, ops: 64_000, keysBy: uniform, processes: 8, setEvery: 10}.run},
	{"mixed-8-zipf", load{size: medium, keys: 20_000, ops: 48_000, keysBy: zipf, processes: 8, setEvery: 10}.run},
	{"set-full", setFull},
	{"reuse-get", racePolicies(20_000, hits)},
	{"reuse-set", racePolicies(10_000, evictingSets)},
	{"stream", stream},
	{"go-build", goBuild},
	{"start-get", againstRelease([]string{"set", "key", "value"}, []string{"get", "key"})},
	{"start-run", againstRelease(runHit, runHit)},
	{"remote-local", localHits},
	{"remote-http", remoteHits(overHTTP, object, 40)},
	{"remote-redis", remoteHits(overRedis, object, 40)},
	{"remote-s3", remoteHits(overS3, object, 40)},
	{"remote-small", remoteHits(overHTTP, medium, 2_000)},
	{"remote-go", remoteBuild},
	{"index-filled", indexFilled},
	{"fsck", fsckAgainstFind},
	{"fsck-million", fsckAtAMillion},
	{"cli-get", cliRow(cliCycle, cliGet)},
	{"cli-stats", cliRow(100, cliStats)},
	{"cli-set", cliRow(cliCycle, cliSet)},
	{"cli-evict", cliRow(100, cliEvict)},
	{"journal-read", journalUnder(worker.Get, 800_000)},
	{"journal-write", journalUnder(worker.Set, 80_000)},
	{"full-million", fullAtAMillion},
	{"heap", heapUnderLoad},
	{"index-used", indexUsed},
	{"open-over-limit", openOverLimit},
	{"delete", deleteAll},
	{"clear", clearAll},
}

// The contestants that are no peers.
const (
	atThousand        = "fcache at 1,000"
	atHundredThousand = "fcache at 100,000"
	find              = "find"
	firstHalf         = "first half"
	before            = "before"
	underLRU          = "fcache under LRU"
	firstRelease      = "the first release"
	plainGet          = "a plain Get"
	ownDownload       = "the client's own download"
	coldBuild         = "a cold build"
	bareHelper        = "bare files"
	goCache           = "GOCACHE"
)

var targets = []report.Target{
	{Row: "get-4k", Title: "Get, 20,000 keys, against `os.ReadFile`", Metric: report.PerOp, Against: worker.Plain, Must: 1, Aim: 0.6},
	{Row: "get-4k", Title: "Allocations of a Get", Metric: report.Allocs, Must: 4},
	{Row: "set-4k", Title: "Set of a new key, against plain files", Metric: report.PerOp, Against: worker.Plain, Must: 1.3, Aim: 1.1},
	{Row: "set-full", Title: "Set into a full cache, against plain write and remove", Metric: report.PerOp, Against: worker.Plain, Must: 1.1, Aim: 0.7},
	{Row: "mixed-8", Title: "8 processes, 90% Get: throughput against diskcache with LRU", Metric: report.PerOp, Against: worker.Diskcache, Throughput: true, Must: 7, Aim: 10},
	{Row: "mixed-8-zipf", Title: "The same with Zipf keys", Metric: report.PerOp, Against: worker.Diskcache, Throughput: true, Must: 7, Aim: 10},
	{Row: "reuse-get", Title: "Get under `reuse`, against LRU", Metric: report.PerOp, Against: underLRU, Must: 1.15, Aim: 1},
	{Row: "reuse-set", Title: "Set that evicts, likewise", Metric: report.PerOp, Against: underLRU, Must: 1.15, Aim: 1},
	{Row: "stream", Title: "1 GiB streamed in, against a plain copy", Metric: report.StreamIn, Against: worker.Plain, Must: 1.25, Aim: 1.05},
	{Row: "stream", Title: "1 GiB streamed out, against a plain copy", Metric: report.StreamOut, Against: worker.Plain, Must: 1.25, Aim: 1.05},
	{Row: "stream", Title: "Resident memory while streaming", Metric: report.Memory, Must: 32},
	{Row: "go-build", Title: "A warm `go build`, against a helper that keeps bare files", Metric: report.Elapsed, Against: bareHelper, Must: 1.1},
	{Row: "go-build", Title: "The same, against plain `GOCACHE`", Metric: report.Elapsed, Against: goCache},
	{Row: "remote-local", Title: "A local hit through `remote`, against a plain Get", Metric: report.PerOp, Against: plainGet, Must: 1.05},
	{Row: "remote-http", Title: "A remote hit of 8 MiB over HTTP, against a download to a file", Metric: report.PerOp, Against: ownDownload, Must: 1.3},
	{Row: "remote-redis", Title: "The same from Redis", Metric: report.PerOp, Against: ownDownload, Must: 1.3},
	{Row: "remote-s3", Title: "The same from S3", Metric: report.PerOp, Against: ownDownload, Must: 1.3},
	{Row: "remote-small", Title: "The same of 4 KiB over HTTP", Metric: report.PerOp, Against: ownDownload, Must: 1.3},
	{Row: "remote-go", Title: "`go build` on an empty host from a warm store, against cold", Metric: report.Elapsed, Against: coldBuild, Must: 0.5},
	{Row: "start-get", Title: "`fcache get`, against the first release", Metric: report.Elapsed, Against: firstRelease, Must: 1.1},
	{Row: "start-run", Title: "A hit of `fcache run`, likewise", Metric: report.Elapsed, Against: firstRelease, Must: 1},
	{Row: "cli-get", Title: "`fcache get` at 1,000,000 entries, against 1,000", Metric: report.Elapsed, Against: atThousand, Must: 1.3, Aim: 1},
	{Row: "cli-set", Title: "`fcache set` that replaces, likewise", Metric: report.Elapsed, Against: atThousand, Must: 2, Aim: 1},
	{Row: "cli-evict", Title: "`fcache set` that evicts, likewise", Metric: report.Elapsed, Against: atThousand, Must: 2, Aim: 1},
	{Row: "cli-stats", Title: "`fcache stats`, likewise", Metric: report.Elapsed, Against: atThousand, Must: 2, Aim: 1},
	{Row: "full-million", Title: "Set into a full cache of 1,000,000, against 100,000", Metric: report.PerOp, Against: atHundredThousand, Must: 1.5, Aim: 1.1},
	{Row: "full-million", Title: "Its 99.9th percentile, against plain files'", Metric: report.P999, Against: worker.Plain, Must: 10},
	{Row: "heap", Title: "Heap at 1,000,000 entries under load", Metric: report.Memory, Must: 100, Aim: 32},
	{Row: "journal-read", Title: "Journal's peak under reads, against half as many", Metric: report.Journal, Against: firstHalf, Must: 1.5},
	{Row: "journal-write", Title: "Journal's peak under writes, against half as many", Metric: report.Journal, Against: firstHalf, Must: 1.5},
	{Row: "index-filled", Title: "Index per entry at 1,000,000, when filled", Metric: report.PerEntry, Must: 400, Aim: 200},
	{Row: "index-used", Title: "Index per entry at 1,000,000, after use", Metric: report.PerEntry, Must: 400, Aim: 200},
	{Row: "fsck", Title: "fsck of 100,000 entries, against `find`", Metric: report.Elapsed, Against: find, Must: 2, Aim: 1},
	{Row: "fsck-million", Title: "fsck per entry at 1,000,000, against 100,000", Metric: report.PerOp, Against: atHundredThousand, Must: 1.5, Aim: 1},
	{Row: "open-over-limit", Title: "Open and first Get, 1,000,000 entries, limit 100,000", Metric: report.Elapsed, Must: 100},
	{Row: "delete", Title: "Index after 1,000,000 deletions, against before", Metric: report.Index, Against: before, Must: 0.1},
	{Row: "clear", Title: "Clear of 1,000,000 entries, until a reader misses", Metric: report.Elapsed, Must: 1000},
}

func layout() report.Layout {
	perOp := func(row, title string) report.Column {
		return report.Column{Row: row, Title: title, Metric: report.PerOp}
	}
	l := report.Layout{
		Targets: targets,
		Comparisons: []report.Comparison{
			{Title: "Get", Columns: []report.Column{
				perOp("get-100b", "100 B"), perOp("get-4k", "4 KiB"), perOp("get-4k-zipf", "4 KiB, Zipf"), perOp("get-256k", "256 KiB"),
			}},
			{Title: "Set", Columns: []report.Column{
				perOp("set-100b", "100 B"), perOp("set-4k", "4 KiB"), perOp("set-256k", "256 KiB"), perOp("set-full", "4 KiB, full cache"),
			}},
			{Title: "90% Get, 10% Set", Columns: []report.Column{
				perOp("mixed-1", "1 process"), perOp("mixed-8", "8 processes"), perOp("mixed-8-zipf", "8 processes, Zipf"),
			}},
			{Title: "Streaming 1 GiB", Columns: []report.Column{
				{Row: "stream", Title: "In", Metric: report.StreamIn}, {Row: "stream", Title: "Out", Metric: report.StreamOut},
			}},
		},
		Panels: []report.Column{
			perOp("get-4k", "Get, 4 KiB"), perOp("set-4k", "Set of a new key, 4 KiB"),
			perOp("mixed-8", "8 processes, 90% Get, 4 KiB"), perOp("set-full", "Set into a full cache, 4 KiB"),
		},
	}
	for _, p := range worker.Peers {
		l.Peers = append(l.Peers, report.Peer{Name: p.Name, Title: p.Title})
	}
	return l
}
