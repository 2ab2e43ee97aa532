need box one true
mkdir volume
need mount -t tmpfs -o size=24m none volume
export FCACHE_DIR=volume/c

# killed leaves 12 MiB in the temporary file of a container that is gone.
killed() {
	box "$1" bash -c '{ head -c 12M /dev/zero; touch written; sleep 100; } | fcache set lost & until [[ -e written ]]; do sleep .01; done'
	rm written
	[[ $(du -sm volume/c/tmp | cut -f1) -gt 10 ]]
}

for i in 1 2 3 4; do head -c 1M /dev/zero | box one fcache set kept$i; done
for min_free in none 4M; do
	box one fcache config min-free $min_free
	killed one
	head -c 9M /dev/zero | box one fcache set large
	box one fcache rm large
	[[ $(box one fcache ls | wc -l) == 4 && -z $(ls volume/c/tmp) ]]
done

killed two
fails box one fcache fsck --dry-run >report
grep -q '^leftover' report
box one fcache purge
[[ -z $(ls volume/c/tmp) ]]
