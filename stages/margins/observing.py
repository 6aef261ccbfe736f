"""The next chance to observe the target from the Earth before the launch, and so to mend its orbit."""

import math
from typing import Any

import numpy as np
import polars as pl

from neascreen._model import Model
from neascreen.bodies.body import Propagation, ephemeris_of
from neascreen.catalogue.lookup import small_body
from neascreen.orbits.dates import jd_from_date, time_from_jd
from neascreen.orbits.ephemeris import ephemeris_states
from neascreen.orbits.planets import planet_ephemeris
from neascreen.orbits.visibility import appearance
from stages.common.stage import Columns, Row, Stage, row_stage
from stages.margins.settings import MarginsSettings

COLUMNS: Columns = {
    "observable_from_jd_tdb": pl.Float64,
    "observable_until_jd_tdb": pl.Float64,
    "brightest_jd_tdb": pl.Float64,
    "brightest_mag": pl.Float64,
}


class Telescope(Model):
    propagation: Propagation
    first_jd_tdb: float
    last_jd_tdb: float  # the close of the launch window
    faintest_mag: float
    least_elongation_deg: float


def _next_apparition(row: Row, telescope: Telescope) -> dict[str, Any]:
    """Find when the target is next bright enough, or else the day on which it comes nearest to that."""
    days_jd = np.arange(telescope.first_jd_tdb, row["departure_jd_tdb"])
    if row["h_mag"] is None or not len(days_jd):
        return {}
    times = time_from_jd(days_jd)
    body = ephemeris_of(small_body(row, telescope.propagation), times[0], times[-1])
    earth = planet_ephemeris("Earth", times[0], time_from_jd(telescope.last_jd_tdb))
    body_positions, earth_positions = (ephemeris_states(one, times)[:, :3] for one in (body, earth))
    v_mag, elongation_deg = appearance(body_positions, earth_positions, row["h_mag"])
    v_mag = np.where(elongation_deg >= telescope.least_elongation_deg, v_mag, math.inf)
    found = {}
    edges = np.flatnonzero(np.diff(v_mag <= telescope.faintest_mag, prepend=False, append=False))
    if len(edges):
        first_apparition = slice(edges[0], edges[1])
        days_jd, v_mag = days_jd[first_apparition], v_mag[first_apparition]
        found = {"observable_from_jd_tdb": days_jd[0], "observable_until_jd_tdb": days_jd[-1]}
    if v_mag.min() < math.inf:
        found |= {"brightest_jd_tdb": days_jd[v_mag.argmin()], "brightest_mag": v_mag.min()}
    return found


def observing_stage(settings: MarginsSettings) -> Stage:
    margins = settings.margins
    telescope = Telescope(
        propagation=settings.catalogue.propagation,
        first_jd_tdb=jd_from_date(margins.observe_after),
        last_jd_tdb=jd_from_date(settings.mission.depart_before),
        faintest_mag=margins.faintest_mag,
        least_elongation_deg=margins.least_elongation_deg,
    )
    return row_stage("observing", _next_apparition, telescope, COLUMNS, chunk_rows=32)
