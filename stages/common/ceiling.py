"""What a screen ranks by, and a mission under a ceiling on that figure."""

import functools
import io
import math
from collections.abc import Sequence
from typing import NamedTuple

import polars as pl
from pydantic import ConfigDict

from neascreen.orbits.constants import TIME_UNIT_DAYS
from neascreen.problem.cost import Cost, cost_of, share_of
from neascreen.search import CANDIDATES, Candidate, Effort, Starts, burnable_share
from stages.common.mission import ScreenMission
from stages.common.stage import Columns, nth_cheapest, with_verdict


class Ranking(NamedTuple):
    estimate: str  # a column of the refine stage; less is better
    exact: str  # the same of the optimize stage
    unit: str
    whole: float  # no flight's figure is higher
    most: float  # that a flight may have

    @property
    def order(self) -> tuple[str, ...]:
        """The launch alone may reach several targets, and a limit may give several the same date."""
        return *dict.fromkeys((self.exact, "propellant_kg")), "excess_speed_km_s", "designation"


def ranking_of(flight: ScreenMission) -> Ranking:
    spacecraft = flight.spacecraft
    if flight.mission.minimise == "time":
        first, last = flight.span
        return Ranking("convex_wait_days", "wait_days", "days", (last - first) * TIME_UNIT_DAYS, math.inf)
    if flight.launcher:
        return Ranking("convex_spent_kg", "spent_kg", "kg", spacecraft.mass_kg, math.inf)
    return Ranking("convex_kg", "propellant_kg", "kg", spacecraft.mass_kg, spacecraft._tank_kg)


def estimate_columns(flight: ScreenMission) -> Columns:
    """Return the columns of a stage that estimates each target."""
    figures = "convex_kg", "convex_departure_jd_tdb", "convex_arrival_jd_tdb", ranking_of(flight).estimate
    return {**dict.fromkeys(figures, pl.Float64), "first_paths": CANDIDATES}


def keep_up_to(rows: pl.DataFrame, limit: float, column: str = "convex_kg") -> pl.DataFrame:
    reason = f"estimate above the shortlist's last: over {limit:.4g} {column.rpartition('_')[2]}"
    return with_verdict(rows, (pl.col(column) > limit, reason))


def keep_near_best(rows: pl.DataFrame, size: int, margin: float, column: str = "convex_kg") -> pl.DataFrame:
    """Keep what is estimated within the factor `margin` of the last of the best `size`."""
    return keep_up_to(rows, margin * nth_cheapest(rows, column, size), column)


def estimated_figures(candidates: Sequence[Candidate], flight: ScreenMission) -> dict[str, float]:
    """Return the estimate of each figure that a screen may rank by."""
    spent_kg = flight.spacecraft.mass_kg * share_of(min(one.log_mass_ratio for one in candidates))
    wait = min(one.dates[-1] for one in candidates) - flight.window.first_departure
    return {"convex_kg": spent_kg, "convex_spent_kg": spent_kg, "convex_wait_days": wait * TIME_UNIT_DAYS}


@functools.lru_cache(maxsize=2)
def _starts_in(table: bytes | None, flight: ScreenMission) -> Starts:
    return Starts(flight.for_any_target, None if table is None else pl.read_parquet(io.BytesIO(table)))


class MissionUnderCeiling(ScreenMission):
    model_config = ConfigDict(ser_json_bytes="base64")

    ceiling: float | None = None  # in the ranking's figure: no target above it can make the shortlist
    effort: Effort = Effort.STANDARD
    starts_table: bytes | None = None  # that of the starts stage, as Parquet

    @property
    def starts(self) -> Starts:
        return _starts_in(self.starts_table, self.without_extras)

    @property
    def ceiling_in_words(self) -> str:
        return f"{self.ceiling:.4g} {ranking_of(self).unit}" if self.ceiling else f"{self.most_kg:.4g} kg"

    @property
    def most_kg(self) -> float:
        """The most that a flight may spend. Under a ceiling on the date, that is all that the tank holds."""
        if self.mission.minimise == "time":
            return self.spacecraft._tank_kg
        return math.inf if self.ceiling is None else self.ceiling

    @property
    def longest_wait(self) -> float:
        """The time from the opening of the window to the last arrival of interest."""
        return self.ceiling / TIME_UNIT_DAYS if self.ceiling and self.mission.minimise == "time" else math.inf

    @property
    def cutoff(self) -> Cost:
        return cost_of(self.most_kg / self.spacecraft.mass_kg)


def under_ceiling(flight: ScreenMission, ceiling: float) -> MissionUnderCeiling:
    """Put the mission under a ceiling, unless that is so high that every flight is under it."""
    limit = ceiling if ceiling < ranking_of(flight).whole else None
    return MissionUnderCeiling(**dict(flight.without_extras), ceiling=limit)


def exceeds_ceiling(rows: pl.DataFrame, flight: MissionUnderCeiling) -> pl.Expr:
    """Mark the rows of the filter's table whose lower bound is over the ceiling.

    Under one on the date, that means more propellant than the engine could burn by then.
    """
    is_above = pl.col("least_propellant_kg") > flight.most_kg
    if flight.longest_wait == math.inf:
        return is_above
    burnable = burnable_share(flight.for_any_target, rows["easiest_orbit"].to_numpy(), flight.longest_wait)
    return is_above | (pl.col("least_propellant_kg") > pl.Series(flight.spacecraft.mass_kg * burnable))
