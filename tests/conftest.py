import contextlib
import gc
from pathlib import Path

import pytest
from hypothesis import settings

from benchmarks.one_process import client_in_this_process
from pipeline.cli import commands
from pipeline.execution.cluster import connect

# Seeded and untimed: the first example of a test may compile a kernel.
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
gc.set_threshold(100_000)  # as the command sets it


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
    with client_in_this_process() as client:
        yield client


@pytest.fixture(scope="module")
def one_cluster(client):
    """Every run uses `client`, and is spared the seconds that it takes to start workers of its own."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(connect, "connect", lambda _: contextlib.nullcontext(connect.Connection(client)))
        patch.setattr(commands, "start_fork_server", lambda *_: None)
        yield
