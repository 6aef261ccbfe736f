"""Finds repeated designations in a stream of rows, at eight bytes a row."""

from collections.abc import Iterable, Iterator

import polars as pl

DUPLICATE = "duplicate designation"


def without_duplicates(batches: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    """Keep the first usable row of each designation, and set the others aside.

    Earlier batches are remembered by 64-bit hashes. Among 1.6 million designations, the chance that any
    two share one is below 1e-7.
    """
    runs: list[pl.Series] = []  # sorted hashes, each run less than half as long as the one before
    for rows in batches:
        hashes = (
            rows.select(hash=pl.col("designation").hash(), place=pl.int_range(pl.len()), kept="kept")
            .filter("kept")
            .sort("hash", maintain_order=True)
        )
        new = hashes["hash"]
        repeated = (new == new.shift(1)).fill_null(False)
        for run in runs:
            repeated |= run.gather(run.search_sorted(new).clip(upper_bound=len(run) - 1)) == new
        if repeated.any():
            places = hashes["place"].filter(repeated).sort()
            rows = rows.with_columns(rows["reason"].scatter(places, DUPLICATE))
            rows = rows.with_columns(kept=pl.col("reason").is_null())
        yield rows
        while runs and len(runs[-1]) <= 2 * len(new):
            new = runs.pop().to_frame().merge_sorted(new.to_frame(), "hash").to_series()
        if len(new):
            runs.append(new)
