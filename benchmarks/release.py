"""Whole commands beside an earlier commit, in turns, with two workers: their times, and what they found.

The part `whole` solves all the bundled NEAs, and sets that rate beside the earlier commit's on the sample.
"""

import argparse
import compileall
import itertools
import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from benchmarks.harness import ONE_THREAD, ROOT, print_table
from benchmarks.process import Measured, measure
from benchmarks.searches import MAI, THREE_TARGETS
from neascreen.catalogue.source import load_catalogue

FIRST_RELEASE = "1fceed1"
WORKERS = 2
_SAME_COST = 0.001  # relative
SAMPLE_SIZE = 400
STRONG_MISSION = """
[spacecraft]
mass_kg = 1500
thrust_mn = 450
isp_s = 3000
power = "constant"

[mission]
depart_after = 2030-01-01
depart_before = 2033-01-01
max_flight_days = 1826
"""
MASSES_KG, ISPS_S = range(16, 26), range(2600, 3600, 100)  # of the sweep
# It runs in either checkout, so it uses only what the first release has.
_MEDIAN_SOLVE = """
import statistics, time
from benchmarks.transfers import nea_transfers
from neascreen import solve_transfer

def seconds(case):
    started = time.process_time()
    solve_transfer(case.spacecraft, case.start, case.end, None, case.flight_days)
    return time.process_time() - started

cases = nea_transfers()
print(statistics.median(min(seconds(case) for _ in range(5)) for case in cases))
"""


class Checkout(NamedTuple):
    tree: Path
    kernel_cache: Path

    @property
    def environment(self) -> dict[str, str]:
        return {"PYTHONPATH": str(self.tree), "NEASCREEN_CACHE_DIR": str(self.kernel_cache)}

    def run(self, *command: str) -> Measured:
        return measure(*command, f"--workers={WORKERS}", tree=self.tree, environment=self.environment)

    def median_solve_ms(self) -> float:
        environment = os.environ | ONE_THREAD | self.environment
        command = [sys.executable, "-c", _MEDIAN_SOLVE]
        return 1e3 * float(subprocess.check_output(command, cwd=self.tree, env=environment))


def _checkouts(commit: str, folder: Path) -> tuple[Checkout, Checkout]:
    """Both with their byte code, as an installed package has it."""
    (earlier := folder / "earlier").mkdir()
    archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
    subprocess.run(["tar", "-x"], cwd=earlier, input=archive, check=True)
    for tree, package in itertools.product((earlier, ROOT), ("neascreen", "stages", "pipeline")):
        compileall.compile_dir(tree / package, quiet=1)
    return Checkout(earlier, folder / "earlier-cache"), Checkout(ROOT, folder / "cache")


def _in_turns(both: Sequence[Checkout], turns: int, *command: str) -> list[Measured]:
    """The quickest run of each, since other work on the machine only ever adds time."""
    runs = [[checkout.run(*command) for checkout in both] for _ in range(turns)]
    if turns > 2:
        ratios = sorted(then.seconds / now.seconds for then, now in runs)
        print("Times as fast, in each turn:", *(f"{ratio:.2f}" for ratio in ratios), flush=True)
    return [min(own, key=lambda run: run.seconds) for own in zip(*runs, strict=True)]


def _agreement(then: Measured, now: Measured) -> tuple[str, str]:
    """How many of the earlier rows are still there, and the range of the change in their propellant."""
    keys = [key for key in ("case", "designation") if key in then.targets.columns]
    both = then.targets.join(now.targets, on=keys)
    change = (both["propellant_kg_right"] / both["propellant_kg"] - 1).to_numpy()
    counts = f"{(change < -_SAME_COST).sum()} cheaper, {(change > _SAME_COST).sum()} costlier"
    return f"{len(both):,} of {len(then.targets):,}", f"{change.min():+.2%} to {change.max():+.2%}; {counts}"


def _row(label: str, then: Measured, now: Measured) -> tuple[str, ...]:
    times = f"{then.seconds:.1f}", f"{now.seconds:.1f}", f"{then.seconds / now.seconds:.2f}"
    row = label, *times, *_agreement(then, now), f"{now.serial_fraction(WORKERS):.1%}", f"{now.peak_gb:.2f}"
    print(*row, sep=", ", file=sys.stderr)  # the table is many minutes away
    return row


