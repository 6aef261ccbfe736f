"""The process that keeps the local workers alive.

It does the slow imports once, and then forks the workers. On Linux a command forks it in turn, after its
imports and before any computing, so that the driver's imports serve everyone. This saves seconds against
Dask's nannies, each of which imports everything afresh after the scheduler is up.

Importing polars starts housekeeping threads, which a fork leaves behind. Its pool of computing threads,
without which a forked process would hang, starts only on first use. So this process must never
compute with polars.

The driver imports this module before any other, so its own imports must stay light.
"""

import contextlib
import gc
import importlib
import json
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator, Sequence
from typing import IO, Any

ONE_THREAD = dict.fromkeys(
    ("POLARS_MAX_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"),
    "1",
)
SUPERVISED = "NEASCREEN_SUPERVISED"  # set in workers that will be replaced if they exit
QUIET_DASK = {
    "distributed.worker.profile.enabled": False,  # it can deadlock Python 3.11 (CPython issue 106883)
    "distributed.worker.http.routes": [],
    "distributed.scheduler.active-memory-manager.start": False,  # results leave the workers at once
    "distributed.admin.large-graph-warning-threshold": "1GB",  # chunks travel inside their tasks
    "distributed.admin.low-level-log-length": 10,  # or the scheduler's logs keep the last 1,000 chunks alive
    "distributed.admin.tick.interval": "1s",  # by default, an idle event loop wakes 50 times a second
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.system-monitor.disk": False,
    "distributed.admin.system-monitor.gil.enabled": False,
}
_HEARTBEAT_MS = 5000  # a worker that dies is noticed at once, by its socket
_COULD_NOT_START = 70  # EX_SOFTWARE

_started_early: list["Supervisor"] = []


def start_python(module: str, *arguments: str, **options: Any) -> subprocess.Popen[bytes]:
    """Run `module.main()` with this process's import path. It should exit when its input closes."""
    path = os.pathsep.join(entry or "." for entry in sys.path)
    return subprocess.Popen(
        [sys.executable, "-P", "-c", f"import {module}; {module}.main()", *arguments],
        stdin=subprocess.PIPE,
        env=os.environ | ONE_THREAD | {"PYTHONPATH": path},
        start_new_session=True,  # Ctrl-C is for the driver alone
        **options,
    )


def take_input() -> IO[bytes]:
    """The pipe from the parent, moved off standard input, which then reads as empty.

    On Windows, a thread that is blocked on standard input can hang the start of a child process (CPython
    issue 78961). Nothing inherits the pipe in its new place.
    """
    pipe = os.fdopen(os.dup(0), "rb")
    nothing = os.open(os.devnull, os.O_RDONLY)
    os.dup2(nothing, 0)
    os.close(nothing)
    return pipe


def _import_for_workers(preload: Sequence[str]) -> None:
    gc.disable()  # imports make much that lives for ever, and little garbage
    for module in ("distributed", f"{__package__}.pool", *preload):
        importlib.import_module(module)
    importlib.import_module(f"{__package__}.fingerprint").fingerprint()
    gc.freeze()
    gc.enable()


def _may_fork() -> bool:
    """Only a fresh process is sure to have no thread pool of polars or of NumPy's BLAS."""
    is_fresh = threading.active_count() == 1 and not {"polars", "numpy"} & set(sys.modules)
    return sys.platform == "linux" and is_fresh


def _fork(preload: Sequence[str]) -> tuple[Any, IO[bytes]]:
    """The process, and the pipe to it."""
    import multiprocessing

    os.environ.update({name: "1" for name in ONE_THREAD if not name.startswith("POLARS")})
    _import_for_workers(preload)
    reading, writing = os.pipe()

    def supervise() -> None:
        os.setsid()  # Ctrl-C is for the driver alone
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        os.close(writing)
        os.environ.update(ONE_THREAD)
        _supervise(os.fdopen(reading, "rb"))

    process = multiprocessing.get_context("fork").Process(target=supervise)
    process.start()
    os.close(reading)
    return process, os.fdopen(writing, "wb")


