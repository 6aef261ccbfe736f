"""The margins of a finished screen's targets, from its run folder to a folder of their own."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import polars as pl

from neascreen.catalogue.covariances.download import download_covariances
from neascreen.catalogue.covariances.files import (
    CovarianceFile,
    by_designation,
    covariances_in,
    read_covariances,
)
from neascreen.errors import InputError
from pipeline.display import Display
from pipeline.errors import some_of
from pipeline.execution.catalogues import download_bars
from pipeline.execution.cluster.compilation import DEFAULT_WARMUP
from pipeline.execution.run import Command
from pipeline.outputs.columns import with_flag_letters
from pipeline.outputs.text import safe_csv, safe_file_names
from pipeline.report.margins_page import main_margins, margins_page, shown_table
from pipeline.report.subject import Subject
from pipeline.settings.cluster import ClusterSettings
from pipeline.settings.loading import Overrides, load_settings, parse_overrides
from pipeline.store.destination import Destination
from pipeline.store.folder import Location
from pipeline.store.protection import require_free_for_run
from pipeline.store.stored import StoredRun
from pipeline.workflows.finished import FinishedRun
from pipeline.workflows.results import show_rows
from stages.margins.chain import run_margins
from stages.margins.planned import planned_rows
from stages.margins.settings import MarginsSettings
from stages.margins.tables import margins_table, notes_on, solve_tables, solves_for_reading

_SOLVE_FILES = {
    "launch": "launch_dates.csv",
    "front": "fronts.csv",
    "outage": "outages.csv",
    "orbit": "clones.csv",
}
_OUTPUTS = (
    "margins.csv",
    "margins.parquet",
    "calendar.csv",
    "calendar.parquet",
    *_SOLVE_FILES.values(),
    "report.html",
)
_ROWS_SHOWN = 10


def _settings(finished: FinishedRun, overrides: Overrides) -> tuple[MarginsSettings, ClusterSettings]:
    changes = parse_overrides(overrides)
    for key in changes:
        if key.partition(".")[0].strip().lower() not in ("margins", "cluster"):
            raise InputError(
                f"cannot set {key}: the mission is the run's, so only margins.KEY and cluster.KEY apply"
            )
    # The day of the screen and not today, so that one run always gives the same margins.
    defaults = {"margins": {"observe_after": finished.run.manifest["started_utc"][:10]}}
    return load_settings(MarginsSettings, finished.settings | defaults, changes)


def _require_a_flight_within_tank(settings: MarginsSettings, shortlist: pl.DataFrame) -> None:
    """Refuse a tank that no target's cheapest flight fits.

    The flights of a run for the least time are not those that are studied.
    """
    tank_kg, least_kg = settings.margins.tank_kg, min(shortlist["propellant_kg"])
    if tank_kg and tank_kg < least_kg and settings.mission.minimise == "propellant":
        raise InputError(
            f"margins.tank_kg is {tank_kg:g}, less than the {least_kg:.4g} kg of the cheapest flight"
        )


def _from_jpl(
    bodies: pl.DataFrame, display: Display, warn: Callable[[str], None], replies: dict[str, bytes]
) -> dict[str, CovarianceFile]:
    """Download covariances by designation, and add each usable reply to `replies` under its file's name."""
    stems = safe_file_names(bodies["designation"])
    found = {}
    unknown = []
    with download_bars(display) as progress:
        for designation, reply in download_covariances(bodies, progress):
            if reply is None:
                unknown.append(designation)
                continue
            try:
                record, *_ = read_covariances(reply, f"JPL's reply about {designation}")
            except InputError as error:
                warn(str(error))
            else:
                found[designation] = CovarianceFile(f"{stems[designation]}.json", record)
                replies[found[designation].name] = reply
    if unknown:
        warn(f"JPL has no orbit for {some_of(unknown)}")
    return found


