"""The third stage: rank by the estimate that may wait in a drift orbit."""

import math

import numpy as np
import polars as pl

from neascreen._model import Model
from neascreen.estimates import j2_drift as drift
from neascreen.missions.earth_transfer import setup_of
from neascreen.missions.reentry import Reentry
from neascreen.orbits.dates import jd_from_date
from neascreen.orbits.earth import EARTH_UNITS, RADIUS_KM
from neascreen.search import OVER_TANK, TOO_WEAK
from neascreen.spacecraft.model import Spacecraft
from stages.common.stage import Columns, Stage, with_verdict
from stages.debris.objects import orbit_row
from stages.debris.settings import DebrisSection

MARGIN = 1.25  # the estimate is rough
TIME_ALLOWANCE = 1.2  # the exact solver gets this many times the estimate's time for the final transfer
_MOST_BURNT = 0.5  # of the mass, in the mean acceleration
COLUMNS: Columns = {
    "drift_delta_v_km_s": pl.Float64,
    "estimate_kg": pl.Float64,
    "plan": pl.Array(pl.Float64, drift.LAST_TIME + 1),
}


class DebrisMission(Model):
    """The chaser and its mission: all that the estimate and the exact solver depend on."""

    spacecraft: Spacecraft
    debris: DebrisSection  # with its `depart`
    origin: tuple[float, ...]  # the state then, in EARTH_UNITS
    reentry: Reentry | None

    @property
    def departure_jd_tdb(self) -> float:
        assert self.debris.depart is not None
        return jd_from_date(self.debris.depart)

    @property
    def duration(self) -> float:
        return self.debris.max_flight_days / EARTH_UNITS.time_days

    @property
    def mean_elements(self) -> list[float]:
        """Equinoctial, at the departure."""
        return orbit_row(np.array(self.origin), self.debris.j2)["mean"]

    @property
    def mean_motion(self) -> float:
        return self.mean_elements[0]

    @property
    def longest_exact(self) -> float:
        """The duration of the longest transfer that goes to the exact solver."""
        return self.debris.max_revolutions * math.tau / self.mean_motion


def _estimate(rows: pl.DataFrame, chase: DebrisMission) -> pl.DataFrame:
    section = chase.debris
    spacecraft = chase.spacecraft
    forces = setup_of(spacecraft, RADIUS_KM, section.j2).forces
    propulsion = forces.propulsion
    # Lighter by half of what it could burn, the spacecraft is as quick as it is on average.
    burnable = min(propulsion.acceleration * chase.duration / propulsion.exhaust_speed, _MOST_BURNT)
    acceleration = propulsion.acceleration / (1 - burnable / 2)
    problem = drift.DriftProblem(
        duration=chase.duration,
        longest_leg=min(chase.longest_exact / TIME_ALLOWANCE, chase.duration),
        acceleration=acceleration,
        oblateness=forces.perturbations.oblateness,
        lowest=1 + section.drift_min_km / RADIUS_KM,
        highest=1 + section.drift_max_km / RADIUS_KM,
        is_rendezvous=section.arrival == "rendezvous",
    )
    plans = drift.drift_plans(np.array(chase.mean_elements), rows["mean"].to_numpy().copy(), problem)
    delta_v = plans[:, drift.DELTA_V]
    rows = rows.with_columns(
        drift_delta_v_km_s=delta_v * EARTH_UNITS.speed_km_s,
        estimate_kg=-spacecraft.mass_kg * np.expm1(-delta_v / propulsion.exhaust_speed),
        plan=plans,
    )
    # Near the engine's limit only the exact solver can tell.
    slack = MARGIN if chase.duration <= chase.longest_exact else 1.0
    return with_verdict(
        rows,
        (pl.lit(pl.Series(~(delta_v <= slack * acceleration * chase.duration))), TOO_WEAK),
        (pl.col("estimate_kg") > MARGIN * spacecraft._tank_kg, OVER_TANK),
    )


def estimate_stage(chase: DebrisMission) -> Stage:
    return Stage("estimate", _estimate, chase, COLUMNS, chunk_rows=1024)
