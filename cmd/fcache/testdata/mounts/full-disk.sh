mkdir volume
need mount -t tmpfs -o size=4m none volume
export FCACHE_DIR=volume/c

# The cache's own files are lost, and the room that they took is gone too.
cases=0
for lost in fcache.conf index 'fcache.conf index tmp locks'; do
	for command in 'set new 1' ls 'rm key1' purge clear fsck; do
		((cases++ % STRIDE == 0)) || continue
		rm -rf volume/*
		for i in {1..8}; do head -c 200K /dev/zero | fcache set key$i; done
		(cd $FCACHE_DIR && rm -r $lost)
		fails cat /dev/zero >volume/filler 2>/dev/null
		fcache $command
		fcache set next 1
		fcache fsck --dry-run
	done
done

# A build's outputs make room for themselves.
rm -rf volume/*
body=$(head -c 600K /dev/zero | base64 -w0)
for action in {a..l}; do
	printf '{"ID":1,"Command":"put","ActionID":"%sAAA","OutputID":"AAAA","BodySize":614400}\n"%s"\n' $action "$body" |
		fcache gocacheprog | grep -q "DiskPath.*$FCACHE_DIR"
done
fcache fsck --dry-run
