"""The second try at a chunk that hung or killed its worker: piece by piece, in a process that may die."""

import contextlib
import os
import pickle
import queue
import signal
import subprocess
import threading
from typing import IO, Any

import cloudpickle
import polars as pl

from pipeline.errors import RunError
from pipeline.execution.cluster.processes import start_python, take_input
from pipeline.execution.cluster.task import Computed, Fault, attempt, salvage, within
from stages.common.stage import Stage

_PROCESS_ENDED = (EOFError, OSError, pickle.UnpicklingError)


def _send(stream: IO[bytes], message: Any) -> None:
    stream.write(cloudpickle.dumps(message))
    stream.flush()


class _Child:
    def __init__(self, stage: Stage, limit_s: float) -> None:
        self._stage = stage
        self._limit_s = limit_s
        self._process: subprocess.Popen[bytes] | None = None

    def compute(self, rows: pl.DataFrame) -> pl.DataFrame:
        if self._process is None:
            self._start()
        try:
            reply = within(self._limit_s, lambda: self._ask(rows))
        except TimeoutError:
            self.stop()
            raise Fault(f"no result within {self._limit_s:g} s") from None
        except _PROCESS_ENDED:
            raise Fault(f"the process crashed ({self.stop()})") from None
        if isinstance(reply, Exception):
            raise reply
        return reply

    def stop(self) -> str:
        """Kill the process, and return how it ended."""
        process, self._process = self._process, None
        if process is None:
            return ""
        process.kill()
        with contextlib.suppress(OSError), process:  # closes the pipes, and waits
            pass
        status = process.wait()
        return f"exit status {status}" if status >= 0 else signal.strsignal(-status) or f"signal {-status}"

    def _start(self) -> None:
        """Start the process and wait for its imports, which the time limit leaves out."""
        self._process = start_python(__name__, stdout=subprocess.PIPE)
        try:
            self._ask(self._stage)
        except _PROCESS_ENDED:
            raise RunError(f"a worker could not start a process ({self.stop()})") from None

    def _ask(self, message: Any) -> Any:
        assert self._process and self._process.stdin and self._process.stdout
        _send(self._process.stdin, message)
        return pickle.load(self._process.stdout)


def compute_in_isolation(stage: Stage, chunk: bytes, limit_s: float) -> Computed:
    child = _Child(stage, limit_s)
    try:
        return salvage(stage, chunk, child.compute, known_bad=True)
    finally:
        child.stop()


def main() -> None:
    orders = take_input()
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # a stray print must not garble a reply
    requests: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def read_until_parent_ends() -> None:
        try:
            while True:
                requests.put(pickle.load(orders))
        finally:
            os._exit(1)

    threading.Thread(target=read_until_parent_ends, daemon=True).start()
    stage = requests.get()
    _send(replies, "ready")
    while True:
        try:
            _send(replies, attempt(stage, requests.get()))
        except Exception as error:
            _send(replies, error)
