"""The studies' results, as a mission designer reads them."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping

import polars as pl

from neascreen.missions.margins.clones import LOST
from neascreen.missions.margins.outcome import INFEASIBLE, NOT_CONVERGED, OPTIMAL, OVER_TANK
from stages.common.stage import Row, records_in
from stages.common.stops import iso_dates
from stages.margins.chain import Studies
from stages.margins.orbit import NO_SOURCE, ROUGH
from stages.margins.settings import RESERVE, MarginsSettings

_BETTER = 0.99  # of the run's propellant: a launch date that costs less is flagged
_ROUNDING_KG = 1e-6
_FAR_OFF_KM, _FAR_OFF_ERRORS = 1e5, 3  # beyond both, two orbits of a body disagree
_COLUMNS = (
    *("rank", "designation", "name", "propellant_kg", "departure", "arrival", "^route$"),
    *("launch_opens", "launch_closes", "launch_period_days"),
    *("fastest_days", "fastest_propellant_kg", "fastest_departure"),
    *("outage_extra_kg", "outage_delay_days", "outage_start", "outage_status"),
    *("longest_outage_days", "longest_outage_limit", "tank_kg"),
    *("weak_thrust_extra_kg", "weak_thrust_delay_days", "weak_thrust_status"),
    *("position_error_km", "orbit_source", "covariance_file", "orbit_offset_km", "condition_code"),
    *("orbit_spread_km", "model_error_km"),
    *("clones_5th_kg", "clones_median_kg", "clones_95th_kg", "clones", "clones_without_flight"),
    *("observable_from", "observable_until", "brightest", "brightest_mag"),
    *("solves", "failed_solves", "flags"),
)


def _with_iso_dates(table: pl.DataFrame) -> pl.DataFrame:
    dated = {name: name.removesuffix("_jd_tdb") for name in table.columns if name.endswith("_jd_tdb")}
    return table.with_columns(iso_dates(pl.col(name)) for name in dated).rename(dated)


def solve_tables(stages: Mapping[str, pl.DataFrame]) -> dict[str, pl.DataFrame]:
    """List each study's solves. The calendar's are more points of the launch curves."""
    solving = (study for study, table in stages.items() if f"{study}_solves" in table)
    tables = {study: records_in(stages[study], f"{study}_solves", "designation") for study in solving}
    curves = pl.concat([tables.pop("calendar"), tables["launch"]]).sort("propellant_kg", maintain_order=True)
    curves = curves.unique(["designation", "launch_jd_tdb"], keep="first").sort("launch_jd_tdb")
    order = stages["launch"].select("designation")
    tables["launch"] = order.join(curves, on="designation", maintain_order="left_right")
    return tables


def solves_for_reading(solves: pl.DataFrame, study: str) -> pl.DataFrame:
    """Write the dates as text. Only a front keeps the departure, which elsewhere is the question asked."""
    return _with_iso_dates(solves if study == "front" else solves.drop("departure_jd_tdb"))


def _flags(row: Row, statuses: Counter[str], cheapest_kg: float, tank_kg: float | None) -> Iterator[str]:
    if statuses[NOT_CONVERGED]:
        yield f"{statuses[NOT_CONVERGED]} of {statuses.total()} solves did not converge"
    if cheapest_kg < _BETTER * row["propellant_kg"] - _ROUNDING_KG:
        yield f"another launch date costs only {cheapest_kg:.4g} kg"
    if tank_kg and row["propellant_kg"] - _ROUNDING_KG <= tank_kg < (1 + RESERVE) * row["propellant_kg"]:
        yield f"the tank holds under {RESERVE:.0%} more than the plan"
    for prefix, mishap in (("outage", "the outage"), ("weak_thrust", "weak thrust")):
        if row[f"{prefix}_status"] == OVER_TANK:
            yield f"{mishap} overdraws the tank: it needs {row[f'{prefix}_needed_kg']:.4g} kg"
        elif row[f"{prefix}_status"] not in (OPTIMAL, None):
            yield f"no flight found after {mishap}"
    if statuses[LOST]:
        yield f"{statuses[LOST]} clones hit a planet or leave the ellipses"
    if row["clones_over_tank"]:
        yield f"{row['clones_over_tank']} clones overdraw the tank"
    if unreached := (row["clones_without_flight"] or 0) - statuses[LOST] - (row["clones_over_tank"] or 0):
        yield f"no flight found to {unreached} clones"
    if (1 + RESERVE) * row["propellant_kg"] + _ROUNDING_KG < (row["clones_95th_kg"] or 0) < math.inf:
        yield f"a wrong orbit may cost {row['clones_95th_kg']:.3g} kg"
    if row["covariance"] and (left_out := row["covariance"]["record"]["left_out"]):
        yield f"clones leave out {', '.join(left_out)}"
    if (row["orbit_offset_km"] or 0) > max(_FAR_OFF_KM, _FAR_OFF_ERRORS * (row["orbit_spread_km"] or 0)):
        yield f"the clones centre {row['orbit_offset_km']:,.0f} km from the run's target"


def _faults(studies: Studies) -> dict[str, list[str]]:
    """List, by designation, each reason why a study has no result, with the studies that it stopped."""
    stopped: dict[tuple[str, str], list[str]] = {}
    for study, table in studies.tables.items():
        for name, reason in table.filter(~pl.col("kept")).select("designation", "reason").iter_rows():
            stopped.setdefault((name, reason), []).append(study)
    faults: dict[str, list[str]] = {}
    for (name, reason), names in stopped.items():
        faults.setdefault(name, []).append(f"{reason} ({', '.join(names)})")
    return faults


def margins_table(shortlist: pl.DataFrame, studies: Studies, settings: MarginsSettings) -> pl.DataFrame:
    """Return a row for each of the shortlist's, even where a study has no result."""
    table = shortlist.select("rank")
    for study, results in studies.tables.items():
        if study != "calendar":
            table = table.hstack(results.drop("kept", "reason", *table.columns, strict=False))
    solves = solve_tables(studies.tables)
    statuses: dict[str, Counter[str]] = {name: Counter() for name in table["designation"]}
    for part in solves.values():
        for name, status in part.select("designation", "status").iter_rows():
            statuses[name][status] += 1
    cheapest_kg = dict(solves["launch"].group_by("designation").agg(pl.min("propellant_kg")).rows())
    faults = _faults(studies)
    flags = []
    for row in table.drop("^.*_solves$").iter_rows(named=True):
        name = row["designation"]
        own = _flags(row, statuses[name], cheapest_kg.get(name, row["propellant_kg"]), settings.tank_kg)
        flags.append("; ".join([*faults.get(name, ()), *own]) or None)
    table = table.with_columns(
        launch_period_days=(pl.col("launch_closes_jd_tdb") - pl.col("launch_opens_jd_tdb")).round(6),
        covariance_file=pl.col("covariance").struct["name"],
        solves=pl.Series([counts.total() - counts[LOST] for counts in statuses.values()], dtype=pl.Int64),
        failed_solves=pl.Series([counts[NOT_CONVERGED] for counts in statuses.values()], dtype=pl.Int64),
        flags=pl.Series(flags, dtype=pl.String),
    )
    return _with_iso_dates(table).select(_COLUMNS)


