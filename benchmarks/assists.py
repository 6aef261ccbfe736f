"""A screen with assists: its time over the whole catalogue, and its costs beside a search with no cuts."""

import argparse
import math
import tempfile
from pathlib import Path

import polars as pl

import neascreen
import pipeline
from benchmarks.harness import print_table
from benchmarks.process import measure
from neascreen.search import Solution, solve
from pipeline.settings.loading import load_settings, shipped_config
from stages.common.mission import ScreenMission
from stages.common.settings import ScreenSettings

CONFIG = shipped_config("hayabusa2-screen.toml")
SAME_COST = 0.01
_NEAR = (pl.col("a_au") < 1.6) & (pl.col("e") < 0.4) & (pl.col("i_deg") < 10)  # or hardly any is in reach


def exhaustive_kg(catalogue: pl.DataFrame) -> pl.DataFrame:
    """Every body on every route, each solved as `tour` would: with no table of approaches."""
    flight = ScreenMission.of(load_settings(ScreenSettings, CONFIG, ())[0])
    costs = []
    for problem in map(flight.problem_for, catalogue.iter_rows(named=True)):
        routes = (solve(problem.by_way_of(planet)) for planet in (None, *problem.optional_assists))
        shares = [route.propellant for route in routes if isinstance(route, Solution)]
        costs.append(flight.spacecraft.mass_kg * min(shares, default=math.inf))
    return catalogue.select("designation", exhaustive_kg=pl.Series(costs))


def _sample(count: int, size: int, seed: int) -> None:
    catalogue = neascreen.load_catalogue().filter(_NEAR).sample(count, seed=seed)
    with tempfile.TemporaryDirectory() as folder:
        catalogue.write_parquet(path := Path(folder, "sample.parquet"))
        changes = {"catalogue.source": path, "shortlist.size": size}
        found = pipeline.screen(CONFIG, Path(folder, "run"), overrides=changes, quiet=True).shortlist
    both = exhaustive_kg(catalogue).join(
        found.select("designation", "propellant_kg"), on="designation", how="left"
    )
    belong = both.filter(pl.col("exhaustive_kg") < (1 - SAME_COST) * found["propellant_kg"][-1])
    extra = (both["propellant_kg"] / both["exhaustive_kg"] - 1).drop_nulls()
    counts = belong["propellant_kg"].null_count(), (extra > SAME_COST).sum(), (extra < -SAME_COST).sum()
    header = "Shortlist", "Lost", "Over 1% costlier", "Over 1% cheaper", "Worst"
    print_table(
        f"The screen of {count} bodies, against a search with no cuts",
        header,
        [(len(found), *counts, f"{max(extra):+.2%}")],
    )


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.assists", description=__doc__)
    parser.add_argument("--sample", type=int, default=200)
    parser.add_argument("--size", type=int, default=40, help="of the sample's shortlist")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--no-timing", action="store_true")
    options = parser.parse_args()
    if options.sample:
        _sample(options.sample, options.size, options.seed)
    if not options.no_timing:
        run = measure("screen", str(CONFIG), "--workers", "2")
        print(f"\nAll bundled bodies, on two workers: {run.seconds:.0f} s, {run.peak_gb:.2f} GB")


if __name__ == "__main__":
    main()
