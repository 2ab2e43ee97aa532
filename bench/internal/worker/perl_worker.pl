# The worker for CHI and Cache::File. doc.go has the protocol, and job.go the formats.
use strict;
use warnings;
use JSON::PP;
use Time::HiRes qw(clock_gettime CLOCK_MONOTONIC);

use constant { GET => 0, SET => 1, ABSENT => 3, POOL_STARTS => 4_194_301, POOL_STRIDE => 1_000_003 };

sub slurp {
    my ($path) = @_;
    open my $file, '<:raw', $path or die "$path: $!\n";
    local $/;
    return scalar <$file>;
}

sub key_of { return sprintf 'key-%09d', $_[0] }

sub open_cache {
    my ($job) = @_;
    if ($job->{peer} eq 'chi') {
        require CHI;
        return CHI->new(driver => 'File', root_dir => $job->{dir}, on_get_error => 'die', on_set_error => 'die');
    }
    require Cache::File;
    # Its default lock is the slower one, for NFS.
    return Cache::File->new(cache_root => $job->{dir}, lock_level => Cache::File::LOCK_LOCAL());
}

$| = 1;
my $job = JSON::PP->new->decode(scalar <STDIN>);    # Paths stay bytes.
my ($size, $limit) = @$job{qw(size limit)};
my $pool = slurp($job->{pool});
my @ops = map { [$_ & 3, $_ >> 2, key_of($_ >> 2), ($_ >> 2) * POOL_STRIDE % POOL_STARTS] }
    unpack 'V*', slurp($job->{file});
my $cache = open_cache($job);
print "ready\n";
defined <STDIN> or die "the benchmark has gone\n";

my $began = clock_gettime(CLOCK_MONOTONIC);
for my $op (@ops) {
    my ($verb, $number, $key, $start) = @$op;
    my $want = substr $pool, $start, $size;
    if ($verb == SET) {
        $cache->remove(key_of($number - $limit)) if $limit && $number >= $limit;
        $cache->set($key, $want);
        next;
    }
    my $got = $cache->get($key);
    if    (!defined $got)   { die "$key: missing\n" if $verb == GET }
    elsif ($verb == ABSENT) { die "$key: not evicted\n" }
    elsif ($got ne $want)   { die "$key: wrong value\n" }
}
undef $cache;
print encode_json({ seconds => clock_gettime(CLOCK_MONOTONIC) - $began }), "\n";
