# shellcheck shell=bash
# What the scripts in ci/checks share. They run in a folder of their own, which goes when they end.

set -euo pipefail
project=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
scratch=$(mktemp -d)
trap 'jobs -p | xargs -r kill; rm -rf "$scratch"' EXIT
cd "$scratch"

# The binary that `ci/test` has built, unless SBCONFORM names another.
# shellcheck disable=SC2034
sbconform=${SBCONFORM:-$project/target/debug/sbconform}

fail() {
    [[ ! -f log ]] || tail -n 100 log >&2
    echo "FAILED in $0: $*" >&2
    exit 1
}

# Runs a command that must exit with STATUS. Its output is in `log`.
exits() {
    local expected=$1 status=0 start=$SECONDS
    shift
    timeout --kill-after 10 900 "$@" >log 2>&1 </dev/null || status=$?
    [[ $status == "$expected" ]] || fail "exit $status, not $expected: $*"
    echo "exit $status after $((SECONDS - start)) s: ${*//"$project"\//}"
}

# The last command printed this text.
said() {
    grep -qF -- "$1" log || fail "it did not say: $1"
}

# A jq condition is true of a saved run, by default run.json.
holds() {
    jq --exit-status "$1" "${2:-run.json}" >/dev/null || fail "not true of ${2:-run.json}: $1"
}

# run.json has a violation of this clause.
breaks() {
    holds "any(.results[]; .clause == \"$1\" and (.status | IN(\"fail\", \"crash\")))"
}

# Builds VARIANT of the zoo's SOURCE as VARIANT.so with a compiler command.
zoo_port() {
    local source=$1 variant=$2
    shift 2
    "$@" -shared -fPIC -O1 -pthread -fno-builtin "-DVARIANT=$variant" \
        "$project/harness/tests/zoo/$source.c" -o "$variant.so"
}
