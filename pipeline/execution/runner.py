"""Runs stages in fixed chunks, stores their tables, and does nothing twice.

Results are remembered in one of two ways. A table that fits in memory is remembered row by row, so a
wider cut computes only the new rows. A larger one is streamed, and remembered chunk by chunk until it
is whole. Rows lost to a fault are never remembered: the next run tries them again.
"""

import contextlib
import hashlib
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from neascreen.catalogue.file import file_sha256
from neascreen.errors import InputError
from pipeline.display import Display
from pipeline.execution.cluster.fingerprint import numerical_code
from pipeline.execution.cluster.pool import Pool
from pipeline.execution.cluster.task import (
    ROW_KEY,
    Computed,
    attempt,
    decode,
    encode,
    encode_chunk,
    output_schema,
)
from pipeline.execution.funnel import IS_LOST, Funnel
from pipeline.execution.own_process import OwnProcess
from pipeline.store.cache import Cache
from stages.common.stage import VERDICT, Cut, Stage, Table

MOST_ROWS_IN_MEMORY = 200_000
_MOST_ROWS_REMEMBERED = 200_000
_MOST_BYTES_HELD = 16 << 20  # a small table stays in memory too, for it is read again and again
_ROW_GROUP_ROWS = 100_000
_PARQUET: dict[str, Any] = {"compression": "zstd", "compression_level": 1, "row_group_size": _ROW_GROUP_ROWS}

TableHandler = Callable[[str, Path, str], None]  # takes a stage's name, its table's file and that file's hash


@dataclass(frozen=True)
class _StoredTable:
    frame: pl.LazyFrame
    identity: str  # equal identities mean equal rows
    rows: int
    kept: int

    def scan(self) -> pl.LazyFrame:
        return self.frame

    def kept_rows(self, offset: int = 0, length: int | None = None) -> pl.DataFrame:
        return self.frame.slice(offset, length).filter("kept").drop(*VERDICT).collect()

    def kept_batches(self) -> Iterator[pl.DataFrame]:
        return (self.kept_rows(offset, _ROW_GROUP_ROWS) for offset in range(0, self.rows, _ROW_GROUP_ROWS))


