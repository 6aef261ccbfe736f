"""Starting the processes that compute. The command imports this first, so its imports must stay light."""

import contextlib
import logging
import multiprocessing
import os
import signal
import subprocess
import sys
from collections.abc import Iterator
from typing import IO, Any

ONE_THREAD = dict.fromkeys(
    ("POLARS_MAX_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"),
    "1",
)
GC_THRESHOLD = 100_000  # imports and rows make many small objects, and little garbage
START_METHOD = "forkserver" if sys.platform == "linux" else "spawn"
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


def _child_variables() -> dict[str, str]:
    """Return the variables that give a child one thread, and this process's import path and no other."""
    path = os.pathsep.join(entry or "." for entry in sys.path)
    return ONE_THREAD | {"PYTHONPATH": path, "PYTHONSAFEPATH": "1"}


@contextlib.contextmanager
def environment_restored() -> Iterator[None]:
    """Undo the block's changes to this process's environment variables."""
    own = dict(os.environ)
    try:
        yield
    finally:
        for name in os.environ.keys() - own.keys():
            del os.environ[name]
        os.environ.update(own)


def start_fork_server(*preload: str) -> None:
    """Start the process from which local workers are forked, unless it is running.

    It imports the modules `preload` while the driver does its own imports, so call this early.
    """
    if START_METHOD != "forkserver":
        return
    from multiprocessing import forkserver

    multiprocessing.set_forkserver_preload([f"{__package__}.fork_server", *preload])
    with environment_restored():
        # After a kill -9, the helper that frees the nannies' semaphores would warn of doing so.
        os.environ.update(_child_variables(), PYTHONWARNINGS="ignore:resource_tracker")
        forkserver.ensure_running()


def new_worker(**options: Any) -> Any:
    """Make the Dask worker of a local cluster, in the process that a nanny has started for it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the driver alone
    logging.disable(logging.CRITICAL)  # the driver reports what goes wrong
    from distributed import Worker

    return Worker(**options)


def start_python(module: str, **options: Any) -> subprocess.Popen[bytes]:
    """Run `module.main()` with this process's import path. It should exit when its input closes."""
    return subprocess.Popen(
        [sys.executable, "-c", f"import {module}; {module}.main()"],
        stdin=subprocess.PIPE,
        env=os.environ | _child_variables(),
        start_new_session=True,  # Ctrl-C is for the driver alone
        **options,
    )


def take_input() -> IO[bytes]:
    """Return the pipe from the parent, moved off standard input, which then reads as empty.

    On Windows, a thread that is blocked on standard input can hang the start of a child process (CPython
    issue 78961). Nothing inherits the pipe in its new place.
    """
    pipe = os.fdopen(os.dup(0), "rb")
    nothing = os.open(os.devnull, os.O_RDONLY)
    os.dup2(nothing, 0)
    os.close(nothing)
    return pipe
