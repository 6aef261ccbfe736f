"""The first two stages: element sets in, and each object's state at the departure."""

import math
from typing import Any

import numpy as np
import polars as pl

from neascreen._jit.vectors import Array
from neascreen._model import DateTDB, Model
from neascreen.catalogue.satellites import element_sets
from neascreen.errors import InputError
from neascreen.orbits.dates import jd_from_date
from neascreen.orbits.earth import EARTH_UNITS, RADIUS_KM, oblateness_in
from neascreen.orbits.elements import elements_of
from neascreen.orbits.mean_elements import mean_from_osculating
from neascreen.orbits.time_scales import utc_from_tdb
from stages.common.ingest import admit
from stages.common.stage import Columns, Row, Stage, with_results, with_verdict
from stages.debris.settings import DebrisLimits

INGEST = Stage("ingest", admit, Model(), element_sets.COLUMNS, chunk_rows=1 << 16)
COLUMNS: Columns = {  # at the departure; the elements are mean ones
    **dict.fromkeys(("altitude_km", "e", "i_deg", "node_deg", "age_days"), pl.Float64),
    **dict.fromkeys(("state", "mean"), pl.Array(pl.Float64, 6)),  # in EARTH_UNITS
}


class ObjectRequest(Model):
    depart: DateTDB
    max_flight_days: float
    j2: bool
    limits: DebrisLimits

    @property
    def jd_utc(self) -> float:
        return float(np.add(*utc_from_tdb(np.array([jd_from_date(self.depart)])))[0])


def orbit_row(state: Array, j2: bool) -> dict[str, Any]:
    mean = mean_from_osculating(elements_of(state), j2 * oblateness_in(EARTH_UNITS))
    n, f, g, h, k, _ = mean.tolist()
    return {
        "altitude_km": (n ** (-2 / 3) - 1) * RADIUS_KM,
        "e": math.hypot(f, g),
        "i_deg": math.degrees(2 * math.atan(math.hypot(h, k))),
        "node_deg": math.degrees(math.atan2(k, h)) % 360,
        "state": state.tolist(),
        "mean": mean.tolist(),
    }


def object_row(row: Row, jd_utc: float, days: float, j2: bool) -> dict[str, Any]:
    """Return the values of COLUMNS, or the `reason` why the object does not last that many days."""
    if isinstance(state := element_sets.sgp4_state(row, jd_utc, jd_utc + days), str):
        return {"reason": state}
    return orbit_row(state / EARTH_UNITS.state, j2) | {"age_days": jd_utc - row["epoch_jd_utc"]}


def find_object(rows: pl.DataFrame, name: str) -> dict[str, Any]:
    """Find an object by catalogue number, international designator or name."""
    text = name.strip().upper()
    by_number = pl.col("designation") == text.lstrip("0")
    by_name = pl.col("name").str.to_uppercase() == text
    named = rows.filter(by_number | (pl.col("object_id") == text) | by_name)
    if named.is_empty():
        raise InputError(f"'{name}' is not in the catalogue")
    if (usable := named.filter("kept")).is_empty():
        raise InputError(f"'{name}' was set aside: {named['reason'][0]}")
    if len(usable) > 1:
        advice = f"give the catalogue number, such as {usable['designation'][0]}"
        raise InputError(f"'{name}' fits {len(usable):,} objects; {advice}")
    return usable.row(0, named=True)


def _filter(rows: pl.DataFrame, settings: ObjectRequest) -> pl.DataFrame:
    limits = settings.limits
    jd_utc = settings.jd_utc
    found = [
        object_row(row, jd_utc, settings.max_flight_days, settings.j2) for row in rows.iter_rows(named=True)
    ]
    ranges = {
        "altitude": ("altitude_km", limits.altitude_min_km, limits.altitude_max_km),
        "e": ("e", None, limits.e_max),
        "i": ("i_deg", limits.i_min_deg, limits.i_max_deg),
    }
    name = pl.col("name").fill_null("").str.to_uppercase()
    wanted = name.str.contains((limits.name_contains or "").upper(), literal=True)
    return with_verdict(
        with_results(rows, found, COLUMNS),
        (pl.col("designation").is_in(pl.Series(limits.exclude, dtype=pl.String).implode()), "excluded"),
        (~wanted, "name outside the limits"),
        *(
            ((pl.col(column) < pl.lit(low)) | (pl.col(column) > pl.lit(high)), f"{what} outside the limits")
            for what, (column, low, high) in ranges.items()
        ),
    )


def filter_stage(settings: ObjectRequest) -> Stage:
    return Stage("filter", _filter, settings, COLUMNS, chunk_rows=2048)
