"""What a user should be told about a screen, beyond its tables."""

import math

import polars as pl

from neascreen.missions.geometry import peak_thrust_note
from neascreen.search import NOT_CONVERGED
from stages.common.ceiling import exceeds_ceiling, ranking_of, under_ceiling
from stages.common.mission import ScreenMission
from stages.common.settings import Limits, ScreenSettings
from stages.common.stage import Table
from stages.screen.filter import BY_LIMITS, LACKING, NOT_INCLUDED, is_wanted
from stages.screen.shortlist import IS_DOUBTFUL, WORST_TRUSTED_CODE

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


def hidden_notes(flight: ScreenMission, filtered: Table, last_place: float) -> list[str]:
    """Count the bodies that the limits alone dropped, and whose lower bound is no worse than the last place.

    That place is in the ranking's figure, and infinite if the shortlist has room to spare.
    """
    columns = "reason", "least_propellant_kg", "easiest_orbit"
    dropped = filtered.scan().filter(BY_LIMITS, "is_in_reach").select(columns)
    under_last = under_ceiling(flight, last_place)
    near = dropped.filter(pl.col("least_propellant_kg") <= under_last.most_kg).collect()
    rows = near.filter(~exceeds_ceiling(near, under_last))
    if rows.is_empty():
        return []
    reasons = ", ".join(f"{count:,} with {reason}" for reason, count in _counted(rows.lazy()))
    bodies = "1 body" if len(rows) == 1 else f"{len(rows):,} bodies"
    return [
        f"The limits of [filter] dropped {bodies} that might have belonged in the shortlist, going by the "
        f"lower bound: {reasons.replace('with designated', 'designated')}."
    ]


def _why_short(found: int, settings: ScreenSettings, tables: dict[str, Table]) -> str:
    if found:
        asked = settings.shortlist.most_rows
        return f"Targets within reach and the limits: {found:,}, of {asked:,} asked for."
    name, table = next((name, table) for name, table in tables.items() if _is_emptied(table))
    phrases = table.scan().select(pl.col("reason").str.splitn(": ", 2).struct[0].alias("reason"))
    reasons = ", ".join(f"{count:,} {phrase}" for phrase, count in _counted(phrases))
    note = f"The shortlist is empty: the {name} stage kept nothing ({reasons})."
    bodies = tables["filter"].scan().filter(is_wanted(settings.filter))
    for row in bodies.sort("least_delta_v_km_s", "designation").head(1).collect().iter_rows(named=True):
        note += (
            f" The nearest orbit, that of {row['designation']}, takes at least "
            f"{row['least_delta_v_km_s']:.3g} km/s and {row['least_propellant_kg']:.3g} kg. "
            "Try more thrust, propellant or time, or wider limits."
        )
    return note


def _is_emptied(table: Table) -> bool:
    return not table.scan().select(pl.col("kept").any()).collect().item()


def unsolved_notes(rows: pl.DataFrame, stage: str = "optimize") -> list[str]:
    """Name the rows of the refine or the optimize stage on which its method did not converge."""
    failed = rows.filter(pl.col("reason").str.starts_with(NOT_CONVERGED))
    if failed.is_empty() or "convex_kg" not in rows:
        return []
    cheapest = failed.sort("convex_kg", "designation").select("designation", "convex_kg").head(_MOST_NAMED)
    named = ", ".join(f"{name} (about {kg:.3g} kg)" if kg else name for name, kg in cheapest.iter_rows())
    more = f" and others, listed in stages/{stage}.parquet" if len(failed) > _MOST_NAMED else ""
    what = "The estimate broke down" if stage == "refine" else "The solver did not converge"
    return [f"{what} on {len(failed):,} that the shortlist may lack: {named}{more}."]


def notes_on(settings: ScreenSettings, tables: dict[str, Table]) -> list[str]:
    """Return the notes on a screen whose `filter.include` holds designations."""
    notes = lacking_notes(tables["filter"]) + included_notes(settings.filter, tables["filter"])
    if "optimize" not in tables:
        return notes
    flight = ScreenMission.of(settings)
    ranking = ranking_of(flight)
    columns = "designation", "condition_code", "convex_kg", ranking.exact, "nearest_burn_au", "kept", "reason"
    rows = tables["optimize"].scan().select(columns).collect()
    refined = tables["refine"].scan().select("designation", "convex_kg", "reason").collect()
    notes += unsolved_notes(refined, "refine") + unsolved_notes(rows)
    shortlist = rows.filter("kept")
    last = max(shortlist[ranking.exact]) if len(shortlist) == settings.shortlist.most_rows else math.inf
    notes += hidden_notes(flight, tables["filter"], last)
    if len(shortlist) < (1 if settings.shortlist.is_all else settings.shortlist.most_rows):
        notes.append(_why_short(len(shortlist), settings, tables))
    if len(shortlist) > (flights := settings.shortlist.most_flights):
        notes.append(
            f"The best {flights:,} of the {len(shortlist):,} have flight files (shortlist.flights). "
            "For any other, run: neascreen report RUN --target NAME"
        )
    if note := peak_thrust_note(settings.spacecraft, min(shortlist["nearest_burn_au"], default=1.0)):
        notes.append(f"In the shortlist, {note}.")
    if doubtful := len(shortlist.filter(IS_DOUBTFUL)):
        notes.append(
            f"{doubtful:,} of the {len(shortlist):,} are flagged as doubtful orbits (condition code above "
            f"{WORST_TRUSTED_CODE}). Lower filter.condition_code_max to leave them out."
        )
    return notes
