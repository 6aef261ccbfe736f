"""The stage that writes each flight's files and charts. Workers do it, for a long list takes long."""

import functools
import hashlib
import json
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import polars as pl

from neascreen._model import Model
from neascreen.trajectory import Trajectory
from pipeline.outputs.flights import files_of
from pipeline.report.chart import packed
from pipeline.report.targets import row_charts
from pipeline.store.draft import Draft
from stages.common.stage import Stage, with_results

_FILE = {"name": pl.String, "sha256": pl.String, "data": pl.Binary}  # no data if the worker has written it
_COLUMNS = {"files": pl.List(pl.Struct(_FILE)), "charts": pl.String}

TrajectoryOf = Callable[[Mapping[str, Any], Any], Trajectory]  # from a solved row and the settings


class Export(NamedTuple):
    trajectory_of: TrajectoryOf
    created_utc: str
    minimise: str
    draft: Draft
    settings: dict[str, Any]  # as in the manifest


def _with_files(export: Export, rows: pl.DataFrame, settings: Model) -> pl.DataFrame:
    """Make each flight's files. A worker that sees the run's folder writes there; others send them back."""
    is_shared = export.draft.is_in_reach()
    results = []
    for row in rows.to_dicts():
        flight = export.trajectory_of(row, settings)
        made = files_of(flight, row["designation"], row["stem"], export.created_utc, export.minimise)
        files = []
        for name, data in made.items():
            if is_shared:
                export.draft.write(name, data)
            sha256 = hashlib.sha256(data).hexdigest()
            files.append({"name": name, "sha256": sha256, "data": None if is_shared else data})
        charts = row_charts(export.settings, row["designation"], row, flight.table) if row["is_drawn"] else []
        results.append({"files": files, "charts": json.dumps(list(map(packed, charts)))})
    return with_results(rows, results, _COLUMNS)


def export_stage(export: Export, settings: Model) -> Stage:
    """Make the stage. Its rows are solved flights, each with its file name `stem` and with `is_drawn`."""
    return Stage("export", functools.partial(_with_files, export), settings, _COLUMNS, chunk_rows=17)
