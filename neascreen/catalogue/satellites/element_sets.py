"""Element sets from the text of a satellite catalogue, and the states that SGP4 makes of them."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import polars as pl
from sgp4.api import SGP4_ERRORS, WGS72, Satrec

from neascreen._jit.vectors import Array
from neascreen.catalogue.satellites.omm import lacks_seconds, omm_row
from neascreen.catalogue.satellites.omm_files import omm_records
from neascreen.catalogue.satellites.schema import COLUMNS, OMM_KEYS
from neascreen.catalogue.satellites.two_line import two_line_sets
from neascreen.errors import InputError
from neascreen.orbits.earth import EDGE_OF_SPACE_KM, GM_KM3_S2, RADIUS_KM

_SGP4_EPOCH_JD = 2433281.5  # 1949-12-31, from which sgp4init counts days
# After a decay SGP4 may report no error, and an orbit that grows again. So look at the days between too.
_LOOKS = 16
_MOST_GROWTH = 1.2
_DECAY_ERRORS = (1, 6)  # SGP4's codes for a mean eccentricity out of range, and for an orbit underground

Warn = Callable[[str], None]


def _sets_in(text: str, what: str, warn: Warn) -> list[dict[str, Any]]:
    if (records := omm_records(text, what)) is None:
        return list(two_line_sets(text))
    rows = []
    rounded = None
    for record in records:
        rows.append(row := omm_row(record))
        if rounded is None and "reason" not in row and lacks_seconds(record):
            rounded = record
    if rounded:
        warn(
            f"{what}: the epoch looks rounded too far for phasing ('{rounded.values['EPOCH']}' in line "
            f"{rounded.line}). Use the file as it was published, or save the epochs with their seconds"
        )
    return rows


def read_element_sets(text: str, what: str, warn: Warn = lambda _: None) -> pl.DataFrame:
    """Read every set, with `kept` and `reason`. Of several for one object, the newest is kept."""
    if not (found := _sets_in(text, what, warn)):
        raise InputError(f"{what} holds no element sets; give two-line sets, or OMM as CSV, JSON, XML or KVN")
    rows = pl.DataFrame(found, schema={**COLUMNS, "reason": pl.String})
    is_orbit = pl.all_horizontal(
        pl.col("epoch_jd_utc", *OMM_KEYS).is_finite(),
        pl.col("mean_motion_per_day") > 0,
        pl.col("sgp4_e").is_between(0, 1, closed="left"),
        pl.col("sgp4_i_deg").is_between(0, 180),
    )
    rows = rows.with_columns(
        reason=pl.coalesce("reason", pl.when(~is_orbit).then(pl.lit("elements out of range")))
    )
    newest = (
        pl.when(pl.col("reason").is_null())
        .then("epoch_jd_utc")
        .rank("ordinal", descending=True)
        .over("designation")
    )
    reason = pl.coalesce("reason", pl.when(newest > 1).then(pl.lit("an older set of the same object")))
    return rows.select(*COLUMNS, kept=reason.is_null(), reason=reason)


def sgp4_state(row: Mapping[str, Any], jd_utc: float, until_jd_utc: float) -> Array | str:
    """Return the state in km and km/s (true equator, mean equinox), or why the object does not last."""
    n, e, i, node, peri, anomaly, bstar = (row[name] for name in OMM_KEYS)
    epoch = row["epoch_jd_utc"]
    satellite = Satrec()
    angles = map(math.radians, (peri, i, anomaly, n / 4, node))  # a turn a day is a quarter degree a minute
    satellite.sgp4init(WGS72, "i", 0, epoch - _SGP4_EPOCH_JD, bstar, 0.0, 0.0, e, *angles)
    times = np.append(jd_utc, np.linspace(epoch, until_jd_utc, _LOOKS))
    errors, positions, velocities = satellite.sgp4_array(times, np.zeros(len(times)))
    if errors.any():
        code = int(errors[errors > 0][0])
        return f"{'decayed' if code in _DECAY_ERRORS else 'SGP4 fails'}: {SGP4_ERRORS[code]}"
    radii_km = np.linalg.norm(positions, axis=1)
    inverse_a = 2 / radii_km - (velocities**2).sum(axis=1) / GM_KM3_S2
    if not np.all(inverse_a * satellite.a * RADIUS_KM > 1 / _MOST_GROWTH):
        return f"{'decayed' if bstar > 0 else 'SGP4 fails'}: its drag term runs away"
    mean_perigee_km = satellite.am * (1 - satellite.em) * RADIUS_KM
    lowest_km = min(radii_km.min(), mean_perigee_km) - RADIUS_KM
    if not lowest_km > EDGE_OF_SPACE_KM:
        return f"decayed: down to {lowest_km:.0f} km"
    return np.append(positions[0], velocities[0])
