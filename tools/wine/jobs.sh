# shellcheck shell=bash
# The command's main jobs, for wine-suite. They run in a directory that holds fcache.exe
# and holding.exe, each on a cache of its own.

declare cache

fcache() { wine ./fcache.exe -d "$cache" "$@"; }

# expect_sound ENTRIES
expect_sound() { expect 0 "*: $1 entr*No problems." fcache fsck --dry-run --verify; }

set_keys() {
	local key
	for key; do expect 0 '' fcache set "$key" "value of $key"; done
}

job_values() {
	expect 0 '' fcache set greeting hello --ttl 1h --tag polite
	expect 0 hello fcache get greeting
	expect 1 '' fcache get absent
	expect_said '*"absent" is not in the cache*'
	expect 1 '' fcache set greeting other --if-absent
	head -c 3000000 /dev/urandom >large.in
	expect 0 '' fcache set large <large.in
	expect 0 '' fcache get large -o large.out
	cmp large.in large.out || fail "a large value came back changed"
	expect 0 "$(lines greeting large)" fcache ls
	expect 0 greeting fcache ls --tag polite
	expect 0 '' fcache set greeting again
	expect 0 again fcache get greeting
	expect 0 '*"entries":2,*"bytes":3000005,*' stats
	expect 0 '' fcache rm large
	expect 1 '' fcache has large
	expect_sound 1
}

stats() { fcache stats --json | tr -d ' \n'; }

job_incr() {
	local -r processes=4 rounds=5
	local p pids=()
	for ((p = 0; p < processes; p++)); do
		(for _ in $(seq $rounds); do fcache incr n || exit; done >"sums.$p") &
		pids+=($!)
	done
	for p in "${pids[@]}"; do wait "$p" || fail "an incr failed"; done
	expect 0 "$(seq $((processes * rounds)))" sort -n sums.*
	expect 0 $((processes * rounds)) fcache get n
	expect_sound 1
}

job_eviction() {
	expect 0 '*' fcache init --max-entries 3
	set_keys a b c
	expect 0 'value of a' fcache get a
	set_keys d e
	expect 0 "$(lines a d e)" fcache ls
	expect 0 '*"evictions":2,*' stats
	expect_sound 3
}

# holding FILE ARGUMENTS: runs fcache while another program has the file open.
holding() { wine ./holding.exe "$1" "fcache.exe -d $cache $2"; }

job_held_entry() {
	local file
	expect 0 '*' fcache init --max-entries 2 --evict fifo
	set_keys held
	file=$(find "$cache/data" -type f)
	set_keys a
	expect 0 '' holding "$file" 'set b new'
	expect 0 "$(lines b held)" fcache ls
	expect 2 '' holding "$file" 'set held new'
	expect_said "*${file##*/}: another program has the file open*try again*"
	expect 0 'value of held' fcache get held
	expect_sound 2
}

job_upkeep() {
	set_keys a b c
	expect 0 '*' fcache compact
	expect 0 '*' fcache config depth 1
	expect 0 3 count_files -mindepth 2 -maxdepth 2
	expect 0 'value of b' fcache get b
	expect_sound 3
	expect 0 '*' fcache clear
	expect 0 '' fcache ls
	expect_sound 0
	set_keys a
	expect 0 '*' fcache destroy
	[[ ! -e $cache ]] || fail "destroy left $(find "$cache")"
}

count_files() { find "$cache/data" "$@" -type f | wc -l; }

job_repair() {
	set_keys a
	echo damage >>"$(find "$cache/data" -type f)"
	set_keys b c
	expect 1 'damaged (1)*' fcache fsck --dry-run
	expect 0 '*: 2 entries, *1 problem repaired.' fcache fsck
	rm -r "$cache/index"
	expect 0 "$(lines b c)" fcache ls
	expect_sound 2
	rm -r "$cache/index"
	expect 0 '*: 2 entries, *1 problem repaired.' fcache fsck
	expect_sound 2
}

job_run() {
	local -ra counted=(run --ttl 1h -- cmd /c 'echo ran>>runs&& echo output')
	expect 0 output fcache "${counted[@]}"
	expect 0 output fcache "${counted[@]}"
	expect 0 ran cat runs
	expect 3 '' fcache run -- cmd /c 'exit 3'
	expect 127 '' fcache run -- no-such-program
	expect_sound 1
}

run_jobs() {
	for cache in values incr eviction held_entry upkeep repair run; do
		"job_$cache"
		echo "--- PASS: $cache"
	done
}
