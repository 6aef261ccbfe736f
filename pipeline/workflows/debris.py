"""Rendezvous in Earth orbit, from settings to a finished run folder."""

from typing import Any

import polars as pl

from neascreen.catalogue.satellites.source import open_satellites
from pipeline.execution.in_process import announcing_compilation
from pipeline.execution.run import Command
from pipeline.outputs.text import safe_csv
from pipeline.settings.loading import Config, Overrides
from pipeline.store.folder import Location
from pipeline.store.stored import StoredRun
from pipeline.workflows.results import RESULTS, finish, write_results
from stages.debris.optimize import debris_trajectory, shortlist_of
from stages.debris.screen import prepared, ranking_of, run_debris
from stages.debris.settings import DebrisSettings

_OUTPUTS = (*RESULTS, "reentry.csv")
_WARMUP = "neascreen.warmup.debris"


def debris(
    config: Config, out: Location, client: Any = None, *, overrides: Overrides = (), quiet: bool = False
) -> StoredRun:
    """Screen a satellite catalogue, or solve the transfer to `debris.to`.

    Args:
        config: A settings file, its content as a mapping, or None for the shipped `debris.toml`.
        out: The run folder to write: a path or an fsspec URL. What an earlier run left there is reused.
        client: Your own Dask client, which is left open. Without one, the `[cluster]` section applies.
        overrides: Texts as for `--set`, or a mapping such as `{"spacecraft.mass_kg": 24}`.
        quiet: Whether to print nothing.
    """
    command = Command("debris", out, client, quiet)
    settings = command.load(DebrisSettings, config, overrides, default="debris.toml")
    if settings.needs_catalogue and settings.catalogue.source is not None:
        command.catalogue = open_satellites(settings.catalogue.source)
        command.display.say(f"Catalogue: {command.catalogue.description}")
    with announcing_compilation(command.display):
        settings, chase, target = prepared(settings, command.catalogue)
        with command.open_run(settings, _OUTPUTS, _WARMUP, is_one_flight=target is not None) as run:
            solved, notes = run_debris(run.runner, settings, chase, command.catalogue, target)
            run.notes += notes
            if settings.reentry:
                histories = solved.sort(ranking_of(chase)).select("designation", "reentry")
                rows = histories.explode("reentry", empty_as_null=False).unnest("reentry")
                run.write("reentry.csv", safe_csv(rows))
            shortlist = shortlist_of(solved, ranking_of(chase), settings.spacecraft.mass_kg)
            write_results(
                run, shortlist, solved.filter(pl.col("arcs").is_not_null()), debris_trajectory, chase
            )
    return finish(command)
