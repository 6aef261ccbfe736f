"""Mai (2022), chapter 7: rendezvous with one, two and three asteroids."""

from collections.abc import Iterator
from datetime import date
from typing import Any

import polars as pl

from neascreen.bodies.body import ephemeris_of
from neascreen.catalogue.lookup import find_body
from neascreen.catalogue.source import load_catalogue
from neascreen.missions.figures import sequence_row
from neascreen.missions.limits import FlightLimits
from neascreen.missions.problems import Stop, build_problem
from neascreen.missions.stops import failure_in_words
from neascreen.orbits.constants import TIME_UNIT_DAYS
from neascreen.orbits.dates import jd_from_date, time_from_jd
from neascreen.orbits.ephemeris import ellipse_through, state_at
from neascreen.problem.window import Window
from neascreen.search import Failure, solve
from neascreen.spacecraft.model import Spacecraft
from pipeline.papers.comparison import Comparison, compare, paper_config


def _delta_v_km_s(
    names: list[str], dates: list[date], free_days: float, config: dict[str, Any], catalogue: pl.DataFrame
) -> float | str:
    launch, *times = (time_from_jd(jd_from_date(day)) for day in dates)
    free = free_days / TIME_UNIT_DAYS
    epoch = time_from_jd(jd_from_date(config["epoch"]))
    stops = [Stop("Earth", ephemeris_of(find_body("Earth"), launch - free, times[-1] + free))]
    for name, t in zip(names, times, strict=True):
        state = state_at(ephemeris_of(find_body(name, catalogue), epoch, epoch), epoch)
        stops.append(
            Stop(name, ellipse_through(epoch, state), "rendezvous", t - free, t + free, config["stay_days"])
        )
    spacecraft = Spacecraft(**config["spacecraft"])
    window = Window(launch - free, launch + free, times[-1] - launch + 2 * free)
    problem = build_problem(spacecraft, FlightLimits(), window, stops)
    if isinstance(found := solve(problem), Failure):
        return failure_in_words(problem, found)
    return sequence_row(found, spacecraft)["delta_v_km_s"]


def results() -> Iterator[Comparison]:
    """Solve each mission on the thesis's printed dates, and then with those dates free."""
    config, catalogue = paper_config("mai"), load_catalogue()
    studies = (
        ("delta_v_km_s", 0, "the thesis prints neither its engine nor its anomalies, which are inferred"),
        ("free_dates_delta_v_km_s", config["free_days"], "other dates, so not the same flight"),
    )
    for case, (names, dates, published) in config["missions"].items():
        label = f"{case}: {', '.join(names)}"
        for quantity, free_days, why in studies:
            found = _delta_v_km_s(names, dates, free_days, config, catalogue)
            computed, note = (None, found) if isinstance(found, str) else (found, why)
            yield compare(label, quantity, published, computed, note, relative=config["tolerance"]["delta_v"])
