"""A whole `neascreen` process, with its workers, timed and weighed."""

import contextlib
import itertools
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl
import psutil

from benchmarks.harness import ROOT


class Measured(NamedTuple):
    seconds: float
    driver_cpu_seconds: float  # with the scheduler's, which runs in the same process
    peak_gb: float  # resident, summed over all processes, so shared pages count several times
    manifest: dict[str, Any]
    targets: pl.DataFrame  # the shortlist, or those of all a sweep's cases; empty if there is none

    def total(self, key: str) -> float:
        return sum(stage[key] for stage in self.manifest["stages"] + self.manifest["side_work"])

    def serial_seconds(self, workers: int) -> float:
        """The time for which the workers stood idle, or the driver's CPU time if that is more."""
        return max(self.seconds - self.total("worker_seconds") / workers, self.driver_cpu_seconds)

    def serial_fraction(self, workers: int) -> float:
        """Amdahl's: the share of the time on one core that more cores cannot shorten."""
        serial = self.serial_seconds(workers)
        return serial / (serial + self.total("worker_seconds"))


def _targets(out: Path) -> pl.DataFrame:
    for table in (out / "targets.csv", out / "shortlist.csv"):
        if table.exists():
            return pl.read_csv(table, infer_schema_length=None, schema_overrides={"designation": pl.String})
    return pl.DataFrame()


def measure(
    command_name: str, *options: str, tree: Path = ROOT, environment: Mapping[str, str] | None = None
) -> Measured:
    """With the code of the checkout at `tree`, and with `environment` added to this process's."""
    with tempfile.TemporaryDirectory() as out, tempfile.TemporaryFile("w+") as log:
        started, peak, cpu_seconds = time.perf_counter(), 0, 0.0
        command = [sys.executable, "-m", "pipeline", command_name, "--out", out, *options]
        variables = {**os.environ, **(environment or {})}
        driver = psutil.Popen(command, cwd=tree, env=variables, stdout=subprocess.DEVNULL, stderr=log)
        for look in itertools.takewhile(lambda _: driver.poll() is None, itertools.count()):
            with contextlib.suppress(psutil.NoSuchProcess):
                if look % 25 == 0:  # finding the children takes milliseconds
                    processes = [driver, *driver.children(recursive=True)]
                cpu_seconds = sum(driver.cpu_times()[:2])
                peak = max(peak, sum(process.memory_info().rss for process in processes))
            time.sleep(0.02)
        seconds = time.perf_counter() - started
        if driver.returncode:
            log.seek(0)
            sys.exit(log.read())
        manifest = json.loads(Path(out, "manifest.json").read_bytes())
        return Measured(seconds, cpu_seconds, peak / 1e9, manifest, _targets(Path(out)))