class Supervisor:
    """The driver's handle on the process."""

    def __init__(self, *preload: str) -> None:
        self._has_workers = False
        if _may_fork():
            process, self._orders = _fork(preload)
            self._poll, self._wait = (lambda: process.exitcode), process.join
        else:
            process = start_python(__name__, *preload)
            assert process.stdin
            self._orders, self._poll, self._wait = process.stdin, process.poll, process.wait
        self._kill = process.kill

    @property
    def is_alive(self) -> bool:
        return self._poll() is None

    def start_workers(self, address: str, count: int, tls: dict[str, str]) -> None:
        """Start workers whose `distributed.Security` has the arguments `tls`."""
        self._has_workers = True
        with contextlib.suppress(BrokenPipeError):  # the driver notices by `is_alive`
            os.write(self._orders.fileno(), json.dumps([address, count, tls]).encode() + b"\n")

    def stop(self) -> None:
        if not self._has_workers:
            self._kill()
        self._orders.close()
        self._wait()


@contextlib.contextmanager
def early_start(*preload: str, wanted: bool = True) -> Iterator[None]:
    """Wrap a command in this before its heavy imports, and name the modules that workers will need."""
    if wanted:
        _started_early.append(Supervisor(*preload))
    try:
        yield
    finally:
        while _started_early:
            _started_early.pop().stop()


def take_supervisor() -> Supervisor:
    return _started_early.pop() if _started_early else Supervisor()


def _work(address: str, tls: dict[str, str]) -> None:
    import asyncio
    import logging

    import dask

    async def serve() -> None:
        from distributed import Security, Worker
        from tornado.ioloop import PeriodicCallback

        security = Security(require_encryption=True, **tls)
        loopback: Any = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "dashboard": False}
        # Results leave at once, so there is nothing to spill to disk, and no memory limit to act on.
        worker = Worker(address, nthreads=1, memory_limit=0, death_timeout=60, security=security, **loopback)
        async with worker:
            # Dask's own rate, twice a second, is not a setting, and takes time from the driver and the task.
            worker.periodic_callbacks["heartbeat"].stop()
            PeriodicCallback(worker.heartbeat, _HEARTBEAT_MS).start()
            await worker.finished()

    logging.disable(logging.CRITICAL)  # the driver reports what goes wrong
    dask.config.set(QUIET_DASK)
    try:
        asyncio.run(serve())
    except Exception as error:
        print(f"A worker could not start: {error!r}", file=sys.stderr)
        sys.exit(_COULD_NOT_START)


def main() -> None:
    orders = take_input()
    _import_for_workers(sys.argv[1:])
    _supervise(orders)


def _supervise(orders: IO[bytes]) -> None:
    import multiprocessing
    from multiprocessing.connection import wait

    if sys.platform == "linux":  # forked workers inherit what is loaded while the driver is still starting
        importlib.import_module(f"{__package__}.compilation").load_kernels()
    if not (order := orders.readline()):
        return
    address, count, tls = json.loads(order)
    os.environ[SUPERVISED] = "1"
    context: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    changing = threading.Lock()

    def new_worker() -> Any:
        worker = context.Process(target=_work, args=(address, tls))
        worker.start()
        return worker

    def shut_down() -> None:
        with changing:
            for worker in workers:
                worker.kill()
            for worker in workers:
                worker.join()
            os._exit(0)

    def end_with_driver() -> None:
        os.read(orders.fileno(), 1)
        shut_down()

    workers = [new_worker() for _ in range(count)]
    threading.Thread(target=end_with_driver, daemon=True).start()
    while all(worker.exitcode != _COULD_NOT_START for worker in workers):
        with changing:
            workers[:] = [worker if worker.is_alive() else new_worker() for worker in workers]
        ended = wait([worker.sentinel for worker in workers])
        with changing:
            for worker in workers:
                if worker.sentinel in ended:
                    worker.join()
    shut_down()
