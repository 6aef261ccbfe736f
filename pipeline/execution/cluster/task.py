"""What a worker does with a chunk. A row that fails costs only itself."""

import io
import queue
import threading
import time
import weakref
from collections.abc import Callable
from concurrent.futures import Future, wait
from dataclasses import dataclass
from typing import Any, TypeVar

import polars as pl

from neascreen.errors import InputError
from pipeline.errors import RunError
from stages.common.stage import VERDICT, Stage

Result = TypeVar("Result")

LOST = "lost to a fault"  # the funnel's phrase for a row whose computation raised, hung or crashed
ROW_KEY = ("_key_0", "_key_1")  # the driver's own columns, which a stage never sees
_PARTS = 32  # a failed chunk is cut into this many, and so on down to single rows
_MOST_LOST_PER_CHUNK = 100
_THREAD = threading.local()


class Fault(Exception):
    """Some row of those tried raised, hung or crashed."""


@dataclass(frozen=True)
class Computed:
    data: bytes
    rows: int
    lost: int
    seconds: float


def encode(rows: pl.DataFrame) -> bytes:
    return rows.write_ipc(None, compression="lz4").getvalue()


def decode(data: bytes) -> pl.DataFrame:
    return pl.read_ipc(io.BytesIO(data))


def encode_chunk(rows: pl.DataFrame) -> bytes:
    """Encode rows for a worker, as an Arrow stream: it cannot be scanned, but is quicker to write."""
    return rows.write_ipc_stream(None, compression="lz4").getvalue()


def output_schema(stage: Stage, rows: pl.DataFrame) -> pl.Schema:
    given = {name: kind for name, kind in rows.schema.items() if name not in VERDICT}
    return pl.Schema({**given, **stage.columns, **VERDICT})


def unsolved(stage: Stage, rows: pl.DataFrame, reason: str | None) -> pl.DataFrame:
    """Put the rows in the stage's output schema, with null in each cell that it would have added."""
    added = {name: pl.lit(None, kind) for name, kind in stage.columns.items() if name not in rows.columns}
    typed = (
        rows.drop(*VERDICT, strict=False).with_columns(**added).cast(pl.Schema(stage.columns), strict=False)
    )
    return typed.with_columns(kept=pl.lit(False), reason=pl.lit(reason, pl.String))


def attempt(stage: Stage, rows: pl.DataFrame) -> pl.DataFrame:
    try:
        result = stage.compute(rows, stage.settings)
    except InputError:
        raise
    except (Exception, pl.exceptions.PanicException) as error:
        raise Fault(" ".join(f"{type(error).__name__}: {error}".split())[:300]) from error
    schema = output_schema(stage, rows)
    if odd := set(schema) ^ set(result.columns):
        raise RunError(f"stage {stage.name} broke its contract: missing or undeclared columns {sorted(odd)}")
    first = rows.columns[0]
    if len(result) != len(rows) or not (first in stage.columns or result[first].equals(rows[first])):
        raise RunError(f"stage {stage.name} broke its contract: it must return the same rows, in order")
    return result if result.schema == schema else result.select(schema.names()).cast(schema)


def salvage(
    stage: Stage, chunk: bytes, compute: Callable[[pl.DataFrame], pl.DataFrame], known_bad: bool = False
) -> Computed:
    """Compute all of a chunk that can be computed."""
    started = time.perf_counter()
    faults: list[Fault] = []

    def in_parts(rows: pl.DataFrame) -> pl.DataFrame:
        return pl.concat(whole(part) for part in rows.iter_slices(-(-len(rows) // _PARTS)))

    def whole(rows: pl.DataFrame) -> pl.DataFrame:
        try:
            return compute(rows)
        except Fault as fault:
            if len(rows) > 1:
                return in_parts(rows)
            faults.append(fault)
            if len(faults) > _MOST_LOST_PER_CHUNK:
                raise RunError(f"stage {stage.name} fails on row after row: {fault}") from fault
            return unsolved(stage, rows, f"{LOST}: {fault}")

    given = pl.read_ipc_stream(io.BytesIO(chunk))
    keys = [given.drop_in_place(name) for name in ROW_KEY if name in given.columns]
    result = (in_parts if known_bad else whole)(given).hstack(keys)
    return Computed(encode(result), len(result), len(faults), time.perf_counter() - started)


def _serve(orders: queue.SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None]) -> None:
    while order := orders.get():
        function, outcome = order
        try:
            outcome.set_result(function())
        except BaseException as error:
            outcome.set_exception(error)


class _Helper:
    """A thread that works for one other. It lasts, so that the kernels' working memory is not made anew."""

    def __init__(self) -> None:
        self.orders: queue.SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None] = queue.SimpleQueue()
        threading.Thread(target=_serve, args=(self.orders,), daemon=True).start()
        weakref.finalize(self, self.orders.put, None)


def within(limit_s: float, function: Callable[[], Result]) -> Result:
    """Call a function, or raise TimeoutError at the limit. It runs on: machine code cannot be stopped."""
    helper = vars(_THREAD).pop("helper", None) or _Helper()
    outcome: Future[Result] = Future()
    helper.orders.put((function, outcome))
    if not wait([outcome], min(limit_s, threading.TIMEOUT_MAX)).done:
        raise TimeoutError
    _THREAD.helper = helper
    return outcome.result()


def compute_chunk(stage: Stage, chunk: bytes, limit_s: float) -> Computed | None:
    """Compute a chunk in this process. Return None if it hangs."""
    try:
        return within(limit_s, lambda: salvage(stage, chunk, lambda rows: attempt(stage, rows)))
    except TimeoutError:
        return None
