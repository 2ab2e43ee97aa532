rootless() { as 1001 unshare -Ur "$@"; }
need rootless true

# The volume's owner has no number in the container.
mkdir -m 777 c
rootless fcache set a 1
rootless fcache config depth 1
rootless fcache fsck --dry-run
[[ $(as 1001 fcache get a) == 1 ]]

# This root has the number, but not the right to give files away.
install -d -m 700 -o 1002 -g 1002 theirs
powerless() { setpriv --bounding-set -chown --inh-caps -chown fcache -d theirs "$@"; }
powerless set a 1
powerless fsck | grep 'No problems'
