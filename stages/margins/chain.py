"""The studies from top to bottom. Each takes the shortlist's rows, so a new setting repeats only its own."""

from collections.abc import Mapping
from dataclasses import dataclass

import polars as pl

from neascreen.catalogue.covariances.files import CovarianceFile
from stages.common.mission import ScreenMission
from stages.common.stage import VERDICT, Runner
from stages.margins import calendar, front, launch, observing, orbit, outage, replan, thrust
from stages.margins.planned import MissionWithTank, study_stage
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
    tank_kg = settings.tank_kg
    flight = MissionWithTank.of(settings, tank_kg=tank_kg)
    outages = outage.OutageStudy.of(
        settings, outage_days=margins.outage_days, max_delay_days=margins.max_delay_days, tank_kg=tank_kg
    )
    weak_thrust = thrust.ThrustStudy.of(settings, thrust_loss=margins.thrust_loss, tank_kg=tank_kg)
    clones = orbit.OrbitStudy.of(settings, clones=margins.clones, tank_kg=tank_kg)

    tables = {}
    if settings.mission.minimise == "time":
        tables["replan"] = runner.run(replan.replan_stage(ScreenMission.of(settings)), rows).scan().collect()
        rows = tables["replan"].drop(*VERDICT)

    # 1. Each target by itself.
    studies = (
        (study_stage("launch", launch.study, flight, launch.COLUMNS), rows),
        (study_stage("front", front.study, flight, front.COLUMNS), rows),
        (study_stage("outage", outage.study, outages, outage.COLUMNS), rows),
        (study_stage("thrust", thrust.study, weak_thrust, thrust.COLUMNS), rows),
        (study_stage("orbit", orbit.study, clones, orbit.COLUMNS), orbit.with_covariances(rows, covariances)),
        (observing.observing_stage(settings), rows),
    )
    tables |= {stage.name: runner.run(stage, given).scan().collect() for stage, given in studies}

    # 2. The days on which each keeps within the budget, and from those the calendar.
    launches = tables["launch"].filter("kept")
    budget_kg = margins.budget_kg or calendar.default_budget_kg(launches, flight, tank_kg)
    contenders = rows.filter(pl.col("designation").is_in(calendar.contenders(launches, budget_kg)))
    within_budget = calendar.CalendarStudy.of(settings, budget_kg=budget_kg, tank_kg=tank_kg)
    stage = study_stage("calendar", calendar.study, within_budget, calendar.COLUMNS)
    tables[stage.name] = runner.run(stage, contenders).scan().collect()
    return Studies(tables, budget_kg, calendar.calendar_of(tables[stage.name].filter("kept"), flight))
