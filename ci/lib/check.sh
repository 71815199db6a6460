# shellcheck shell=bash
# What the scripts in ci/checks share. Each runs in a temporary folder, which is removed when it ends.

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

# Runs a campaign until it has saved a finding in FOLDER, and then stops it. It must exit with 1.
finds() {
    local folder=$1 status=0 start=$SECONDS
    shift
    timeout --foreground --kill-after 10 900 "$@" >log 2>&1 </dev/null &
    while kill -0 $! 2>/dev/null && ! compgen -G "$folder/*.yaml" >/dev/null; do sleep 0.1; done
    kill $! 2>/dev/null || true
    wait $! || status=$?
    [[ $status == 1 ]] || fail "exit $status, not 1: $*"
    echo "a finding after $((SECONDS - start)) s: ${*//"$project"\//}"
}

# Runs a campaign for SECONDS, which stand for the word TIME in its command. It must exit with 0.
# A campaign that ends before its first program has no verdict, so that one is repeated for longer.
finds_nothing() {
    local seconds=$1 status=0 start=$SECONDS
    shift
    timeout --kill-after 10 900 "${@/#TIME/${seconds}s}" >log 2>&1 </dev/null || status=$?
    if ((status == 2 && seconds < 200)) && grep -qF "only generated programs ran (0)" log; then
        finds_nothing $((4 * seconds)) "$@"
        return
    fi
    [[ $status == 0 ]] || fail "exit $status, not 0: $*"
    echo "no finding after $((SECONDS - start)) s: ${*//"$project"\//}"
}

# FOLDER has every recipe under both of its paths, and the scripts can be run.
has_recipes() {
    local path script
    for path in "$1"/{recipes,ci/recipes}; do
        diff --recursive "$project/recipes/" "$path/" || fail "$path lacks recipes"
        for script in "$path"/*.sh; do [[ -x $script ]] || fail "$script cannot be run"; done
    done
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
