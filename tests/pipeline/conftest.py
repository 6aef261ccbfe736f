import os
import subprocess
import sys
from pathlib import Path

import pytest
from distributed import Client

from pipeline.cluster.supervisor import ONE_THREAD

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE))  # workers import the toy stages by name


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
        processes=False, n_workers=1, threads_per_worker=2, set_as_default=False, **loopback
    ) as client:
        yield client


@pytest.fixture(scope="module")
def launch():
    """Starts a Python process, and ends it after the module's tests."""
    started = []

    def launch(*arguments, env=None, **options):
        path = {"PYTHONPATH": os.pathsep.join(map(str, (HERE.parents[1], HERE)))}
        command = [sys.executable, *map(str, arguments)]
        started.append(subprocess.Popen(command, env=os.environ | ONE_THREAD | path | (env or {}), **options))
        return started[-1]

    yield launch
    for process in started:
        with process:
            process.kill()
