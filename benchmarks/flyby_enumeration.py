"""The search for flybys against every order of every three bodies, on small random catalogues.

python -m benchmarks.flyby_enumeration [--bodies N] [--seeds N ...] [--excess-speeds KM_S ...]

The enumeration gives each order to the solver of given tours, which finds its own first paths, so it shares
none of the search's estimates. To leave a flyby out never adds to the cost. So an order is skipped if, with
one of its bodies left out, it already costs more than the search's tour.
"""

import argparse
import itertools
import math
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

import neascreen
from benchmarks.harness import print_table
from neascreen.bodies.body import Body
from neascreen.search import Failure, estimate, solve
from pipeline.settings.loading import read_config, shipped_config, validate, with_overrides
from stages.tour.itinerary import TourMission
from stages.tour.settings import TourSettings

_MISSION = {
    "catalogue.propagation": "two-body",
    "spacecraft.max_propellant_kg": 60,
    "mission.depart_before": "2030-04-01",
    "mission.max_flight_days": 548,
    "filter.h_max_mag": None,
    "tour.targets": 3,
    "shortlist.size": 1,
}
_SAME = "the same"
_MARGIN = 1.05  # on the known tour's cost, for the error of the convex estimate


def small_catalogue(count: int, seed: int) -> pl.DataFrame:
    """Of orbits near the Earth's, so that there are tours to choose from."""
    is_near = pl.col("a_au").is_between(0.7, 1.5) & (pl.col("e") < 0.35) & (pl.col("i_deg") < 10)
    bodies = neascreen.load_catalogue().filter(is_near).sort("designation")
    return bodies[sorted(np.random.default_rng(seed).choice(len(bodies), count, replace=False))]


def _tours_under_ceiling(flight: TourMission, bodies: Sequence[Body]) -> Iterator[tuple[float, str]]:
    def may_be_under(order: Sequence[Body]) -> bool:
        candidates = estimate(flight.problem_visiting(order), flight.cutoff)
        return any(one.may_be_flyable and one.cost < flight.cutoff for one in candidates)

    under: set[tuple[Body, ...]] = {()}
    for count in range(1, flight.tour.count + 1):
        under = {
            order
            for order in itertools.permutations(bodies, count)
            if under.issuperset(itertools.combinations(order, count - 1)) and may_be_under(order)
        }
    for order in under:
        if not isinstance(found := solve(flight.problem_visiting(order), flight.cutoff), Failure):
            yield found.propellant * flight.spacecraft.mass_kg, " > ".join(one.name for one in order)


def small_mission(folder: Path, count: int, seed: int, excess_km_s: float) -> dict[str, Any]:
    """Settings for three flybys. The catalogue is written into the folder."""
    small_catalogue(count, seed).write_parquet(source := folder / "bodies.parquet")
    overrides = _MISSION | {"catalogue.source": str(source), "mission.max_excess_speed_km_s": excess_km_s}
    return with_overrides(read_config(shipped_config("destiny-tour.toml")), overrides)


def best_by_enumeration(mission: dict[str, Any], known_kg: float) -> tuple[float, str]:
    """Its propellant and its name. Tours that cost clearly more than `known_kg` are not looked for."""
    settings = validate(TourSettings, mission)
    flight = TourMission.of(settings, ceiling_kg=_MARGIN * known_kg, tour=settings.tour)
    bodies = [flight.body_of(row) for row in pl.read_parquet(settings.catalogue.source).iter_rows(named=True)]
    return min(_tours_under_ceiling(flight, bodies), default=(math.nan, "none"))


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.flyby_enumeration", description=__doc__)
    parser.add_argument("--bodies", type=int, default=40)
    parser.add_argument("--seeds", nargs="+", type=int, default=(0, 1), metavar="N")
    parser.add_argument("--excess-speeds", nargs="+", type=float, default=(0.0, 1.5), metavar="KM_S")
    options = parser.parse_args()
    rows = []
    for seed, excess_km_s in itertools.product(options.seeds, options.excess_speeds):
        with tempfile.TemporaryDirectory() as folder:
            mission = small_mission(Path(folder), options.bodies, seed, excess_km_s)
            run = neascreen.tour(mission, Path(folder, "run"), overrides={"cluster.workers": 1}, quiet=True)
            found = run.shortlist.select("propellant_kg", "designation").iter_rows()
            search_kg, search = next(found, (mission["spacecraft"]["max_propellant_kg"], "none"))
            listed_kg, listed = best_by_enumeration(mission, search_kg)
        listed = _SAME if listed == search else listed
        rows.append((seed, excess_km_s, search, f"{search_kg:.4f}", listed, f"{listed_kg:.4f}"))
    header = (
        "Seed",
        "Excess speed, km/s",
        "The search's best",
        "Propellant, kg",
        "By enumeration",
        "Propellant, kg",
    )
    print_table(f"Three flybys among {options.bodies} bodies", header, rows)
    if any(_SAME not in row for row in rows):
        sys.exit("The search and the enumeration differ.")


if __name__ == "__main__":
    main()