def _strong_rows(both: Sequence[Checkout], folder: Path, is_whole: bool) -> list[tuple[str, ...]]:
    catalogue = load_catalogue()
    catalogue.sample(SAMPLE_SIZE, seed=0).write_parquet(sample := folder / "sample.parquet")
    (config := folder / "strong.toml").write_text(STRONG_MISSION)
    on_sample = f"--catalogue={sample}", f"--set=shortlist.size={SAMPLE_SIZE}"
    # Two turns, since the first may compile the kernels that only hard legs need.
    then, now = _in_turns(both, 2, "screen", str(config), *on_sample)
    rows = [_row(f"A strong spacecraft, {SAMPLE_SIZE} NEAs, s", then, now)]
    if is_whole:
        whole = both[1].run("screen", str(config), "--set=shortlist.size=all")
        at_its_rate = then._replace(seconds=then.seconds * len(catalogue) / SAMPLE_SIZE)
        rows.append(_row(f"The same, {len(catalogue):,} NEAs, s (then: projected)", at_its_rate, whole))
        print(f"Solved: {len(whole.targets):,} of {len(catalogue):,}. The others:")
        for stage in whole.manifest["stages"]:
            for reason, count in stage["dropped"].items():
                print(f"  {stage['name']}: {count:,} {reason}")
    return rows


def _earlier_default(both: Sequence[Checkout]) -> str:
    """Name the earlier commit's default mission, which both must fly for their costs to compare."""
    return str(both[0].tree / "configs/cubesat.toml")


def _sweep(config: str, step: int) -> tuple[str, ...]:
    """With every value of each key, or with every second."""
    masses, isps = (",".join(map(str, values[::step])) for values in (MASSES_KG, ISPS_S))
    varied = f"--vary=spacecraft.mass_kg={masses}", f"--vary=spacecraft.isp_s={isps}"
    return "sweep", config, *varied


def _sweep_row(both: Sequence[Checkout], is_short: bool) -> tuple[str, ...]:
    config = _earlier_default(both)
    if not is_short:
        return _row("A sweep of 100 cases, s", *_in_turns(both, 1, *_sweep(config, 1)))
    quarter = both[0].run(*_sweep(config, 2))
    then = quarter._replace(seconds=4 * quarter.seconds)
    return _row("A sweep of 100 cases, s (then: 4 times 25)", then, both[1].run(*_sweep(config, 1)))


def main() -> None:
    parts = "screen", "solve", "strong", "whole", "tours", "sweep"
    parser = argparse.ArgumentParser(prog="python -m benchmarks.release", description=__doc__)
    parser.add_argument("--commit", default=FIRST_RELEASE)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--short-sweep", action="store_true", help="the earlier commit runs 25 cases of 100")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        both = _checkouts(options.commit, Path(folder))
        screen = "screen", _earlier_default(both)
        rows = [_row("First screen, with compilation, s", *_in_turns(both, 1, *screen))]
        if "screen" in options.only:
            rows.append(_row("Its default mission, s", *_in_turns(both, 9, *screen)))
        if "solve" in options.only:
            turns = [[checkout.median_solve_ms() for checkout in both] for _ in range(4)]
            then, now = map(min, zip(*turns, strict=True))
            rows.append(("Median exact solve, ms", f"{then:.2f}", f"{now:.2f}", f"{then / now:.2f}"))
        if {"strong", "whole"} & set(options.only):
            rows += _strong_rows(both, Path(folder), "whole" in options.only)
        if "tours" in options.only:
            _in_turns(both, 1, "tour", "configs/anime-tour.toml")  # compiles
            rows.append(_row("Tours of three, s", *_in_turns(both, 1, *MAI, *THREE_TARGETS)))
        if "sweep" in options.only:
            rows.append(_sweep_row(both, options.short_sweep))
    header = "Work", "Then", "Now", "Times as fast", "Rows kept", "Their cost", "Serial", "Memory, GB"
    print_table(f"Against {options.commit}", header, rows)


if __name__ == "__main__":
    main()
