"""For the whole list: a prime target and a back-up on each launch date, within a budget of propellant."""

import numpy as np
import polars as pl

from neascreen._jit.vectors import Array
from neascreen.missions.margins.calendar import launch_calendar
from neascreen.missions.margins.launch_period import launch_days, may_cross
from neascreen.orbits.dates import iso_from_jd, jd_from_time
from stages.common.mission import ScreenMission
from stages.common.stage import Columns
from stages.margins.settings import RESERVE

_ROUNDING_DAYS = 1e-6
_LEAST_BUDGET_KG = 1e-6  # keeps it above zero where the launch alone reaches the targets
_CALENDAR: Columns = {
    "first_launch": pl.String,
    "last_launch": pl.String,
    "days": pl.Int64,
    "prime": pl.String,
    "backup": pl.String,
}


def _days_jd(flight: ScreenMission) -> Array:
    return jd_from_time(launch_days(flight.window.first_departure, flight.window.last_departure))


def _curves(launches: pl.DataFrame) -> list[tuple[Array, Array]]:
    """Return each target's launch dates and propellant, even where that overdraws the tank."""
    solves = (row.struct.unnest() for row in launches["launch_solves"])
    return [
        (curve["launch_jd_tdb"].to_numpy(), curve["needed_kg"].fill_null(curve["propellant_kg"]).to_numpy())
        for curve in solves
    ]


def default_budget_kg(launches: pl.DataFrame, flight: ScreenMission, tank_kg: float | None) -> float:
    """Return the reserve above what gives each day two targets, or all that it has; to three figures."""
    days_jd = _days_jd(flight)
    costs = np.reshape([np.interp(days_jd, *curve) for curve in _curves(launches)], (-1, len(days_jd)))
    best_two = np.sort(costs, axis=0)[:2]
    needed_kg = (1 + RESERVE) * best_two.max(where=np.isfinite(best_two), initial=0.0)
    return min(max(float(f"{needed_kg:.3g}"), _LEAST_BUDGET_KG), tank_kg or flight.spacecraft.mass_kg)


def contenders(launches: pl.DataFrame, budget_kg: float) -> list[str]:
    """Return the targets whose curves come within the budget, or may between two of their points."""
    return [
        name
        for name, (dates_jd, costs_kg) in zip(launches["designation"], _curves(launches), strict=True)
        if costs_kg.min() <= budget_kg or any(may_cross(dates_jd, costs_kg, budget_kg))
    ]


def calendar_of(spans: pl.DataFrame, flight: ScreenMission) -> pl.DataFrame:
    """Make the calendar from its stage's kept rows. A day that no target serves has neither name."""
    days_jd = _days_jd(flight)
    available = np.zeros((len(spans), len(days_jd)), bool)
    for target, own in enumerate(spans["spans_jd_tdb"].to_list()):
        for first_jd, last_jd in own:
            is_open = (first_jd - _ROUNDING_DAYS <= days_jd) & (days_jd <= last_jd + _ROUNDING_DAYS)
            available[target] |= is_open
    names: dict[int | None, str] = dict(enumerate(spans["designation"]))
    rows = [
        (*map(iso_from_jd, days_jd[[first, last]]), last - first + 1, names.get(prime), names.get(backup))
        for first, last, prime, backup in launch_calendar(available)
    ]
    return pl.DataFrame(rows, _CALENDAR, orient="row")
