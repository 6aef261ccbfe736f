"""How often the solver is wrong on problems with a known flight: single legs, chains and whole screens."""

import argparse
import functools
import math
import statistics
import tempfile
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

import neascreen
import pipeline
from benchmarks.harness import print_table, timed
from benchmarks.known_flights import (
    FAMILIES,
    MASS_KG,
    Family,
    KnownFlight,
    known_chain,
    known_leg,
    random_engine,
    state_settings,
)
from neascreen._jit.vectors import Array
from neascreen.orbits.constants import TIME_UNIT_DAYS
from neascreen.orbits.dates import jd_from_date, time_from_jd
from neascreen.orbits.elements import elements_of_states
from neascreen.orbits.ephemeris import ellipse_through
from neascreen.orbits.planets import planet_states
from neascreen.problem.departure import Departure
from neascreen.problem.flyby import Flyby
from neascreen.problem.forces import ForceModel
from neascreen.problem.problem import Problem
from neascreen.search import TOO_WEAK, Failure, solve
from neascreen.spacecraft.propulsion import propulsion_of

LAUNCH_JD = jd_from_date("2031-01-01")
WINDOW_DAYS = 120
SPACECRAFT = {  # only the flight time, the thrust and the power count
    "CubeSat": Family((1, 1), (0, 0), (0, 0), (700, 1096), (0.087, 0.087), True),
    "Outbound, solar": Family((1, 1), (0, 0), (0, 0), (1500, 2200), (0.25, 0.25), True),
    "Nuclear electric": Family((1, 1), (0, 0), (0, 0), (900, 1400), (0.35, 0.35)),
    "Five years": Family((1, 1), (0, 0), (0, 0), (1500, 1826), (0.3, 0.3)),
    "Strong, short flights": Family((1, 1), (0, 0), (0, 0), (120, 250), (3, 3)),
}
CHAIN_WINDOW_DAYS = 10  # to either side of each known date
# The range of the number of flybys, that of a leg's days, and the share of `--chains`.
_CHAINS = [(flybys, (40, 200), 0.25) for flybys in ((2, 5), (6, 12), (13, 21), (22, 30))]
_CHAINS += [((2, 3), (500, 2000), 1.0), ((2, 5), (40, 2000), 0.5)]
OUTCOMES = ("right", "costlier", "infeasible", "not_converged")


def random_for(seed: int, name: str) -> np.random.Generator:
    return np.random.default_rng([seed, *name.encode()])


def outcome_of(flight: KnownFlight) -> str:
    origin, target = (neascreen.State(**state_settings(state)) for state in flight.states)
    spacecraft = neascreen.Spacecraft(**flight.engine.settings)
    found = neascreen.solve_transfer(spacecraft, origin, target, None, flight.days[-1])
    if found.propellant_kg is None:
        return found.status
    return "right" if found.propellant_kg <= 1.001 * flight.propellant_kg + 1e-3 else "costlier"


def earth_on(jd: float) -> Array:
    return planet_states("Earth", np.array([time_from_jd(jd)]))[0]


def catalogue_of(states: Array, epochs_jd: Array) -> pl.DataFrame:
    """Bodies named P0, P1 and so on."""
    n, f, g, h, k, longitude = elements_of_states(states).T
    node = np.arctan2(k, h)
    perihelion = np.arctan2(g, f)
    angles = {"node_deg": node, "peri_deg": perihelion - node, "mean_anomaly_deg": longitude - perihelion}
    return pl.DataFrame(
        {"designation": [f"P{row}" for row in range(len(n))], "epoch_jd_tdb": epochs_jd}
    ).with_columns(
        a_au=n ** (-2 / 3),
        e=np.hypot(f, g),
        i_deg=np.degrees(2 * np.arctan(np.hypot(h, k))),
        **{name: np.degrees(angle) % 360 for name, angle in angles.items()},
    )


