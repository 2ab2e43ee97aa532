# shellcheck shell=bash
# Assertions on a command's status and output, for the suites that drive a build for
# another system. The suite sets tmp to a directory of its own.

fail() { echo "${0##*/}: FAILED: $*" >&2; exit 1; }

# expect STATUS PATTERN COMMAND...: the pattern, as for case, must match all of stdout.
# What the command said on stderr is left for expect_said.
expect() {
	local status=0 out
	"${@:3}" >"${tmp:?}/stdout" 2>"$tmp/stderr" || status=$?
	out=$(tr -d '\r' <"$tmp/stdout")
	# shellcheck disable=SC2053 # It is a pattern.
	[[ $status == "$1" && $out == $2 ]] ||
		fail "${*:3}: want status $1 and '$2', got $status and '$out'; stderr: $(<"$tmp/stderr")"
}

# expect_said PATTERN: it must match all of the last command's stderr.
expect_said() {
	# shellcheck disable=SC2053 # It is a pattern.
	[[ $(<"$tmp/stderr") == $1 ]] || fail "want '$1' on stderr, got '$(<"$tmp/stderr")'"
}

lines() { printf '%s\n' "$@"; }
