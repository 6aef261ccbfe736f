"""The screen, from settings to a finished run folder."""

from typing import Any

import polars as pl

from neascreen.catalogue.source import CatalogueSource
from neascreen.missions.figures import TRAJECTORY_COLUMNS
from pipeline.errors import require_known
from pipeline.execution.cluster.compilation import DEFAULT_WARMUP
from pipeline.execution.run import Command, Run
from pipeline.outputs.text import safe_csv
from pipeline.settings.loading import Config, Overrides
from pipeline.store.folder import Location
from pipeline.store.stored import StoredRun
from pipeline.workflows.results import RESULTS, finish, show_rows, write_results
from stages.common.mission import ScreenMission, target_trajectory
from stages.common.origin import with_departure_orbit
from stages.common.settings import ScreenSettings
from stages.screen.chain import STAGES, run_screen
from stages.screen.filter import with_designations
from stages.screen.shortlist import shortlist_of


def screen(
    config: Config,
    out: Location,
    client: Any = None,
    *,
    overrides: Overrides = (),
    until: str | None = None,
    quiet: bool = False,
) -> StoredRun:
    """Find the asteroids that a spacecraft reaches most cheaply.

    Args:
        config: A settings file, its content as a mapping, or None for the default mission.
        out: The run folder to write: a path or an fsspec URL. What an earlier run left there is reused.
        client: Your own Dask client, which is left open. Without one, the `[cluster]` section applies.
        overrides: Texts as for `--set`, or a mapping such as `{"spacecraft.mass_kg": 24}`.
        until: The name of a stage to stop after.
        quiet: Whether to print nothing.
    """
    if until is not None:
        require_known([until], STAGES, "stage", "the stages are")
    command = Command("screen", out, client, quiet)
    settings = command.load(ScreenSettings, config, overrides)
    source = command.open_catalogue(settings.catalogue)
    settings = with_departure_orbit(settings, source)
    with_designations(settings.filter, source)  # an unknown name leaves no folder behind
    warmup = "neascreen.warmup.tour" if settings.mission.assists else DEFAULT_WARMUP
    if ScreenMission.of(settings).for_any_target.feels_the_earth:
        warmup = "neascreen.warmup.planets"
    with command.open_run(settings, (*RESULTS, "audit.csv", "impulsive.csv"), warmup) as run:
        shortlist = screen_into(run, settings, source, until)
    if shortlist is not None:
        return finish(command)
    command.display.result(f"\nStopped after {until}. Saved in {out}")
    return StoredRun(out)


def screen_into(
    run: Run, settings: ScreenSettings, source: CatalogueSource, until: str | None = None
) -> pl.DataFrame | None:
    """Run the chain and draft all its outputs. Returns the shortlist, unless `until` stopped short of it."""
    result = run_screen(run.runner, settings, source, until)
    run.notes += result.notes
    run.extras["until"] = until
    if result.starts is not None:
        run.write("stages/starts.parquet", result.starts)
    if result.chemical is not None:
        run.write("impulsive.csv", safe_csv(result.chemical))
        show_rows(run.display, "The best by impulses", result.chemical.drop("name", "^lambert.*$").head(10))
    if result.solved is None:
        return None
    if result.audit is not None:
        run.write("audit.csv", safe_csv(result.audit))
    mission = ScreenMission.of(settings)
    shortlist = shortlist_of(result.solved, mission)
    flights = result.solved.select(TRAJECTORY_COLUMNS)
    write_results(run, shortlist, flights, target_trajectory, mission, settings.shortlist.most_flights)
    return shortlist
