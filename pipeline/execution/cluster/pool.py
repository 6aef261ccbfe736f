"""Computes chunks on a Dask cluster, which it starts only when there is something to compute.

Rows travel inside tasks and results, so workers share no file system with the driver.
"""

import contextlib
import math
import os
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from pipeline.errors import RunError
from pipeline.execution.cluster.calls import SCHEDULER_LOST, Answer, Call, Calls
from pipeline.execution.cluster.compilation import ensure_compiled, is_compiled
from pipeline.execution.cluster.isolation import compute_in_isolation
from pipeline.execution.cluster.task import Computed, compute_chunk
from pipeline.settings.cluster import ClusterSettings
from stages.common.stage import CHUNK_RANGE, Stage

if TYPE_CHECKING:  # the workers start sooner without these
    from pipeline.display import Display
    from pipeline.execution.cluster.connect import Connection

_BYTES_AHEAD = 8 << 20  # small chunks are sent well ahead, large ones two to a worker
_MOST_TASKS_AHEAD = 64  # per worker
_PLENTY_OF_TASKS = 1024
_TASKS_PER_THREAD = 4  # so that no worker waits long for the last to finish
_ISOLATED_TRIES = 3
_RECOUNT_S = 1
_DEFAULT_WAIT_S = 120
_DEFAULT_QUEUE_WAIT_S = 24 * 3600


@dataclass(frozen=True)
class _Job:
    index: int
    chunk: bytes
    failures: int = 0


def _compute(stage: Stage, job: _Job, limit_s: float, warmup: str | None) -> Computed | None:
    ensure_compiled(warmup)  # for workers that join late
    return (compute_in_isolation if job.failures else compute_chunk)(stage, job.chunk, limit_s)


def _exit_if_replaceable(dask_worker: Any) -> None:
    if dask_worker.nanny:
        os._exit(1)


