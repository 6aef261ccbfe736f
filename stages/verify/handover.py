"""The SPK file of a verified flight, and the NAIF ids of the bodies in it."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from neascreen._model import Model
from neascreen.missions.spk import SpkBody, as_spk
from neascreen.orbits.constants import DAY_S, J2000_JD
from neascreen.orbits.dates import iso_from_jd
from neascreen.trajectory import STATE_COLUMNS
from stages.verify.solve import verified_trajectory

# NAIF's ids are 32-bit integers, negative for a spacecraft. It gives out none of ten digits, so these hide no
# mission's kernel, nor JPL's own ephemeris of a target.
_FIRST_ID = _ID_COUNT = 1_000_000_000
LOWEST_NAIF_ID = -(2**31)


def _hashed_id(*identity: Any) -> int:
    digest = hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).digest()
    return _FIRST_ID + int.from_bytes(digest[:8]) % _ID_COUNT


def with_naif_ids(rows: pl.DataFrame, run_identity: Mapping[str, Any]) -> pl.DataFrame:
    """Add each verified row's `naif_id`, and the `target_naif_ids` of its `targets`, in their order.

    They follow from the run's settings, the targets' orbits and the first flight. So a run that is repeated
    has the same ids, and the files of different runs can be loaded together.
    """
    spacecraft: list[int | None] = []
    targets: list[list[int] | None] = []
    for row in rows.select("kept", "bodies", "targets", "^first_.*_(kg|jd_tdb)$").iter_rows(named=True):
        first_flight = [f"{value:.3f}" for name, value in row.items() if name.startswith("first_")]
        identity = run_identity, row["bodies"], first_flight
        names = [target["name"] for target in row["targets"] or ()]
        spacecraft.append(-_hashed_id(identity) if row["kept"] else None)
        targets.append([_hashed_id(identity, name) for name in names] if row["kept"] else None)
    return rows.with_columns(
        naif_id=pl.Series(spacecraft, dtype=pl.Int64),
        target_naif_ids=pl.Series(targets, dtype=pl.List(pl.Int64)),
    )


def spk_of(row: Mapping[str, Any], settings: Model, provenance: Sequence[str]) -> bytes:
    """Write a verified row's spacecraft and targets. `provenance` opens the file's comments."""
    table = verified_trajectory(row, settings).table
    states = table.select("jd_tdb", *STATE_COLUMNS).to_numpy()
    bodies = [SpkBody(row["naif_id"], f"Spacecraft to {row['designation']}", states)]
    for naif_id, target in zip(row["target_naif_ids"], row["targets"], strict=True):
        bodies.append(SpkBody(naif_id, f"Target {target['name']}", np.array(target["states"])))
    stops = [
        f"{stop['kind'].capitalize()}: {stop['body']}, {iso_from_jd(stop['jd_tdb'])} TDB, "
        f"ET {(stop['jd_tdb'] - J2000_JD) * DAY_S!r}"
        for stop in row["stops"]
    ]
    return as_spk(bodies, [*provenance, *stops])
