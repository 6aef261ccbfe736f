"""Stage 1: any catalogue into one schema."""

import polars as pl

from neascreen._model import Model
from neascreen.catalogue.schema import COLUMNS
from neascreen.catalogue.source import CatalogueSource
from stages.common.stage import Runner, Stage, Table, with_verdict


def admit(rows: pl.DataFrame, _: Model) -> pl.DataFrame:
    # The source has judged each row already: which of two duplicates stays depends on the rows before.
    return with_verdict(rows)


INGEST = Stage("ingest", admit, Model(), {**COLUMNS, "line": pl.Int64}, chunk_rows=1 << 16, is_light=True)


def run_ingest(runner: Runner, source: CatalogueSource) -> Table:
    """Run the ingest. The driver reads the source, because workers may share no files with it."""
    return runner.start(INGEST, source.rows_key, lambda: source.chunks(INGEST.chunk_rows))
