"""A trajectory's burns, as a table."""

from typing import Any

import numpy as np
import polars as pl

from neascreen.orbits.dates import iso_from_jd
from neascreen.trajectory import THRUST_COLUMNS

_KM_S_PER_M_S2_DAY = 86.4  # what 1 m/s^2 adds in a day
_BURNS = {
    "burn": pl.Int64,
    **dict.fromkeys(("start", "end"), pl.String),
    **dict.fromkeys(("start_jd_tdb", "end_jd_tdb", "duration_days", "delta_v_km_s"), pl.Float64),
    **dict.fromkeys(("start_mass_kg", "propellant_kg"), pl.Float64),
}


def burn_schedule(trajectory: pl.DataFrame) -> pl.DataFrame:
    jd, mass_kg = trajectory["jd_tdb"].to_numpy(), trajectory["mass_kg"].to_numpy()
    thrust_n = np.linalg.norm([trajectory[name].to_numpy() for name in THRUST_COLUMNS], axis=0)
    rows: list[tuple[Any, ...]] = []
    switches = np.flatnonzero(np.diff(thrust_n > 0, prepend=False, append=False))  # on and off in turn
    for first, end in switches.reshape(-1, 2):
        start, stop = jd[first], jd[end - 1]
        delta_v_km_s = _KM_S_PER_M_S2_DAY * np.trapezoid((thrust_n / mass_kg)[first:end], jd[first:end])
        dates = iso_from_jd(start), iso_from_jd(stop), start, stop, stop - start
        rows.append((len(rows) + 1, *dates, delta_v_km_s, mass_kg[first], mass_kg[first] - mass_kg[end - 1]))
    return pl.DataFrame(rows, schema=_BURNS, orient="row")
