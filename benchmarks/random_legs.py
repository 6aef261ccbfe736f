"""Legs between near-Earth asteroids on random dates, many of which lack thrust: how does each end?"""

import argparse
import collections
import functools
from collections.abc import Iterator

import numpy as np
import polars as pl

import neascreen
from benchmarks.harness import print_table, timed
from neascreen.orbits.dates import jd_from_date

SPACECRAFT = neascreen.Spacecraft(mass_kg=1500, thrust_mn=300, isp_s=3000, power="constant")
_EARTH_LIKE = pl.col("a_au").is_between(0.85, 1.25), pl.col("e") < 0.2, pl.col("i_deg") < 5
_FIRST_JD, _YEARS = jd_from_date("2030-01-01"), 10
_DAYS = 150, 700
Leg = tuple[neascreen.State, neascreen.State, float]


def random_legs(count: int, seed: int) -> Iterator[Leg]:
    """Yield the two states and the days of each."""
    catalogue = neascreen.load_catalogue().filter(*_EARTH_LIKE)
    body = functools.cache(lambda name: neascreen.find_body(name, catalogue, "two-body"))
    random = np.random.default_rng(seed)
    for _ in range(count):
        origin, target = map(
            body, catalogue["designation"].gather(random.choice(len(catalogue), 2, replace=False))
        )
        jd, days = _FIRST_JD + random.uniform(0, 365.25 * _YEARS), random.uniform(*_DAYS)
        yield origin.state(f"JD {jd}"), target.state(f"JD {jd + days}"), days


def solved(leg: Leg, spacecraft: neascreen.Spacecraft = SPACECRAFT) -> neascreen.Transfer:
    origin, target, days = leg
    return neascreen.solve_transfer(spacecraft, origin, target, None, days)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.random_legs", description=__doc__)
    parser.add_argument("--legs", type=int, default=5000)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    seconds = collections.defaultdict(list)
    for leg in random_legs(options.legs, options.seed):
        spent, transfer = timed(functools.partial(solved, leg))
        seconds[transfer.status].append(spent)
    rows = [
        (status, len(times), f"{1e3 * np.median(times):.0f}") for status, times in sorted(seconds.items())
    ]
    print_table(f"{options.legs:,} random legs", ("Status", "Legs", "Median CPU ms"), rows)


if __name__ == "__main__":
    main()
