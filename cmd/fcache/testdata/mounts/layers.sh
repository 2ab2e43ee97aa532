mkdir layers merged
need mount -t tmpfs none layers
mkdir layers/image
for i in {1..12}; do head -c 100K /dev/zero | fcache -d built set key$i; done
cp -r built layers/image/c
chmod -R g=u layers/image/c
export FCACHE_DIR=merged/c

start() {
	! mountpoint -q merged || umount merged
	rm -rf layers/{upper,work}
	mkdir layers/{upper,work}
	need mount -t overlay -o lowerdir=layers/image,upperdir=layers/upper,workdir=layers/work none merged
}

start
fcache -v get key1 2>log >/dev/null
grep -q 'resync is due' log
[[ $(fcache ls | wc -l) == 12 ]]
[[ -z $(find layers/upper -path '*/data/*' -type f) ]]

for command in clear 'config depth 3' destroy; do
	start
	fcache $command
	[[ $command == config* ]] || fails fcache has key1
	fcache set new 1
	fcache fsck
	[[ $command == config* || $(fcache ls) == new ]]
done
