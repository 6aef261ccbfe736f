"""The stage that writes each flight's files and charts. Workers do it, for a long list takes long."""

import functools
import hashlib
import json
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import polars as pl

from neascreen._model import Model
from neascreen.trajectory import Trajectory
from pipeline.errors import RunError
from pipeline.execution.run import Run
from pipeline.outputs.flights import files_of
from pipeline.outputs.text import safe_file_names
from pipeline.report.chart import PackedChart, packed
from pipeline.report.targets import MOST_DRAWN, row_charts
from pipeline.store.draft import Draft
from stages.common.stage import Stage, with_results

_FILE = {"name": pl.String, "sha256": pl.String, "data": pl.Binary}  # no data if the worker has written it
_COLUMNS = {"files": pl.List(pl.Struct(_FILE)), "charts": pl.String}

TrajectoryOf = Callable[[Mapping[str, Any], Any], Trajectory]  # from a solved row and the settings


class _Export(NamedTuple):
    trajectory_of: TrajectoryOf
    created_utc: str
    minimise: str
    draft: Draft
    settings: dict[str, Any]  # as in the manifest


def _with_files(export: _Export, rows: pl.DataFrame, settings: Model) -> pl.DataFrame:
    """A worker that sees the run's folder writes there. Any other sends the files back."""
    is_shared = export.draft.is_in_reach()
    results = []
    for row in rows.to_dicts():
        flight = export.trajectory_of(row, settings)
        made = files_of(flight, row["designation"], export.created_utc, export.minimise)
        files = []
        for pattern, data in made.items():
            name = pattern.format(row["stem"])
            if is_shared:
                export.draft.write(name, data)
            sha256 = hashlib.sha256(data).hexdigest()
            files.append({"name": name, "sha256": sha256, "data": None if is_shared else data})
        charts = row_charts(export.settings, row["designation"], row, flight.table) if row["is_drawn"] else []
        results.append({"files": files, "charts": json.dumps(list(map(packed, charts)))})
    return with_results(rows, results, _COLUMNS)


def _minimised(settings: Model) -> str:
    """The `minimise` of whichever section has one."""
    return next((section.minimise for _, section in settings if hasattr(section, "minimise")), "propellant")


def write_flights(
    run: Run, solved: pl.DataFrame, trajectory_of: TrajectoryOf, settings: Model
) -> dict[str, list[PackedChart]]:
    """For the best rows, in their order, so that later rows cannot change their file names.

    Returns each flight's charts.
    """
    stems = safe_file_names(solved["designation"])
    solved = solved.with_columns(
        stem=pl.col("designation").replace_strict(stems, return_dtype=pl.String),
        is_drawn=pl.int_range(pl.len()) < MOST_DRAWN,
    )
    run.extras["trajectories"] = {name: f"trajectories/{stem}.csv" for name, stem in stems.items()}
    export = _Export(
        trajectory_of, run.started_utc, _minimised(settings), run.draft, run.manifest()["settings"]
    )
    stage = Stage("export", functools.partial(_with_files, export), settings, _COLUMNS, chunk_rows=17)
    drawn = {}
    for chunk in run.runner.export(stage, solved):
        for designation, files, charts, reason in chunk.select(
            "designation", *_COLUMNS, "reason"
        ).iter_rows():
            if reason:
                raise RunError(f"the trajectory to {designation} was {reason}")
            for file in files:
                run.hashes[file["name"]] = file["sha256"]
                if file["data"] is not None:
                    run.write(file["name"], file["data"])
            drawn[designation] = json.loads(charts)
    return drawn
