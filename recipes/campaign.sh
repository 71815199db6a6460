#!/bin/sh
# Fuzzes on several hosts at once with GNU parallel, and merges the shards.
# Each line of RUNNERS is a --runner, such as `ssh tv1 /opt/sbconform`. LIB is a path on the hosts.
# usage: campaign.sh RUNNERS SEED TIME LIB [OPTION]...
set -eu

here=$(dirname "$0") runners=$1
shift
# A host that is not reached must not be stood in for by its last campaign.
rm -f sbconform-out/shard-*/run.json
# The merged run gives the verdict, on findings and on lost hosts alike.
grep . "$runners" | parallel --jobs 0 --line-buffer --tagstring 'shard {#}' --quote \
    "$here/fuzz-shard.sh" "{#}/$(grep -c . "$runners")" "$@" --runner {} || true
exec "$here/merge.sh"
