#!/bin/sh
# Merges the shards in sbconform-out/ into one set of reports. A missing shard gives exit 2.
set -eu

out=sbconform-out
exec sbconform report $out/shard-*/run.json \
    --json $out/run.json --junit $out/junit.xml --html $out/report.html --markdown $out/summary.md
