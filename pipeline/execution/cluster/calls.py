"""Function calls as Dask tasks, on workers that run the same code as the driver."""

import asyncio
import pickle
import queue
import uuid
import warnings
from collections.abc import Callable, Coroutine, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import cloudpickle

from neascreen.errors import InputError
from pipeline.errors import RunError
from pipeline.execution.cluster.fingerprint import fingerprint

SCHEDULER_LOST = "the connection to the scheduler was lost"
_MOST_HELD_S = 2
_SILENCE_S = 3  # longer than answers are held
_UNFINISHED_PER_HELD = 8
_GRAPH_BYTES = 9_000_000  # that the scheduler gets at once, for a stage's settings may hold a catalogue


@dataclass(frozen=True)
class Call:
    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    tag: Any = None  # stays with the driver


@dataclass(frozen=True)
class Answer:
    tag: Any
    worker: str | None  # None if workers kept dying on the call
    result: Any


def _guarded_task() -> Callable[..., tuple[str, dict[str, str], Any]]:
    """Make the function that every task runs.

    Being nested, it is pickled by value. So the scheduler need not import this project, and a worker
    with other code, even one that joins late, says so before it unpickles anything.
    """

    def task(request: tuple[dict[str, str], bytes]) -> tuple[str, dict[str, str], Any]:
        from distributed import get_worker

        expected, pickled = request
        try:
            from pipeline.execution.cluster.fingerprint import fingerprint

            found = fingerprint()
        except ImportError as error:
            found = {"neascreen": f"not importable ({error})"}
        if found != expected:
            return get_worker().address, found, None
        function, arguments = pickle.loads(pickled)
        return get_worker().address, found, function(*arguments)

    return task


class _Fetcher:
    """Holds finished calls back while many more are to come, and then fetches their results together.

    A fetch costs the driver more than a small result does. All this runs on the client's loop, for a
    blocking fetch would hang if the last worker died holding a result.
    """

    def __init__(self, client: Any) -> None:
        self.arrived: queue.SimpleQueue[tuple[Any, Any]] = queue.SimpleQueue()  # futures, with outcomes
        self._client = client
        self._unfinished = 0
        self._held: list[Any] = []
        self._timer: asyncio.TimerHandle | None = None

    def watch(self, futures: list[Any]) -> None:
        self._run(self._hold_when_finished(futures))

    def _run(self, work: Coroutine[None, None, None]) -> None:
        asyncio.run_coroutine_threadsafe(work, self._client.loop.asyncio_loop)

    async def _hold_when_finished(self, futures: list[Any]) -> None:
        from distributed import as_completed

        self._unfinished += len(futures)
        async for future in as_completed(futures, loop=self._client.loop):
            self._unfinished -= 1
            self._held.append(future)
            if len(self._held) * _UNFINISHED_PER_HELD >= self._unfinished:
                self._fetch_held()
            elif len(self._held) == 1:
                self._timer = asyncio.get_running_loop().call_later(_MOST_HELD_S, self._fetch_held)

    def _fetch_held(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._run(self._fetch(self._held))
        self._held = []

    async def _fetch(self, futures: list[Any]) -> None:
        try:
            outcomes = await self._client.gather(futures, asynchronous=True)
        except BaseException as error:
            if len(futures) > 1:  # the error does not say whose it is
                for future in futures:
                    self._run(self._fetch([future]))
                return
            outcomes = [RunError(SCHEDULER_LOST) if futures[0].cancelled() else error]
        for future, outcome in zip(futures, outcomes, strict=True):
            future.release()  # here, so that the whole batch goes in one message
            self.arrived.put((future, outcome))


class Calls:
    """The calls in flight. `on_silence` runs while no answer comes, and may give up by raising."""

    def __init__(self, client: Any, name: str, on_silence: Callable[[], None]) -> None:
        self._client = client
        self._name = name
        self._on_silence = on_silence
        self._flying: dict[Any, Any] = {}
        self._fetcher = _Fetcher(client)

    def __len__(self) -> int:
        return len(self._flying)

    def start(self, calls: Sequence[Call], **placement: Any) -> None:
        if not calls:
            return
        if self._client.status != "running":
            raise RunError(SCHEDULER_LOST)
        requests = [(fingerprint(), cloudpickle.dumps((call.function, call.arguments))) for call in calls]
        keys = [f"{self._name}-{uuid.uuid4().hex}" for _ in calls]
        together = max(_GRAPH_BYTES // max(len(pickled) for _, pickled in requests), 1)
        futures = []
        for part in (slice(first, first + together) for first in range(0, len(calls), together)):
            with warnings.catch_warnings():  # one call may be over that size by itself, with a fan of escapes
                warnings.filterwarnings("ignore", "Sending large graph")
                futures += self._client.map(
                    _guarded_task(), requests[part], key=keys[part], pure=False, **placement
                )
        for future, call in zip(futures, calls, strict=True):
            self._flying[future] = call.tag
        self._fetcher.watch(futures)

    def answers(self) -> Iterator[Answer]:
        """Wait for one answer, and yield it with any others that are in."""
        arrived = self._fetcher.arrived
        while True:
            try:
                yield self._answer(*arrived.get(timeout=_SILENCE_S))
                break
            except queue.Empty:
                self._on_silence()
        for _ in range(arrived.qsize()):
            yield self._answer(*arrived.get())

    def close(self) -> None:
        for future in self._flying:
            future.release()

    def _answer(self, future: Any, outcome: Any) -> Answer:
        from distributed import KilledWorker

        tag = self._flying.pop(future)
        if isinstance(outcome, KilledWorker):
            return Answer(tag, None, None)
        if isinstance(outcome, BaseException):
            raise outcome
        worker, found, result = outcome
        _require_same_code(worker, found)
        return Answer(tag, worker, result)


def _require_same_code(worker: str, found: dict[str, str]) -> None:
    ours = fingerprint()
    if found != ours:
        different = (key for key in found if found[key] != ours.get(key))
        differences = "; ".join(f"{key} is {found[key]} there and {ours.get(key)} here" for key in different)
        raise InputError(
            f"the worker at {worker} is refused: {differences}. "
            "Install the same neascreen and packages on every machine, and restart the workers"
        )
