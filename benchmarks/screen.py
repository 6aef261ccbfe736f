"""Whole commands, from start to exit. Elapsed times need a machine with two idle cores."""

import os
import subprocess
import sys
import tempfile
import time
from unittest import mock

from benchmarks.harness import print_table
from benchmarks.process import Measured, measure

TWO_BODY = ("--set", "catalogue.propagation=two-body")
UNDER_2_6_KG = (*TWO_BODY, "--set", "spacecraft.max_propellant_kg=2.6", "--set", "shortlist.size=1131")
COMPUTE_STAGES = ("filter", "estimate", "impulsive", "refine", "optimize")


def best_of(repeats: int, *arguments: str) -> Measured:
    return min((measure(*arguments) for _ in range(repeats)), key=lambda run: run.seconds)


def compute_seconds(run: Measured) -> float:
    return sum(stage["seconds"] for stage in run.manifest["stages"] if stage["name"] in COMPUTE_STAGES)


def help_seconds() -> float:
    started = time.perf_counter()
    subprocess.run([sys.executable, "-m", "pipeline", "--help"], check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - started


def main() -> None:
    with tempfile.TemporaryDirectory() as cache, mock.patch.dict(os.environ, NEASCREEN_CACHE_DIR=cache):
        runs = {
            "Default screen, first run, with compilation": measure("screen", "--workers", "2"),
            "Default screen": best_of(3, "screen", "--workers", "2"),
            "Default screen, one worker": best_of(2, "screen", "--workers", "1"),
            "Default screen, two-body": best_of(3, "screen", "--workers", "2", *TWO_BODY),
            "All 1,131 under 2.6 kg, two-body": measure("screen", "--workers", "2", *UNDER_2_6_KG),
            "Window map, 100 by 50": best_of(2, "windows", "2000 SG344"),
        }
    default = runs["Default screen"]
    print_table(
        "Whole commands",
        ("Command", "Seconds", "Against the default", "Memory, GB"),
        [
            (name, f"{run.seconds:.1f}", f"{run.seconds / default.seconds:.2f}", f"{run.peak_gb:.2f}")
            for name, run in runs.items()
        ],
    )
    print_table(
        "Where the default screen's time goes",
        ("Work", "Seconds"),
        [
            (work["name"], f"{work['seconds']:.2f}")
            for work in default.manifest["stages"] + default.manifest["side_work"]
        ],
    )
    speedup = compute_seconds(runs["Default screen, one worker"]) / compute_seconds(default)
    print(f"\nTwo workers against one, on the compute stages: {speedup:.2f}x")
    print(f"--help: {min(help_seconds() for _ in range(3)):.2f} s")


if __name__ == "__main__":
    main()
