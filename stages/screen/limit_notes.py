"""What a user should be told about the bodies that the limits of `[filter]` dropped."""

import math

import polars as pl

from neascreen.orbits.constants import TIME_UNIT_DAYS
from stages.common.mission import Flight
from stages.common.settings import Limits
from stages.common.stage import Table
from stages.screen.filter import BY_LIMITS, LACKING, NOT_INCLUDED, most_propellant_kg

_MOST_NAMED = 10


def _counted(rows: pl.LazyFrame) -> list[tuple[str, int]]:
    """Return each reason with its number of rows, the commonest first."""
    counts = rows.group_by("reason").len().sort("len", "reason", descending=[True, False])
    return counts.collect(engine="streaming").rows()


def lacking_notes(filtered: Table) -> list[str]:
    """Count the bodies that a limit dropped because they lack its figure."""
    counts = dict(_counted(filtered.scan()))
    return [
        f"{count:,} of {sum(counts.values()):,} bodies have {reason}, so the limit on it dropped them. "
        "filter.keep_unknown would keep them."
        for reason, count in counts.items()
        if reason and reason.endswith(LACKING)
    ]


def included_notes(limits: Limits, filtered: Table) -> list[str]:
    """Name the bodies of `filter.include` that the filter dropped all the same."""
    if limits.include is None:
        return []
    dropped = filtered.scan().filter(pl.col("reason") != NOT_INCLUDED)
    dropped = dropped.filter(pl.col("designation").is_in(list(limits.include)))
    rows = dropped.sort(~BY_LIMITS, "designation").select("designation", "name", "reason").collect()
    if rows.is_empty():
        return []
    named = "; ".join(
        f"{name} ({designation}): {reason}" if name else f"{designation}: {reason}"
        for designation, name, reason in rows.head(_MOST_NAMED).iter_rows()
    )
    more = "; and others, listed in stages/filter.parquet" if len(rows) > _MOST_NAMED else ""
    return [f"The filter dropped {len(rows):,} of the bodies in filter.include: {named}{more}."]


def hidden_notes(
    flight: Flight, filtered: Table, last_kg: float = math.inf, last_days: float = math.inf
) -> list[str]:
    """Count the bodies outside the limits whose lower bound is no worse than the shortlist's last place.

    That place has a mass, or a number of days after the window opens. A list with room to spare has neither.
    """
    if flight.launcher is None:  # or else the bound holds the mass that the launcher gives up, too
        last_kg = min(last_kg, flight.spacecraft.max_propellant_kg or math.inf)
    bound_kg = pl.col("least_propellant_kg")
    hidden = filtered.scan().filter(BY_LIMITS, pl.col("least_delta_v_km_s").is_finite(), bound_kg <= last_kg)
    rows = hidden.select("reason", "least_propellant_kg", "easiest_orbit").collect()
    if flight.launcher is None and len(rows):
        burnable_kg = most_propellant_kg(flight, rows["easiest_orbit"].to_numpy(), last_days / TIME_UNIT_DAYS)
        rows = rows.filter(bound_kg <= pl.Series(burnable_kg))
    if rows.is_empty():
        return []
    reasons = ", ".join(f"{count:,} with {reason}" for reason, count in _counted(rows.lazy()))
    bodies = "1 body" if len(rows) == 1 else f"{len(rows):,} bodies"
    return [
        f"The limits of [filter] dropped {bodies} that might have belonged in the shortlist, going by the "
        f"lower bound: {reasons.replace('with designated', 'designated')}."
    ]
