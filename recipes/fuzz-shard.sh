#!/bin/sh
# Fuzzes one shard of a campaign into sbconform-out/shard-I/. All shards need the same seed.
# usage: fuzz-shard.sh I/N SEED TIME LIB [OPTION]...
set -eu

shard=$1 seed=$2 time=$3
shift 3
out=sbconform-out/shard-${shard%/*}
mkdir -p "$out"
exec sbconform fuzz "$@" \
    --shard "$shard" --seed "$seed" --time "$time" --out "$out/findings" --json "$out/run.json"
