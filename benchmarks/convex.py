"""The convex estimate in a scan of dates, and its error against the exact optimum on the same dates."""

import math
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.harness import print_table, timed
from neascreen.catalogue.source import load_catalogue
from neascreen.estimates.single_leg.search import candidate_of, scan
from neascreen.indirect.recovery import solve_from
from pipeline.settings.loading import load_settings
from stages.common.mission import ScreenMission
from stages.common.settings import ScreenSettings

DATES = 74  # as in the default screen


def main() -> None:
    flight = ScreenMission.of(load_settings(ScreenSettings, None, ["catalogue.propagation=two-body"])[0])
    names = pl.read_csv(Path(__file__).parent / "nea-rendezvous.csv", comment_prefix="#").select(
        "designation"
    )
    rows = load_catalogue().join(names, on="designation").iter_rows(named=True)
    problems = [flight.problem_for(row) for row in rows]
    first, last, duration, *_ = flight.window
    dates = np.linspace(first, last, DATES)[:, None] + [0, duration]

    every, scans = timed(lambda: [scan(leg, dates)[0] for leg in problems], 3)
    pruned, _ = timed(lambda: [scan(leg, dates, keep_within=1.1) for leg in problems], 3)
    best = [candidate_of(leg, rows[0].tolist()) for leg, rows in zip(problems, scans, strict=True)]
    starts = list(zip(problems, best, strict=True))
    exact, solved = timed(lambda: [solve_from(one, path.guess) for one, path in starts], 3)
    errors = [
        -math.expm1(-c.log_mass_ratio) / (1 - s.mass_ratio) - 1
        for c, s in zip(best, solved, strict=True)
        if s
    ]

    costs = {
        "Every date in full, all revolution counts": every / DATES,
        "Dates over 10% costlier than the best cut short": pruned / DATES,
        "The exact solver, on one date": exact,
    }
    print_table(
        f"Convex estimate, {len(problems)} NEAs by {DATES} dates",
        ("Work", "CPU microseconds a date", "Against the exact solver"),
        [
            (work, f"{1e6 * taken / len(problems):.1f}", f"{exact / taken:.0f}x")
            for work, taken in costs.items()
        ],
    )
    mean, worst = np.abs(errors).mean(), np.abs(errors).max()
    print(f"\nError on the {len(errors)} best dates: {mean:.2%} on average, {worst:.2%} at worst")


if __name__ == "__main__":
    main()
