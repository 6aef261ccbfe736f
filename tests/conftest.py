import contextlib
import gc
from pathlib import Path

import dask
import pytest
from distributed import Client
from hypothesis import settings

from pipeline.cli import commands
from pipeline.execution.cluster import connect
from pipeline.execution.cluster.supervisor import QUIET_DASK

# Seeded and untimed: the first example of a test may compile a kernel.
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
gc.set_threshold(100_000)  # as the command sets it
# As for the command's own workers. Dask's profiler could also hang a test, through CPython issue 106883.
dask.config.set(QUIET_DASK)


@pytest.fixture(scope="session")
def shared():
    """The folder of public samples and reference values that may lie beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("../shared is absent")
    return folder


@pytest.fixture(scope="module")
def client():
    """A cluster inside the test's own process, for tests that are not about processes."""
    loopback = {
        "host": "127.0.0.1",
        "protocol": "tcp://",
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with Client(
        processes=False, n_workers=1, threads_per_worker=1, set_as_default=False, **loopback
    ) as client:
        yield client


@pytest.fixture(scope="module")
def one_cluster(client):
    """Every run uses `client`, and is spared the seconds that it takes to start workers of its own."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(connect, "connect", lambda _: contextlib.nullcontext(connect.Connection(client)))
        patch.setattr(commands, "early_start", lambda *_, **__: contextlib.nullcontext())
        yield
