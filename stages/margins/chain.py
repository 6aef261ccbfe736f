"""The studies from top to bottom. Each takes the shortlist's rows, so a new setting repeats only its own."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import polars as pl

from neascreen.catalogue.covariances.files import CovarianceFile
from stages.common.stage import VERDICT, Columns, Runner
from stages.finished.mission import FinishedMission
from stages.margins import calendar, observing, orbit, studies
from stages.margins.planned import Study, StudyFunction, replan_stage, study_stage
from stages.margins.settings import MarginsSettings


@dataclass(frozen=True)
class Studies:
    tables: dict[str, pl.DataFrame]  # by stage; every row, kept or not
    budget_kg: float
    calendar: pl.DataFrame


def run_margins(
    runner: Runner, settings: MarginsSettings, rows: pl.DataFrame, covariances: Mapping[str, CovarianceFile]
) -> Studies:
    """Run every study. `rows` come from `planned_rows`, and `covariances` are by designation."""
    margins = settings.margins
    # The studies ask for the least propellant, under the forces that the search itself has.
    mission = settings.mission.model_copy(update={"minimise": "propellant", "forces": "sun"})
    sections = {"tour": settings.tour, "transfer": settings.transfer}
    flight = FinishedMission.of(settings.model_copy(update={"mission": mission}), **sections)
    tables = {}

    def study(name: str, function: StudyFunction, columns: Columns, given: pl.DataFrame, **keys: Any) -> None:
        stage = study_stage(name, function, Study(**dict(flight), tank_kg=settings.tank_kg, **keys), columns)
        tables[name] = runner.run(stage, given).scan().collect()

    if settings.needs_replanning:
        rows = rows.drop("first_paths", strict=False)
        tables["replan"] = runner.run(replan_stage(flight), rows).scan().collect()
        rows = tables["replan"].drop(*VERDICT)

    # 1. Each target by itself.
    study("launch", studies.launch_period, studies.LAUNCH, rows)
    study("front", studies.front, studies.FRONT, rows)
    outage_keys = {"outage_days": margins.outage_days, "max_delay_days": margins.max_delay_days}
    study("outage", studies.outage, studies.OUTAGE, rows, **outage_keys)
    study("thrust", studies.weak_thrust, studies.THRUST, rows, thrust_loss=margins.thrust_loss)
    with_covariances = orbit.with_covariances(rows, covariances)
    study("orbit", orbit.study, orbit.COLUMNS, with_covariances, clones=margins.clones)
    tables["observing"] = runner.run(observing.observing_stage(settings), rows).scan().collect()

    # 2. The days on which each keeps within the budget, and from those the calendar.
    launches = tables["launch"].filter("kept")
    budget_kg = margins.budget_kg or calendar.default_budget_kg(launches, flight, settings.tank_kg)
    contenders = rows.filter(pl.col("designation").is_in(calendar.contenders(launches, budget_kg)))
    study("calendar", studies.days_within_budget, studies.CALENDAR, contenders, budget_kg=budget_kg)
    return Studies(tables, budget_kg, calendar.calendar_of(tables["calendar"].filter("kept"), flight))
