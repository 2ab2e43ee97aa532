package main

import (
	"strings"

	"github.com/fcache/fcache/filecache/remote"
	"github.com/fcache/fcache/internal/app/survey"
	"github.com/fcache/fcache/internal/text/human"
)

// printMetrics prints s in Prometheus's text format. The dir label lets one
// collector serve several caches.
func (a *app) printMetrics(s *survey.Survey) {
	dir := label("dir", s.Dir)
	describe := func(name, help string) {
		kind := "gauge"
		if strings.HasSuffix(name, "_total") {
			kind = "counter"
		}
		a.printf("# HELP fcache_%s %s\n# TYPE fcache_%[1]s %[3]s\n", name, help, kind)
	}
	metric := func(name string, value int64, help string) {
		describe(name, help)
		a.printf("fcache_%s{%s} %d\n", name, dir, value)
	}
	var resyncing int64
	if s.Resyncing {
		resyncing = 1
	}
	metric("entries", s.Entries, "Entries in the cache.")
	metric("size_bytes", s.Bytes, "Size of the values.")
	metric("disk_bytes", s.DiskBytes, "Disk space that the cache takes.")
	metric("free_bytes", s.FreeBytes, "Free space on the cache's volume.")
	metric("max_entries", s.Settings.MaxEntries, "Limit on entries, or 0 for none.")
	metric("max_size_bytes", s.Settings.MaxSize, "Limit on the size of the values, or 0 for none.")
	metric("min_free_bytes", s.Settings.MinFree, "Space to leave free on the volume.")
	metric("hits_total", s.Hits, "Reads that found a value.")
	metric("misses_total", s.Misses, "Reads that found no value.")
	metric("writes_total", s.Writes, "Values stored.")
	metric("evictions_total", s.Evictions, "Entries removed to keep within a limit.")
	metric("expiries_total", s.Expiries, "Entries removed because they had expired.")
	metric("store_failures_total", s.StoreFailures, "Values that were computed but could not be stored.")
	metric("resyncing", resyncing, "1 while the index is being rebuilt.")
	if !s.Since.IsZero() {
		metric("counters_start_time_seconds", s.Since.Unix(), "Unix time at which the counters began, or were last reset.")
	}
	if !s.LastEviction.IsZero() {
		metric("evicted_age_seconds", int64(s.EvictedAge.Seconds()), "How long the last entry that was evicted had been stored.")
	}
	if r := s.Remote; r != (remote.Stats{}) {
		metric("remote_hits_total", r.Hits, "Reads that the remote store had a value for.")
		metric("remote_misses_total", r.Misses, "Reads that the remote store had no value for.")
		metric("remote_uploads_total", r.Uploads, "Entries sent to the remote store.")
		metric("remote_too_large_total", r.TooLarge, "Entries that were too large for the remote store.")
		metric("remote_dropped_total", r.Dropped, "Uploads that were given up.")
		metric("remote_errors_total", r.Errors, "Requests to the remote store that failed.")
		metric("remote_skipped_total", r.Skipped, "Requests that were not made, after a failure.")
	}
	if s.Contents == nil {
		return
	}
	describe("namespace_entries", "Entries in a namespace.")
	for _, g := range s.Contents.Namespaces {
		a.printf("fcache_namespace_entries{%s,%s} %d\n", dir, label("namespace", g.Name), g.Entries)
	}
	describe("namespace_size_bytes", "Size of a namespace's values.")
	for _, g := range s.Contents.Namespaces {
		a.printf("fcache_namespace_size_bytes{%s,%s} %d\n", dir, label("namespace", g.Name), g.Bytes)
	}
}

// label writes value as ls would, so that it is valid UTF-8 and still distinct.
func label(name, value string) string {
	if value != "" {
		value = strings.NewReplacer(`\`, `\\`, `"`, `\"`).Replace(human.Text(value))
	}
	return name + `="` + value + `"`
}
