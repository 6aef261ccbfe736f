"""What a stage is, and what stages ask of whoever runs them."""

import functools
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

import polars as pl

from neascreen._model import Model

Columns = Mapping[str, Any]  # name to polars type
Row = Mapping[str, Any]
Settings = TypeVar("Settings", bound=Model)
RowFunction = Callable[[Row, Settings], dict[str, Any]]
Cut = Callable[[pl.DataFrame], pl.DataFrame]  # drops rows of a whole table by comparing them
VERDICT: Columns = {"kept": pl.Boolean, "reason": pl.String}
CHUNK_RANGE = 8  # the factor by which a very large table or cluster may change a stage's `chunk_rows`


@dataclass(frozen=True)
class Stage:
    """A pure function of a chunk of rows.

    `compute(rows, settings)` returns the same rows, with `columns`, `kept` and `reason` added. A row's
    result never depends on its neighbours. `reason` is null for a kept row; otherwise it is one of a
    few fixed phrases, perhaps followed by ": " and details, so that the funnel can count the phrases.
    """

    name: str
    compute: Callable[[pl.DataFrame, Any], pl.DataFrame]  # a module-level function
    settings: Model  # all that the result depends on, besides the rows and the code
    columns: Columns
    chunk_rows: int  # the usual number
    is_light: bool = False  # so little work that to send it to a worker would take longer
    has_time_limit: bool = True


class Table(Protocol):
    """A stage's stored output."""

    def scan(self) -> pl.LazyFrame:
        """Return every row, kept or not."""


class Runner(Protocol):
    """Runs stages, stores their tables, and does nothing twice."""

    def start(self, stage: Stage, identity: str, chunks: Callable[[], Iterable[pl.DataFrame]]) -> Table:
        """Run the first stage of a chain on rows from outside. `identity` changes whenever they do."""

    def run(
        self,
        stage: Stage,
        source: Table | pl.DataFrame,
        conclude: Cut | None = None,
        known: pl.DataFrame | None = None,
    ) -> Table:
        """Run a stage on the kept rows of `source`, less their `kept` and `reason`; or on plain rows.

        `conclude` sees the whole result before it is stored, for cuts that compare rows. Without it,
        memory is bounded by the chunk size. Running a stage name again replaces its table.
        `known` has the stage's columns and verdict for some designations, whose rows are not computed.
        """

    def map(self, stage: Stage, rows: pl.DataFrame) -> pl.DataFrame:
        """Compute rows in parallel without making them a table of the run."""


def with_verdict(rows: pl.DataFrame, *rules: tuple[pl.Expr, str]) -> pl.DataFrame:
    """Drop each row for the first rule whose condition is true. A row that is dropped already stays so."""
    earlier = pl.col("reason") if "reason" in rows.columns else pl.lit(None, pl.String)
    reason = pl.coalesce(earlier, *(pl.when(condition).then(pl.lit(text)) for condition, text in rules))
    return rows.select(pl.exclude(*VERDICT), kept=reason.is_null(), reason=reason)


def with_results(rows: pl.DataFrame, results: list[dict[str, Any]], columns: Columns) -> pl.DataFrame:
    """Add one result to each row: values of some of the `columns`, and perhaps a `reason`.

    Those columns replace any of the same names.
    """
    found = pl.DataFrame(results, schema={**columns, "reason": pl.String})
    return with_verdict(rows.drop(*columns, strict=False).hstack(found))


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


def kept_rows(table: Table) -> pl.LazyFrame:
    return table.scan().filter("kept").drop(*VERDICT)


def nth_cheapest(rows: pl.DataFrame, column: str, size: int) -> float:
    costs = rows.filter("kept")[column].sort()
    return costs[size - 1] if len(costs) >= size else math.inf


def records_in(rows: pl.DataFrame, column: str, *keys: str) -> pl.DataFrame:
    """Make a row of each record in a column of lists, beside the `keys` of the row that it comes from."""
    return rows.select(*keys, column).explode(column, empty_as_null=False, keep_nulls=False).unnest(column)
