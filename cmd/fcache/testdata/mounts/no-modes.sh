for chmod in ignore deny; do
	for lock in local nfs; do
		dir=$chmod-$lock
		mkdir $dir $dir.view
		need bindfs --perms=0777 --chmod-$chmod $dir $dir.view
		export FCACHE_DIR=$dir.view/c
		fcache init --lock $lock
		fcache set a 1
		fcache fsck --dry-run
		fcache incr n
		fcache config umask 002
		fcache fsck | grep 'No problems'
		fcache fsck --dry-run
	done
done

# Where modes do hold, a copy's wrong ones are found.
cp -a ignore-local.view/c c
fails fcache -d c fsck --dry-run
fcache -d c fsck
fcache -d c fsck --dry-run
