"""The bodies that a search may choose from."""

import polars as pl

from neascreen.errors import InputError
from stages.common.settings import Limits
from stages.common.stage import Runner, Table, kept_rows
from stages.screen.filter import FilterSettings, filter_stage
from stages.tour.settings import TourSettings


def bodies_to_choose_from(
    runner: Runner, settings: TourSettings, ingested: Table
) -> tuple[Table, pl.DataFrame]:
    """Return the filter's table; and the rows of the required bodies, which need not pass the limits."""
    mission = settings.mission.model_copy(update={"arrival": settings.tour.arrival})
    settings = settings.model_copy(update={"mission": mission})
    filtered = runner.run(filter_stage(FilterSettings.of(settings, limits=settings.filter)), ingested)
    wanted = kept_rows(ingested).filter(pl.col("designation").is_in(settings.tour.required)).collect()
    required = runner.map(filter_stage(FilterSettings.of(settings, limits=Limits()), "required"), wanted)
    for name, reason in required.filter(~pl.col("kept")).select("designation", "reason").iter_rows():
        raise InputError(f"{name} is required, but no tour can reach it: {reason}")
    return filtered, required
