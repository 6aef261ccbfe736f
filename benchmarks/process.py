"""A whole `neascreen` process, with its workers, timed and weighed."""

import contextlib
import itertools
import json
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

from benchmarks.harness import ROOT


@dataclass(frozen=True)
class Measured:
    seconds: float
    driver_cpu_seconds: float  # with the scheduler's, which runs in the same process
    peak_gb: float  # resident, summed over all processes, so shared pages count several times
    manifest: dict[str, Any]

    def total(self, key: str) -> float:
        return sum(stage[key] for stage in self.manifest["stages"] + self.manifest["side_work"])


def measure(command_name: str, *options: str) -> Measured:
    with tempfile.TemporaryDirectory() as out, tempfile.TemporaryFile("w+") as log:
        started, peak, cpu_seconds = time.perf_counter(), 0, 0.0
        command = [sys.executable, "-m", "pipeline", command_name, "--out", out, *options]
        driver = psutil.Popen(command, cwd=ROOT, stdout=subprocess.DEVNULL, stderr=log)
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
        return Measured(seconds, cpu_seconds, peak / 1e9, json.loads(Path(out, "manifest.json").read_bytes()))
