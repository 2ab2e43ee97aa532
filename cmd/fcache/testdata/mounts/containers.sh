need box one true
box one fcache set a 1

# Only the first turn of each container may be a restart.
box two fcache -v get a 2>log
grep -q 'resync is due' log
for name in one two one two; do
	box $name fcache -v set b 2 2>log
	fails grep -q 'resync is due' log
done

# A write and a load that are under way outlast all that another container does.
mkfifo value go
box one fcache set streamed <value &
writer=$!
exec 3>value
head -c 1M /dev/zero >&3
box one fcache run --no-stdin -- sh -c 'echo >>runs; cat go' 3>&- &
loader=$!
await '[[ -e runs && -n $(ls c/tmp) ]]'
box three fcache get a
box two fcache purge
box two fcache fsck | grep 'No problems'
exec 3>&-
echo done >go
wait $writer
wait $loader
fcache has streamed
[[ $(fcache ls --prefix run/ | wc -l) == 1 ]]

# A known boot on another kernel is another machine, which may have crashed.
box two fcache get a
sed -i 's/ [0-9]*$/ 1700000000/' c/locks/boots.flock
box one fcache -v get a 2>log
grep -q 'resync is due' log