def planted_screen(
    name: str, count: int, size: int, seed: int, folder: Path, client: Any = None
) -> pl.DataFrame:
    """For each target that belongs among the best `size`: `known_kg`, and `propellant_kg` unless lost."""
    family = SPACECRAFT[name]
    random = random_for(seed, name)
    engine = random_engine(random, family)
    launches = LAUNCH_JD + random.uniform(0, WINDOW_DAYS, count)
    flights = [known_leg(random, family, engine, earth_on(jd)) for jd in launches]
    catalogue = catalogue_of(
        np.array([f.states[1] for f in flights]), launches + [f.days[1] for f in flights]
    )
    catalogue.write_parquet(folder / "planted.parquet")
    dates = {"depart_after": f"JD {LAUNCH_JD}", "depart_before": f"JD {LAUNCH_JD + WINDOW_DAYS}"}
    settings = {
        "catalogue": {"source": str(folder / "planted.parquet"), "propagation": "two-body"},
        "spacecraft": engine.settings,
        "mission": dates | {"max_flight_days": family.days[1]},
        "shortlist": {"size": size},
    }
    found = pipeline.screen(settings, folder / "run", client, quiet=True).shortlist
    last_kg = found["propellant_kg"][-1] if len(found) == size else math.inf
    known = catalogue.select("designation", known_kg=pl.Series([flight.propellant_kg for flight in flights]))
    both = known.join(found.select("designation", "propellant_kg"), on="designation", how="left")
    return both.filter(pl.col("propellant_kg").is_not_null() | (1.003 * pl.col("known_kg") < last_kg))


def chain_outcome(flight: KnownFlight) -> str:
    """Of a flight that left the Earth on LAUNCH_JD. The windows lie unevenly about its dates."""
    times = time_from_jd(LAUNCH_JD + np.array(flight.days))
    shifts = 0.9 * np.sin(1e3 * times)
    windows = times[:, None] + CHAIN_WINDOW_DAYS / TIME_UNIT_DAYS * (shifts[:, None] + [-1, 1])
    bodies = list(map(ellipse_through, times, flight.states))
    flybys = (Flyby(f"P{row}", bodies[row], *windows[row].tolist()) for row in range(1, len(times)))
    forces = ForceModel(propulsion_of(neascreen.Spacecraft(**flight.engine.settings)))
    found = solve(Problem((Departure("Earth", bodies[0], *windows[0].tolist()), *flybys), forces))
    if isinstance(found, Failure):
        return "infeasible" if found.reason == TOO_WEAK else "not_converged"
    return "right" if MASS_KG * found.propellant <= flight.propellant_kg else "costlier"


def _chains(count: int, seed: int) -> None:
    random = random_for(seed, "chains")
    rows = []
    for (fewest, most), leg_days, share in _CHAINS:
        sizes = random.integers(fewest, most + 1, int(share * count))
        flights = [known_chain(random, earth_on(LAUNCH_JD), size, leg_days) for size in sizes]
        rows.append((f"{fewest} to {most}", "{} to {}".format(*leg_days), *_tally(chain_outcome, flights)))
    print_table("Planted chains of flybys", ("Flybys", "Days a leg", *OUTCOMES, "Median CPU ms"), rows)


def _tally(outcome: Callable[[KnownFlight], str], flights: Iterable[KnownFlight]) -> tuple[object, ...]:
    seconds, outcomes = zip(*(timed(functools.partial(outcome, flight)) for flight in flights), strict=True)
    return *map(outcomes.count, OUTCOMES), f"{1e3 * statistics.median(seconds):.1f}"


def _legs(count: int, seed: int) -> None:
    rows = []
    for name, family in FAMILIES.items():
        random = random_for(seed, name)
        rows.append((name, *_tally(outcome_of, (known_leg(random, family) for _ in range(count)))))
    print_table(f"Planted legs, {count} a family", ("Family", *OUTCOMES, "Median CPU ms"), rows)


def _screens(count: int, seed: int) -> None:
    rows = []
    for name in SPACECRAFT:
        for size in (count, count // 4):
            with tempfile.TemporaryDirectory() as folder:
                found = planted_screen(name, count, size, seed, Path(folder))
            extra = found["propellant_kg"] / found["known_kg"] - 1
            rows.append(
                (name, size, extra.null_count(), (extra > 0.003).sum(), f"{max(extra.drop_nulls()):+.2%}")
            )
    header = "Spacecraft", "Shortlist", "Lost", "Over 0.3% costlier", "Worst"
    print_table(f"Screens of {count} planted targets each", header, rows)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.planted", description=__doc__)
    parser.add_argument("--legs", type=int, default=200, help="of each family")
    parser.add_argument("--chains", type=int, default=200)
    parser.add_argument("--targets", type=int, default=250, help="for each spacecraft")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    warnings.filterwarnings("ignore", ".*very much for an electric engine")  # one family is so on purpose
    if options.legs:
        _legs(options.legs, options.seed)
    if options.chains:
        _chains(options.chains, options.seed)
    if options.targets:
        _screens(options.targets, options.seed)


if __name__ == "__main__":
    main()