def _covariances(
    sources: tuple[str, ...], bodies: pl.DataFrame, display: Display
) -> tuple[dict[str, CovarianceFile], dict[str, bytes], list[str]]:
    """Return each body's covariance from the first source that has one, JPL's replies, and notes."""
    warnings: list[str] = []
    warn = warnings.append
    if not all(source.strip() for source in sources):
        raise InputError("a source of covariances is empty; give a file, a folder or jpl")
    # Files come first, so that a bad one is found before any download.
    files = {one: covariances_in(Path(one).expanduser(), warn) for one in sources if one.lower() != "jpl"}
    found: dict[str, CovarianceFile] = {}
    replies: dict[str, bytes] = {}
    for source in dict.fromkeys(sources):
        if source not in files:
            found |= _from_jpl(
                bodies.filter(~pl.col("designation").is_in(list(found))), display, warn, replies
            )
        elif matched := by_designation(files[source], bodies):
            found = matched | found
        else:
            warn(f"none in {source} is of a target that is studied")
    return found, replies, [f"Covariances: {text}." for text in warnings]


def margins(
    run: Location | StoredRun,
    out: Location,
    client: Any = None,
    *,
    overrides: Overrides = (),
    quiet: bool = False,
) -> StoredRun:
    """Find how each flight of a run stands a late launch, an outage, a weak engine and a wrong orbit.

    Args:
        run: A finished screen, transfer or tour: a `StoredRun`, its folder, its fsspec URL or the path of its
            manifest.json.
        out: The folder to write: a path or an fsspec URL. What an earlier study left there is reused.
        client: Your own Dask client, which is left open. Without one, a local cluster is started.
        overrides: Texts as for `--set`, or a mapping such as `{"margins.outage_days": 21}`.
        quiet: Whether to print nothing.
    """
    screen = run if isinstance(run, StoredRun) else StoredRun(run)
    finished = FinishedRun(screen, Command("margins", out, quiet=quiet), "margins")
    if finished.shortlist.is_empty():
        raise InputError(f"the shortlist in {screen.location} is empty, so there is nothing to study")
    settings, cluster = _settings(finished, overrides)
    shortlist = finished.shortlist[: settings.margins.top]
    _require_a_flight_within_tank(settings, shortlist)
    rows = planned_rows(shortlist, finished.least_known_targets())
    files = tuple(source for source in settings.margins.covariances if source.lower() != "jpl")
    out = Destination(out, screen, f"the {finished.kind}", inputs=files, keeps=("covariances",))
    command = Command("margins", out, client, quiet)
    command.cluster = cluster
    require_free_for_run("margins", out, _OUTPUTS)  # before JPL is asked
    small_bodies = rows.filter(pl.col("a_au").is_not_null()).with_columns(designation="body")
    small_bodies = small_bodies.unique("designation", maintain_order=True)
    covariances, replies, notes = _covariances(settings.margins.covariances, small_bodies, command.display)
    has_legs = settings.mission.assists or settings.round_trip or settings.tour
    warmup = "neascreen.warmup.tour" if has_legs else DEFAULT_WARMUP
    warmup = "neascreen.warmup.planets" if settings.mission.feels_the_earth else warmup
    outputs = (*_OUTPUTS, *(f"covariances/{name}" for name in replies))
    with command.open_run(settings, outputs, warmup) as study:
        studies = run_margins(study.runner, settings, rows, covariances)
        table = margins_table(shortlist, studies, settings)
        study.notes += [*notes, *notes_on(table, studies, settings)]
        study.extras["catalogue"] = screen.manifest["catalogue"]
        study.extras["screen"] = {
            "location": screen.location,
            "sha256": screen.manifest["files"]["summary.json" if settings.transfer else "shortlist.csv"],
        }
        study.extras["budget_kg"] = studies.budget_kg
        for name, result in (("margins", table), ("calendar", studies.calendar)):
            study.write(f"{name}.csv", safe_csv(result))
            result.rechunk().write_parquet(study.path(f"{name}.parquet"))
        solves = solve_tables(studies.tables)
        for name, file in _SOLVE_FILES.items():
            study.write(file, safe_csv(solves_for_reading(solves[name], name)))
        for name, reply in replies.items():
            study.write(f"covariances/{name}", reply)
        study.write("report.html", margins_page(Subject(study.manifest(), study.path)))
    best = shown_table(table).head(_ROWS_SHOWN)
    best, key = with_flag_letters(best.select(main_margins(best)))
    show_rows(command.display, f"The margins of the best {len(best)} of {len(table):,}", best, key)
    show_rows(command.display, f"Calendar, within {studies.budget_kg:g} kg", shown_table(studies.calendar))
    command.display.result(f"\nSaved in {out}")
    return StoredRun(out)
