"""Screens with limits, least time and round trips: their times, and their lists beside solving everything."""

import argparse
import json
import tempfile
from pathlib import Path
from typing import Any

import polars as pl

import neascreen
import pipeline
from benchmarks.harness import print_table
from benchmarks.process import measure
from neascreen.missions.figures import target_row
from neascreen.search import Effort, Solution, solve
from pipeline.settings.loading import load_settings
from stages.common.ceiling import ranking_of
from stages.common.mission import ScreenMission
from stages.common.settings import ScreenSettings

Changes = dict[str, Any]  # to the default mission
OBJECTIVES: dict[str, Changes] = {
    "Least propellant": {},
    "Greatest final mass, on a launcher": {"launcher.mass_kg_by_c3": [[0, 20], [4, 18], [10, 15]]},
    "Least time": {"mission.minimise": "time"},
    "Least time, with 2.6 kg": {"mission.minimise": "time", "spacecraft.max_propellant_kg": 2.6},
    "Round trip": {"return.stay_days": 30},
    "Round trip, at most 5 km/s": {
        "return.stay_days": 30,
        "return.max_arrival_speed_km_s": 5,
        "return.sample_kg": 0.5,
    },
}
LIMITS: dict[str, Changes] = {
    "C3 and declination": {"mission.max_c3_km2_s2": 1, "mission.max_declination_deg": 28.5},
    "Rideshare": {
        f"mission.excess_velocity.{key}": value
        for key, value in (("speed_km_s", 0.8), ("ra_deg", 120), ("dec_deg", 10))
    },
    "Both coasts": {"mission.coast_after_launch_days": 30, "mission.coast_before_arrival_days": 30},
    "0.9 to 1.2 au from the Sun": {"mission.sun_distance_min_au": 0.9, "mission.sun_distance_max_au": 1.2},
    "Within 0.5 au of the Earth": {"mission.arrival_earth_distance_max_au": 0.5},
    "A last arrival": {"mission.arrive_before": "2033-06-01"},
    "Capped thrust": {"spacecraft.max_thrust_mn": 1.74},
}
_NEAR = (
    pl.col("a_au").is_between(0.8, 1.3) & (pl.col("e") < 0.25) & (pl.col("i_deg") < 6)
)  # most are in reach
_RECENT_EPOCH_JD = 2461000.5  # some older orbits end on the Earth


def sample_of(count: int, seed: int) -> pl.DataFrame:
    return (
        neascreen.load_catalogue()
        .filter(_NEAR, pl.col("epoch_jd_tdb") >= _RECENT_EPOCH_JD)
        .sample(count, seed=seed)
    )


def all_solved(catalogue: pl.DataFrame, changes: Changes) -> pl.DataFrame:
    """With no bound, pilot or ceiling. The best first, with the `figure` that the screen ranks by."""
    flight = ScreenMission.of(load_settings(ScreenSettings, None, changes)[0])
    rows = []
    for body in catalogue.iter_rows(named=True):
        found = solve(flight.problem_for(body), effort=Effort.STANDARD)
        if isinstance(found, Solution) and found.propellant <= found.problem.tank:
            row = target_row(found, flight.spacecraft.mass_kg, flight.earth, flight.window.first_departure)
            rows.append((body["designation"], row[ranking_of(flight).exact]))
    return pl.DataFrame(rows, ["designation", "figure"], orient="row").sort("figure")


def screened(catalogue: pl.DataFrame, changes: Changes, size: int, client: Any = None) -> pl.DataFrame:
    """In the form of `all_solved`."""
    with tempfile.TemporaryDirectory() as folder:
        catalogue.write_parquet(path := Path(folder, "sample.parquet"))
        changes = changes | {"catalogue.source": path, "shortlist.size": size}
        run = pipeline.screen(None, Path(folder, "run"), client, overrides=changes, quiet=True)
        flight = ScreenMission.of(load_settings(ScreenSettings, None, changes)[0])
        kept = run.stage("optimize").filter("kept").collect()
    return kept.select("designation", figure=ranking_of(flight).exact).sort("figure")


def _lists(count: int, size: int, seed: int) -> None:
    catalogue = sample_of(count, seed)
    rows = []
    for name, changes in OBJECTIVES.items():
        everything = all_solved(catalogue, changes)
        both = everything.head(size).join(screened(catalogue, changes, size), on="designation")
        worst = max((both["figure_right"] / both["figure"] - 1).abs())
        rows.append((name, len(everything), len(both), f"{worst:.3%}"))
    header = "Ranked by", "Solved", f"Of the best {size}, listed", "Worst difference"
    print_table(f"Screens of {count} bodies, against solving them all", header, rows)


def _times() -> None:
    def seconds(changes: Changes) -> float:
        options = [word for key, value in changes.items() for word in ("--set", f"{key}={json.dumps(value)}")]
        return measure("screen", "--workers", "2", *options).seconds

    default = min(seconds({}) for _ in range(3))
    times = {
        name: seconds(changes) if changes else default for name, changes in (OBJECTIVES | LIMITS).items()
    }
    rows = [(name, f"{value:.1f}", f"{value / default:.2f}") for name, value in times.items()]
    print_table("The bundled catalogue, on two workers", ("Mission", "Seconds", "Against the default"), rows)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.missions", description=__doc__)
    parser.add_argument("--sample", type=int, default=500)
    parser.add_argument("--size", type=int, default=20, help="of the sample's shortlist")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--no-timing", action="store_true")
    options = parser.parse_args()
    if options.sample:
        _lists(options.sample, options.size, options.seed)
    if not options.no_timing:
        _times()


if __name__ == "__main__":
    main()
