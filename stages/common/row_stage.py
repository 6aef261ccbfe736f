"""A stage whose work is one function of one row."""

import functools
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import polars as pl

from neascreen._model import Model
from stages.common.stage import Columns, Stage, with_results

Row = Mapping[str, Any]
Settings = TypeVar("Settings", bound=Model)
RowFunction = Callable[[Row, Settings], dict[str, Any]]


def _each_row(
    function: RowFunction[Any], columns: Columns, rows: pl.DataFrame, settings: Model
) -> pl.DataFrame:
    return with_results(rows, [function(row, settings) for row in rows.iter_rows(named=True)], columns)


def row_stage(
    name: str, function: RowFunction[Settings], settings: Settings, columns: Columns, chunk_rows: int
) -> Stage:
    """Make a stage of a module-level function that gives values of `columns`, and perhaps a `reason`."""
    # Stored results are found by the function's module and name, so the stage's `compute` takes those.
    compute = functools.update_wrapper(functools.partial(_each_row, function, columns), function)
    return Stage(name, compute, settings, columns, chunk_rows)
