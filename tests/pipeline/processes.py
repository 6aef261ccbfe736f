"""Helpers for tests that start real processes. All of them listen on loopback only."""

import subprocess
import time

import psutil

SILENT = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
HTTP_ON_LOOPBACK = ("--no-dashboard", "--dashboard-address", "127.0.0.1:0")


def wait_until(condition, limit_s=120):
    deadline = time.monotonic() + limit_s
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited too long"
        time.sleep(0.02)
    return value


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def start_scheduler(launch, folder, *options):
    """Returns the process and its scheduler file."""
    file = folder / "scheduler.json"
    where = ("--host", "127.0.0.1", "--port", "0", "--scheduler-file", file)
    process = launch("-m", "dask", "scheduler", *where, *HTTP_ON_LOOPBACK, *options, cwd=folder, **SILENT)
    wait_until(lambda: file.exists() and file.read_text().endswith("}"))
    return process, file


def start_worker(launch, file, folder, *options, env=None):
    """One process, in an empty folder of its own."""
    folder.mkdir()
    where = ("--host", "127.0.0.1", "--scheduler-file", file, "--nthreads", "1", "--no-nanny")
    return launch("-m", "dask", "worker", *where, *HTTP_ON_LOOPBACK, *options, cwd=folder, env=env, **SILENT)