def notes_on(table: pl.DataFrame, studies: Studies, settings: MarginsSettings) -> list[str]:
    notes = []
    if unstudied := len(_faults(studies)):
        notes.append(
            f"A study has no result for {unstudied:,} of the targets. Their flags say which, and why."
        )
    if failed := table["failed_solves"].sum():
        notes.append(
            f"{failed:,} of {table['solves'].sum():,} solves did not converge. Each counts as no flight, "
            "so a margin that rests on one may be too small."
        )
    if uncovered := studies.calendar.filter(pl.col("prime").is_null())["days"].sum():
        notes.append(f"On {uncovered:,} launch days no target was found within {studies.budget_kg:g} kg.")
    is_listed = pl.col("designation").is_in([*studies.calendar["prime"], *studies.calendar["backup"]])
    if len(shaky := table.filter(is_listed, pl.col("clones_95th_kg") > studies.budget_kg)["designation"]):
        notes.append(
            f"The calendar trusts the catalogue's orbits. At least 1 clone in 20 of {', '.join(shaky)} costs "
            "more than its budget."
        )
    if rough := (table["orbit_source"] == ROUGH).sum():
        notes.append(
            f"{rough:,} of the {len(table):,} orbit errors are rough: they come from the condition code, "
            "and may be out by a factor of ten or more. Give --covariances for true ones."
        )
    if unknown := (table["orbit_source"] == NO_SOURCE).sum():
        notes.append(
            f"{unknown:,} targets have no covariance and no usable condition code, so no orbit error."
        )
    if settings.catalogue.propagation == "two-body":
        notes.append("The run's targets keep to their ellipses, but their clones feel the planets.")
    if settings.tank_kg is None:
        notes.append(
            f"No tank is given, so the longest outage is for {RESERVE:.0%} more than each plan's propellant."
        )
    if settings.mission.minimise == "time":
        notes.append(
            "The run's flights arrive as early as they can, and so have no margin. Each target's cheapest "
            "flight on the same route is studied in their place."
        )
    if settings.mission.forces == "planets":
        notes.append("Each flight is studied without the planets' pull, so its plan differs from the run's.")
    if settings.tour:
        notes.append(
            "A tour's orbit error and its chances to observe are those of its least well known body."
        )
    if settings.launcher:
        notes.append(
            "On every launch date, each target's spacecraft has its planned mass and at most its planned C3. "
            "So those of the calendar may differ in mass."
        )
    if (delay_days := settings.margins.max_delay_days) is not None:
        notes.append(
            f"As margins.max_delay_days asks, a flight may arrive {delay_days:g} days late after an outage, "
            "even past the mission's max_flight_days and arrive_before."
        )
    elif stranded := (table["outage_status"] == INFEASIBLE).sum():
        notes.append(
            f"After the worst outage, {stranded:,} of the targets cannot be reached within the mission's "
            "limits. To price a later arrival, set margins.max_delay_days."
        )
    if settings.mission.assists:
        notes.append(
            "A target with an assist is tried by its own planet and directly, and a direct one only "
            "directly. Another route may give it wider margins."
        )
    return notes
