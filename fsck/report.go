package fsck

import "slices"

// Kind is a kind of finding. Later releases may add kinds.
type Kind string

// The kinds of finding, and what a run does about each.
const (
	// Missing is an entry whose file, or bare value, is gone. It is dropped.
	Missing Kind = "missing"
	// Unindexed is an entry file that the index lacks. It is adopted.
	Unindexed Kind = "unindexed"
	// Misplaced is an entry file in the wrong place. It is moved and adopted,
	// in place of any older entry of its key.
	Misplaced Kind = "misplaced"
	// Duplicate is a misplaced file of a key that has an entry as new. It is removed.
	Duplicate Kind = "duplicate"
	// Replaced is a file that was swapped for another sound version. It is reindexed.
	Replaced Kind = "replaced"
	// Damaged is a file that was cut short, grown or changed. It is moved to
	// the quarantine folder, which a purge empties after a week.
	Damaged Kind = "damaged"
	// Edited is the same under [Options.AcceptEdits]. Its bytes become the value.
	Edited Kind = "edited"
	// WrongTotals is a count or size that is not the sum of the index's records.
	// It is corrected.
	WrongTotals Kind = "wrong_totals"
	// BadIndex is a database that is missing, damaged, out of date, or whose
	// heaps disagree with its records. It is rebuilt from the files, and the
	// entries that it lacked are not reported one by one.
	BadIndex Kind = "bad_index"
	// BadJournal is a journal that is missing, damaged or out of date. It is
	// begun again, and the index is rebuilt as for [BadIndex].
	BadJournal Kind = "bad_journal"
	// BadSettings is a settings file that is missing or does not parse. It is
	// written again; see [Report.Assumed].
	BadSettings Kind = "bad_settings"
	// BadLayout is a missing CACHEDIR.TAG, or a change of depth that was
	// interrupted. It is completed.
	BadLayout Kind = "bad_layout"
	// Leftover is a dead process's temporary file, lock or pins, or a bare value
	// that no entry has. It is removed.
	Leftover Kind = "leftover"
	// WrongMode is a mode that differs from what the cache's umask gives, or
	// a file of root's in another user's cache. It is corrected.
	WrongMode Kind = "wrong_mode"
	// OverLimit is a cache that is over its limits. Entries are evicted.
	OverLimit Kind = "over_limit"
	// Foreign is something that fcache did not make. It is left alone, and needs
	// no repair.
	Foreign Kind = "foreign"
)

// Finding is one thing that a run found.
type Finding struct {
	Kind Kind
	// Path is the absolute path of the file concerned.
	Path string
	// Namespace and Key name the entry concerned, if there is one and it is known.
	// They are a user's bytes, and may not be fit to print.
	Namespace, Key string
	// Detail says more, for a person.
	Detail string
	// Repaired is false in a dry run, for [Foreign], and if the repair failed.
	Repaired bool
}

// These keep a report's memory from growing with the cache.
const (
	maxFindings = 10_000
	maxListed   = 4 << 20 // bytes of keys
)

// Report is what a run found and did.
type Report struct {
	// Entries and Bytes are the cache's totals at the end of the run. A dry run
	// gives what they would be after the repairs, before any eviction.
	Entries, Bytes int64
	// Counts has the number of findings of each kind.
	Counts map[Kind]int64
	// Findings lists the first 10,000 of them, by path; fewer if their keys
	// come to 4 MiB.
	Findings []Finding
	// Assumed lists, as "name = value", the settings that had to be guessed.
	Assumed []string
	// Unrepaired is the number of findings that still need a repair.
	Unrepaired int64
}

// Consistent reports whether nothing is left to repair.
func (r *Report) Consistent() bool { return r.Unrepaired == 0 }

// Clean reports whether nothing needed repair in the first place.
func (r *Report) Clean() bool {
	for kind, n := range r.Counts {
		if kind != Foreign && n > 0 {
			return false
		}
	}
	return true
}

// add counts a finding, and lists it if the keys listed so far leave room.
func (r *Report) add(f Finding, listed *int) {
	if r.Counts[f.Kind]++; len(r.Findings) < maxFindings && *listed < maxListed {
		r.Findings, *listed = append(r.Findings, f), *listed+len(f.Key)
	}
	if !f.Repaired && f.Kind != Foreign {
		r.Unrepaired++
	}
}

// dropUnrepaired forgets the findings that are not repaired, given their counts.
func (r *Report) dropUnrepaired(counts map[Kind]int64) {
	for kind, n := range counts {
		if r.Counts[kind] -= n; r.Counts[kind] == 0 {
			delete(r.Counts, kind)
		}
	}
	r.Findings, r.Unrepaired = slices.DeleteFunc(r.Findings, func(f Finding) bool { return !f.Repaired }), 0
}
