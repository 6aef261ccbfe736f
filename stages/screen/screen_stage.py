"""What the chain, `explain` and the audit need to know about a stage of the screen."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import polars as pl

from neascreen.orbits.dates import iso_from_jd
from stages.common.stage import Row, Stage
from stages.screen.cuts import Cuts


@dataclass(frozen=True)
class ScreenStage:
    """A stage as users see it.

    Attributes:
        name: That of its `Stage`, and so of its table.
        explain: The phrases that `neascreen explain` shows for a row of that table.
        nearest_first: The columns that say how narrowly a reject missed. Without any, none is audited.
    """

    name: str
    explain: Callable[[Row], Iterable[str]]
    nearest_first: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class NarrowingStage(ScreenStage):
    """One that follows the pilot, and runs again whenever the cuts widen.

    Attributes:
        build: Gives the work on each chunk of rows, under the cuts as they stand.
        cut: Drops rows of the whole table by comparing them.
        known: Gives the results that the pilot has found already, if any.
    """

    build: Callable[[Cuts], Stage]
    cut: Callable[[Cuts, pl.DataFrame], pl.DataFrame] | None = None
    known: Callable[[Cuts], pl.DataFrame | None] = lambda cuts: None


def phrases(row: Row, **formats: str) -> list[str]:
    """Write each named column that has a value in its format. Julian dates become ISO text."""
    return [
        text.format(iso_from_jd(value) if column.endswith("jd_tdb") else value)
        for column, text in formats.items()
        if (value := row.get(column)) is not None
    ]
