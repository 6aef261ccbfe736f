#!/bin/sh
# How release cd42ed3 made runs-cd42ed3.tar.xz. This is a record: never make the archive with a later release.
# Run it in an empty folder, beside a copy of tests/pipeline/format-1/bodies.csv.
set -e
run() { name=$1; shift; python -m pipeline "$@" --workers 1 --out "$name"; }

run screen screen --catalogue bodies.csv --set shortlist.size=1 --set spacecraft.thrust_mn=3 \
    --set mission.max_flight_days=400 --set mission.depart_after=2030-01-01 --set mission.depart_before=2030-10-01
run margins margins screen --set margins.clones=20
run verify verify screen

sed -i "s|$PWD/||" */manifest.json
tar --exclude=cache --exclude=lock --owner=0 --group=0 --numeric-owner --sort=name \
    -cJf runs-cd42ed3.tar.xz screen margins verify
