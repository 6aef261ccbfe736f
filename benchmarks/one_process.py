"""A Dask cluster inside this process, where a test or a benchmark can see and patch what the tasks do."""

import contextlib
from collections.abc import Iterator

import dask
from distributed import Client

from pipeline.execution.cluster.processes import QUIET_DASK


@contextlib.contextmanager
def client_in_this_process() -> Iterator[Client]:
    """With one thread, and on loopback alone."""
    addresses = dict.fromkeys(("dashboard_address", "worker_dashboard_address"), "127.0.0.1:0")
    addresses |= {"host": "127.0.0.1", "protocol": "tcp://"}
    with (
        dask.config.set(QUIET_DASK),
        Client(
            processes=False, n_workers=1, threads_per_worker=1, set_as_default=False, **addresses
        ) as client,
    ):
        yield client
