need box one true
fcache set a 1
chmod -R a+rX c
reads() { [[ $(as 1002 fcache get a) == 1 && $(as 1002 fcache ls) == a ]]; }

box restarted fcache get a
reads
fcache compact
fcache config max-size 1G
reads

fcache fsck
fails as 1002 fcache get a 2>said
grep 'another user.*umask 002' said

# Sharing is no cure for these.
mkdir -m 700 private
install -d -o 1002 own
as 1002 fcache -d own set a 1
fails as 1002 fcache -d own get a -o private/file 2>said
fails as 1002 fcache -d private/c set a 1 2>>said
file=$(find own/data -type f)
chown 0 "$file"
fails as 1002 fcache -d own get a 2>>said
[[ $(grep -c 'permission denied' said) == 3 ]]
fails grep umask said

# A file that cannot be read can still be replaced.
as 1002 fcache -d own set a 2
as 1002 fcache -d own fsck --dry-run