class DaskRunner:
    """Implements `stages.common.stage.Runner`. Each finished table is handed to `on_table`."""

    def __init__(
        self, pool: Pool | OwnProcess, cache: Cache, display: Display, on_table: TableHandler
    ) -> None:
        self.funnel = Funnel()
        self._pool = pool
        self._cache = cache
        self._display = display
        self._on_table = on_table

    def start(self, stage: Stage, identity: str, chunks: Callable[[], Iterable[pl.DataFrame]]) -> Table:
        with self._timed(stage):
            return self._stream(stage, identity, chunks, None)

    def run(
        self,
        stage: Stage,
        source: Table | pl.DataFrame,
        conclude: Cut | None = None,
        known: pl.DataFrame | None = None,
    ) -> Table:
        assert isinstance(source, _StoredTable | pl.DataFrame)
        with self._timed(stage):
            if isinstance(source, _StoredTable) and conclude is None and source.kept > MOST_ROWS_IN_MEMORY:
                return self._stream(stage, source.identity, source.kept_batches, source.kept)
            rows = source.kept_rows() if isinstance(source, _StoredTable) else source
            result = self._row_by_row(stage, rows, known)
            result = (conclude(result) if conclude else result).rechunk()
            path = self._new_path()
            result.write_parquet(path, **_PARQUET)
            is_small = result.estimated_size() < _MOST_BYTES_HELD
            return self._finish(stage, path, held=result if is_small else None)

    def map(self, stage: Stage, rows: pl.DataFrame) -> pl.DataFrame:
        with self._timed(stage):
            return self._row_by_row(stage, rows)

    def export(
        self, stage: Stage, rows: pl.DataFrame, starts_cluster: bool = False
    ) -> Iterator[pl.DataFrame]:
        """Yield the chunks of a result that is not to be remembered, in any order."""
        chunks = self._chunks(stage, rows)
        with self._timed(stage):
            if self._pool.is_ready or starts_cluster:
                yield from (
                    decode(done.data) for _, done in self._compute(stage, enumerate(chunks), len(rows))
                )
            else:
                yield from (attempt(stage, chunk) for chunk in chunks)

    def _chunks(self, stage: Stage, rows: pl.DataFrame) -> Iterator[pl.DataFrame]:
        return rows.iter_slices(self._pool.rows_per_task(len(rows), stage.chunk_rows))

    def _row_by_row(
        self, stage: Stage, rows: pl.DataFrame, known: pl.DataFrame | None = None
    ) -> pl.DataFrame:
        shelf = self._cache.shelf(stage.name, _key(stage, repr(rows.schema)))
        keyed = rows.with_columns(rows.hash_rows(seed).alias(name) for seed, name in enumerate(ROW_KEY))
        keys = keyed.select(ROW_KEY)
        empty = pl.DataFrame(schema=output_schema(stage, rows)).hstack(keys.clear())
        stored = [decode(path.read_bytes()) for _, path in shelf.intact()]
        parts = [pl.concat([empty, *stored], rechunk=True).filter(~IS_LOST)]
        if len(parts[0]) > _MOST_ROWS_REMEMBERED + 2 * len(rows):  # left by other catalogues and missions
            parts = [parts[0].join(keys, on=ROW_KEY, how="semi")]
            shelf.discard()
            shelf.add("rows", encode(parts[0]))
        if known is not None:
            parts.insert(0, keyed.join(known, on="designation").select(empty.columns))
        done = pl.concat(part.select(ROW_KEY) for part in parts)
        missing = keyed.join(done, on=ROW_KEY, how="anti", maintain_order="left")
        fresh = {}
        for index, computed in self._compute(stage, enumerate(self._chunks(stage, missing)), len(missing)):
            shelf.add("rows", computed.data)
            fresh[index] = decode(computed.data)
        parts += [fresh.pop(index) for index in sorted(fresh)]
        found = pl.concat(parts).rechunk()  # or an empty join on a split array column panics in Polars
        parts.clear()  # a whole catalogue's rows are large, and each step here copies them
        if not found.select(ROW_KEY).equals(keys):  # it does, where nothing was remembered
            if found.select(ROW_KEY).is_duplicated().any():
                found = found.unique(ROW_KEY, keep="first")
            found = keys.join(found, on=ROW_KEY, how="left", maintain_order="left")
        result = found.drop(ROW_KEY)
        self.funnel.tally(stage.name).note_lost(result.lazy())
        return result

    def _stream(
        self, stage: Stage, identity: str, batches: Callable[[], Iterable[pl.DataFrame]], rows: int | None
    ) -> Table:
        key = _key(stage, identity, str(stage.chunk_rows))
        shelf = self._cache.shelf(stage.name, key)
        for _, path in shelf.intact("table"):
            return self._finish(stage, path, key)

        self._pool.look_ahead()
        shelf.discard("flawed")
        files = {int(label.removeprefix("chunk-")): path for label, path in shelf.intact("chunk-")}
        chunks = enumerate(_in_chunks(batches(), stage.chunk_rows))
        missing = ((index, chunk) for index, chunk in chunks if index not in files)
        rows_left = rows and max(rows - len(files) * stage.chunk_rows, 0)
        flawed = False
        for index, computed in self._compute(stage, missing, rows_left):
            label = f"{'flawed' if computed.lost else 'chunk'}-{index}"
            files[index] = shelf.fetch(shelf.add(label, computed.data))
            flawed |= computed.lost > 0

        path = self._new_path()
        in_order = [files[index] for index in sorted(files)]
        pl.scan_ipc(in_order, glob=False).sink_parquet(path, **_PARQUET)
        if flawed:
            self.funnel.tally(stage.name).note_lost(pl.scan_parquet(path, glob=False))
            return self._finish(stage, path)
        shelf.add_file("table", path)
        shelf.discard("chunk-")
        return self._finish(stage, path, key)

    def _compute(
        self, stage: Stage, chunks: Iterable[tuple[int, pl.DataFrame]], rows: int | None
    ) -> Iterator[tuple[int, Computed]]:
        tally = self.funnel.tally(stage.name)
        earlier_span_s = tally.span_seconds
        pool = OwnProcess(self._pool.task_limit_s, {}) if stage.is_light else self._pool
        with self._display.progress(stage.name, rows) as advance:
            for index, computed in pool.compute(stage, ((i, encode_chunk(chunk)) for i, chunk in chunks)):
                tally.computed_rows += computed.rows
                tally.tasks += 1
                tally.worker_seconds += computed.seconds
                tally.span_seconds = max(tally.span_seconds, earlier_span_s + computed.seconds)
                advance(computed.rows)
                yield index, computed

    def _finish(self, stage: Stage, path: Path, key: str = "", held: pl.DataFrame | None = None) -> Table:
        """Count a table and hand it on. One with no `key` in the cache is identified by its content."""
        sha256 = file_sha256(path)
        frame = pl.scan_parquet(path, glob=False) if held is None else held.lazy()
        tally = self.funnel.count(stage.name, frame)
        self._on_table(stage.name, path, sha256)
        return _StoredTable(frame, key or sha256, tally.rows_in, tally.kept)

    def _new_path(self) -> Path:
        return self._cache.scratch / f"{uuid.uuid4().hex}.parquet"

    @contextlib.contextmanager
    def _timed(self, stage: Stage) -> Iterator[None]:
        started = time.perf_counter() - self._pool.start_seconds
        yield
        self.funnel.tally(stage.name).seconds += time.perf_counter() - self._pool.start_seconds - started


def _key(stage: Stage, *rest: str) -> str:
    function = stage.compute
    code = (numerical_code(function.__module__), function.__qualname__)
    whole = repr((code, stage.settings.model_dump_json(), dict(stage.columns), rest))
    return hashlib.sha256(whole.encode()).hexdigest()[:24]


def _in_chunks(batches: Iterable[pl.DataFrame], size: int) -> Iterator[pl.DataFrame]:
    """Cut at fixed row numbers, however the rows arrive. No rows at all make one empty chunk."""
    rest, any_yet = None, False
    for batch in batches:
        rest = batch if rest is None else pl.concat([rest, batch])
        while len(rest) >= size:
            yield rest.head(size)
            rest, any_yet = rest.slice(size), True
    if rest is None:
        raise InputError("there are no rows to work on")
    if len(rest) or not any_yet:
        yield rest
