"""Flyby missions, from settings to a finished run folder. A section of the settings picks the search."""

import dataclasses
from pathlib import Path
from typing import Any

import polars as pl

from neascreen._model import Model, checked
from neascreen.bodies.body import State
from neascreen.errors import InputError
from neascreen.missions.on_the_way import MidcourseMission, reference_of
from neascreen.trajectory import STATE_COLUMNS
from pipeline.execution.in_process import Finder, announcing_compilation
from pipeline.execution.run import Command
from pipeline.outputs.text import safe_csv
from pipeline.settings.loading import Config, Overrides, read_config, with_overrides
from pipeline.store.folder import Location
from pipeline.store.stored import StoredRun
from pipeline.workflows.results import RESULTS, finish, write_results
from pipeline.workflows.tour import WARMUP, tour
from stages.common.mission import tour_trajectory
from stages.common.settings import TransferSection
from stages.common.stage import kept_rows
from stages.flyby import ballistic, impulses, on_the_way
from stages.flyby.routes import Search
from stages.flyby.settings import BallisticSettings, ImpulsesSettings, MidcourseSettings
from stages.screen.filter import with_designations

_OUTPUTS = (*RESULTS, "windows.parquet", "audit.csv")


def _transfer_in(path: Path) -> TransferSection:
    try:
        texts = pl.read_csv(path, glob=False, infer_schema=False)
        rows = texts.select("jd_tdb", *STATE_COLUMNS).cast(pl.Float64)
        first, last = rows.row(0), rows.row(-1)
        start, end = (checked(State, position_km=row[1:4], velocity_km_s=row[4:]) for row in (first, last))
        ends = {"from": start, "to": end, "depart": f"JD {first[0]:.10f}", "flight_days": last[0] - first[0]}
        return checked(TransferSection, **ends)
    except (OSError, pl.exceptions.PolarsError, InputError, TypeError) as error:
        cause = "it does not exist" if not path.exists() else str(error).splitlines()[0]
        raise InputError(f"cannot take the ends of a trajectory from {path}: {cause}") from None


def _ballistic(command: Command, values: dict[str, Any]) -> None:
    settings = command.load(BallisticSettings, values)
    finder = Finder(command, settings.catalogue)
    bodies = map(finder.body, settings.ballistic.targets)
    targets = tuple(dict.fromkeys(dataclasses.replace(body, name=finder.label(body)) for body in bodies))
    if any(target.name == "Earth" for target in targets):
        raise InputError("the Earth cannot be a target; its returns are found with assists = ['Earth']")
    with command.open_run(settings, _OUTPUTS, WARMUP) as run:
        flights, windows, notes = ballistic.run_ballistic(
            run.runner, Search(settings=settings, targets=targets)
        )
        run.notes += notes
        windows.write_parquet(run.path("windows.parquet"))
        write_results(run, ballistic.shortlist_of(flights), flights, ballistic.ballistic_trajectory, Model())


def _impulses(command: Command, values: dict[str, Any]) -> None:
    settings = command.load(ImpulsesSettings, values)
    origin, target = Finder(command, settings.catalogue).ends(settings.transfer)
    request = impulses.ImpulsiveTransfer(settings=settings, origin=origin, target=target)
    with command.open_run(settings, _OUTPUTS, WARMUP, is_one_flight=True) as run:
        flights = kept_rows(run.runner.run(*impulses.impulses_stage(request))).collect()
        write_results(run, impulses.shortlist_of(flights), flights, ballistic.ballistic_trajectory, Model())


def _midcourse(command: Command, values: dict[str, Any]) -> None:
    settings = command.load(MidcourseSettings, values)
    if file := settings.midcourse.trajectory_file:  # the manifest then holds the ends themselves
        section = settings.midcourse.model_copy(update={"trajectory_file": None})
        transfer = _transfer_in(Path(file).expanduser())
        settings = settings.model_copy(update={"transfer": transfer, "midcourse": section})
        command.out = dataclasses.replace(command.out, inputs=(file,))
    source = command.open_catalogue(settings.catalogue)
    settings = settings.model_copy(update={"filter": with_designations(settings.filter, source)})
    assert settings.transfer is not None
    origin, target = Finder(command, settings.catalogue).ends(settings.transfer)
    way = MidcourseMission(
        propagation=settings.catalogue.propagation,
        spacecraft=settings.spacecraft,
        origin=origin,
        target=target,
        options=settings.transfer,
    )
    reference_of(way)  # an impossible one leaves no folder behind
    with command.open_run(settings, _OUTPUTS, WARMUP) as run:
        found = on_the_way.run_midcourse(run.runner, settings, way, source)
        run.notes += found.notes
        if found.audit is not None:
            run.write("audit.csv", safe_csv(found.audit))
        shortlist = on_the_way.shortlist_of(found, way.spacecraft.mass_kg)
        write_results(run, shortlist, found.solved, tour_trajectory, way.spacecraft)


_SEARCHES = {"ballistic": _ballistic, "impulses": _impulses, "midcourse": _midcourse}


def flyby(
    config: Config, out: Location, client: Any = None, *, overrides: Overrides = (), quiet: bool = False
) -> StoredRun:
    """Run the flyby search whose section the settings hold.

    Args:
        config: A settings file, or its content as a mapping.
        out: The run folder to write: a path or an fsspec URL. What an earlier run left there is reused.
        client: Your own Dask client, which is left open. Without one, the `[cluster]` section applies.
        overrides: Texts as for `--set`, or a mapping such as `{"spacecraft.mass_kg": 24}`.
        quiet: Whether to print nothing.
    """
    values = with_overrides(read_config(config), overrides)
    if len(kinds := [kind for kind in (*_SEARCHES, "tour") if kind in values]) != 1:
        raise InputError(
            "the settings need exactly one of the sections [ballistic], [impulses], [midcourse] and "
            f"[[tour.stops]]; they have {', '.join(values)}"
        )
    if kinds == ["tour"]:
        return tour(values, out, client, quiet=quiet)
    command = Command("flyby", out, client, quiet)
    with announcing_compilation(command.display):
        _SEARCHES[kinds[0]](command, values)
    return finish(command)
