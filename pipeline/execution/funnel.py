"""The account of a chain of stages: rows in, rows kept, why the rest were dropped, and the time taken."""

from dataclasses import asdict, dataclass, field
from typing import Any

import polars as pl

from pipeline.execution.cluster.task import LOST

IS_LOST = pl.col("reason").str.starts_with(LOST).fill_null(False)


@dataclass
class Tally:
    name: str
    rows_in: int = 0
    kept: int = 0
    dropped: dict[str, int] = field(default_factory=dict)  # by reason, commonest first
    lost: dict[str, str] = field(default_factory=dict)  # each row whose computation failed, and how
    seconds: float = 0
    computed_rows: int = 0  # in this run; the others came from the cache
    tasks: int = 0
    worker_seconds: float = 0
    span_seconds: float = 0  # the longest task of each round: what no number of workers can shorten

    def note_lost(self, rows: pl.LazyFrame) -> None:
        names = rows.collect_schema().names()
        label = pl.col("designation" if "designation" in names else names[0]).cast(pl.String)
        how = pl.col("reason").str.strip_prefix(f"{LOST}: ")
        self.lost.update(rows.filter(IS_LOST).select(label=label, how=how).collect().iter_rows())

    def record(self) -> dict[str, Any]:
        return {
            key: round(value, 3) if isinstance(value, float) else value for key, value in asdict(self).items()
        }


class Funnel:
    def __init__(self) -> None:
        self._tallies: dict[str, Tally] = {}
        self._tables: dict[str, Tally] = {}

    def tally(self, name: str) -> Tally:
        return self._tallies.setdefault(name, Tally(name))

    def count(self, name: str, table: pl.LazyFrame) -> Tally:
        tally = self._tables[name] = self.tally(name)
        phrase = pl.col("reason").str.splitn(": ", 2).struct[0].fill_null("no reason given")
        counts = table.group_by("kept", phrase=phrase).len().collect(engine="streaming")
        dropped = counts.filter(~pl.col("kept")).sort("len", "phrase", descending=[True, False])
        tally.dropped = dict(dropped.select("phrase", "len").iter_rows())
        tally.rows_in = sum(counts["len"])
        tally.kept = tally.rows_in - sum(tally.dropped.values())
        return tally

    def record(self) -> dict[str, list[dict[str, Any]]]:
        """Return the manifest's `stages`, and its `side_work`: what was computed but made no table."""
        side_work = [tally.record() for name, tally in self._tallies.items() if name not in self._tables]
        return {"stages": [tally.record() for tally in self._tables.values()], "side_work": side_work}
