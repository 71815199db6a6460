#!/bin/sh
# Checks a port, and leaves every report in sbconform-out/. It exits as sbconform does.
# usage: check.sh LIB [OPTION]...
set -eu

out=sbconform-out
mkdir -p $out
exec sbconform "$@" \
    --json $out/run.json --junit $out/junit.xml --html $out/report.html --markdown $out/summary.md