class Pool:
    def __init__(
        self, settings: ClusterSettings, client: Any, warmup: str | None, display: "Display"
    ) -> None:
        self._settings = settings
        self._callers_client = client
        self._warmup = warmup
        self._display = display
        self._stack = contextlib.ExitStack()
        self._connection: Connection | None = None
        self.task_limit_s = settings.task_limit_s
        self.is_ready = False
        self._threads: dict[str, int] = {}  # by worker
        self.threads = 0  # the most that it has had
        self._counted_at = 0.0
        self._chunks_done = 0
        self.start_seconds = 0.0  # waiting for workers and compiling, which no stage is charged for

    def close(self) -> None:
        self._stack.close()

    def describe(self) -> dict[str, Any]:
        existing = self._callers_client is not None or self._settings.scheduler
        kind = "existing" if existing else self._settings.kind
        return {"kind": kind, "threads": self.threads, "start_seconds": round(self.start_seconds, 3)}

    def check_scheduler(self) -> None:
        """Connect to a given scheduler now, so that a wrong address is reported before any work."""
        if self._settings.scheduler:
            self._connect()

    def look_ahead(self) -> None:
        """Let local workers start while the driver prepares their work."""
        if not self._settings.uses_batch_system:
            started = time.perf_counter()
            self._connect()
            self.start_seconds += time.perf_counter() - started

    def rows_per_task(self, rows: int, usual: int) -> int:
        """Size the tasks: enough for every worker, but not so many that the driver cannot keep up."""
        threads = self.threads or (self._connection.expected_workers if self._connection else 1)
        tasks = max(min(math.ceil(rows / usual), _PLENTY_OF_TASKS), _TASKS_PER_THREAD * threads)
        size = min(max(rows / tasks, usual / CHUNK_RANGE), usual * CHUNK_RANGE)
        return math.ceil(size - 1e-9)

    def compute(self, stage: Stage, chunks: Iterable[tuple[int, bytes]]) -> Iterator[tuple[int, Computed]]:
        """Yield each chunk's result, in any order. Only a few are in flight, so memory stays bounded."""
        waiting = (_Job(*chunk) for chunk in chunks)
        if (first := next(waiting, None)) is None:
            return
        self._get_ready()
        limit_s = self.task_limit_s if stage.has_time_limit else math.inf
        batch, size = [first], len(first.chunk)
        most_in_flight = 0
        with self._calls(stage.name) as calls:
            while True:
                # A message to the scheduler costs as much as several tasks in it, so room is left to gather.
                is_low = len(calls) <= max(2 * self.threads, most_in_flight // 2)
                while (
                    is_low and self._has_room(len(calls) + len(batch), size) and (job := next(waiting, None))
                ):
                    batch.append(job)
                    size += len(job.chunk)
                most_in_flight = max(most_in_flight, len(calls) + len(batch))
                calls.start([Call(_compute, (stage, job, limit_s, self._warmup), job) for job in batch])
                if not calls:
                    return
                batch = []
                for answer in calls.answers():
                    if answer.result is None:
                        batch.append(self._prepare_retry(stage, answer))
                    else:
                        size -= len(answer.tag.chunk)
                        self._chunks_done += 1
                        yield answer.tag.index, answer.result
                self._notice_newcomers()

    def _has_room(self, tasks: int, size: int) -> bool:
        threads = self.threads
        return tasks <= 2 * threads or (tasks < _MOST_TASKS_AHEAD * threads and size < _BYTES_AHEAD)

    def _prepare_retry(self, stage: Stage, answer: Answer) -> _Job:
        job: _Job = answer.tag
        if job.failures >= _ISOLATED_TRIES:
            raise RunError(f"workers keep dying in stage {stage.name}; they may be short of memory or time")
        cause = f"took over {self._settings.task_limit_s:g} s" if answer.worker else "lost its worker"
        self._display.warn(f"A chunk of stage {stage.name} {cause}; trying its rows apart.")
        if answer.worker:  # its thread would spin for ever
            self._connect().client.run(_exit_if_replaceable, workers=[answer.worker], on_error="ignore")
        return replace(job, failures=job.failures + 1)

    def _connect(self) -> "Connection":
        from pipeline.execution.cluster.connect import Connection, connect

        if self._connection is None:
            if self._callers_client is None:
                self._connection = self._stack.enter_context(connect(self._settings))
            else:
                self._connection = Connection(self._callers_client)
        return self._connection

    def _calls(self, name: str) -> contextlib.closing[Calls]:
        return contextlib.closing(Calls(self._connect().client, name, self._wait_for_workers))

    def _get_ready(self) -> None:
        started = time.perf_counter()
        connection = self._connect()
        if self.is_ready:
            if connection.local is None:  # more workers may have come
                self._wait_for_workers()
        else:
            self._wait_for_workers(connection.expected_workers)
            local = connection.local is not None
            if not (is_compiled(self._warmup) if local else all(self._on_every_worker(is_compiled))):
                self._display.say(
                    "Compiling the solvers. This happens once per machine, and takes about a minute."
                )
                with self._display.progress("compile"):
                    self._on_every_worker(ensure_compiled)
            self.is_ready = True
        self.start_seconds += time.perf_counter() - started

    def _on_every_worker(self, function: Callable[[str | None], Any]) -> list[Any]:
        results = []
        with self._calls("prepare") as calls:
            for worker in self._threads:
                calls.start([Call(function, (self._warmup,))], workers=worker, allow_other_workers=True)
            while calls:
                results += [answer.result for answer in calls.answers()]
        return results

    def _wait_for_workers(self, count: int = 1) -> None:
        in_queue = self._settings.uses_batch_system
        limit_s = self._settings.wait_s or (_DEFAULT_QUEUE_WAIT_S if in_queue else _DEFAULT_WAIT_S)
        started, announced = time.monotonic(), False
        while self._count_workers() < count:
            self._connect().require_workers_can_start()
            self._look_after_jobs()
            waited_s = time.monotonic() - started
            if waited_s > limit_s:
                raise RunError(f"no worker came in {limit_s:g} s (wait_s under [cluster])")
            if waited_s > 5 and not announced:
                self._display.say("Waiting for workers.")
                announced = True
            time.sleep(min(1, 0.005 + waited_s / 50))

    def _notice_newcomers(self) -> None:
        """Count the workers again now and then, since queued jobs start at any time."""
        if self._connect().local is None and time.monotonic() - self._counted_at > _RECOUNT_S:
            self._count_workers()
            self._look_after_jobs()

    def _look_after_jobs(self) -> None:
        if jobs := self._connect().jobs:
            for job_id in jobs.replace_ended(self._chunks_done):
                self._display.say(f"Job {job_id} has ended; another is submitted in its place.")

    def _count_workers(self) -> int:
        client = self._connect().client
        try:
            if client.status != "running":
                raise RunError(SCHEDULER_LOST)
            self._threads = client.nthreads()
        except OSError as error:
            raise RunError(SCHEDULER_LOST) from error
        self._counted_at = time.monotonic()
        self.threads = max(self.threads, sum(self._threads.values()))
        return len(self._threads)
