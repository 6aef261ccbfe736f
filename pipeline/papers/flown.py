"""Hayabusa2 and Dawn: the least xenon on each one's route, beside the flown dates, altitudes and xenon."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any

from neascreen.catalogue.lookup import find_body, small_body
from neascreen.impulsive.gravity_assist import LEAST_ALTITUDES_KM
from neascreen.missions.figures import sequence_row
from neascreen.missions.stops import failure_in_words
from neascreen.orbits.dates import iso_from_jd, jd_from_date
from neascreen.search import Failure, solve
from pipeline.papers.comparison import Comparison, figures, paper_config, within
from pipeline.report.chart import Chart
from pipeline.report.flight_charts import flight_charts
from stages.common.mission import tour_trajectory
from stages.tour.itinerary import TourMission
from stages.tour.settings import StopSettings, TourSettings

_AT_LIMIT_DAYS = 0.01
_AT_LIMIT_KM = 1


def _optimum(settings: TourSettings, orbit: dict[str, Any] | None) -> dict[str, Any] | str:
    """Solve a mission, and return a row of a solved tour, or why there is none.

    Without an `orbit`, the target is a bundled body.
    """
    flight = TourMission.of(settings, tour=settings.tour)
    assist, arrival = settings.tour.stops
    target = small_body(orbit, flight.propagation) if orbit else find_body(arrival.body)
    problem = flight.problem_visiting([find_body(assist.body), target])
    if isinstance(found := solve(problem), Failure):
        return failure_in_words(problem, found)
    return sequence_row(found, settings.spacecraft)


def _date_note(stop: dict[str, Any], given: StopSettings) -> str:
    limits_jd = [jd_from_date(date) for date in (given.arrive_after, given.arrive_before) if date]
    is_held = any(abs(stop["jd_tdb"] - limit_jd) < _AT_LIMIT_DAYS for limit_jd in limits_jd)
    held = ", at the edge of its window, so set by the input" if is_held else ""
    return f"{iso_from_jd(stop['jd_tdb'])[:10]} here{held}"


def _computed(
    row: dict[str, Any], settings: TourSettings, mission: dict[str, Any]
) -> dict[str, tuple[float, str]]:
    """Return each quantity with a note. Days count from the flown launch."""
    launch_jd = jd_from_date(mission["launch"])
    _, assist, arrival = row["stops"]
    given_assist, given_arrival = settings.tour.stops
    least_km = given_assist.min_altitude_km
    if least_km is None:
        least_km = LEAST_ALTITUDES_KM[given_assist.body]
    is_held = assist["altitude_km"] < least_km + _AT_LIMIT_KM
    altitude_note = (
        "the least allowed, so set by the input" if is_held else "from the turn of a patched conic"
    )
    return {
        "assist_day": (assist["jd_tdb"] - launch_jd, _date_note(assist, given_assist)),
        "assist_altitude_km": (assist["altitude_km"], altitude_note),
        "assist_speed_km_s": (assist["speed_km_s"], "far from the planet"),
        "arrival_day": (arrival["jd_tdb"] - launch_jd, _date_note(arrival, given_arrival)),
        "xenon_kg": (row["propellant_kg"], f"an optimum, not the flown flight: {mission['model']}"),
        "delta_v_km_s": (row["delta_v_km_s"], "an optimum, of the ion engine alone"),
    }


def results() -> Iterator[Comparison | Chart]:
    config = paper_config("flown")
    for name, mission in config["missions"].items():
        settings = TourSettings(**mission["settings"])
        row = _optimum(settings, mission.get("orbit"))
        for quantity, (flown, source) in mission["flown"].items():
            computed, note = (
                (None, row) if isinstance(row, str) else _computed(row, settings, mission)[quantity]
            )
            if isinstance(flown, datetime):
                note = f"flown on {flown:%Y-%m-%d}; {note}"
                flown = round(jd_from_date(flown) - jd_from_date(mission["launch"]), 2)
            agrees = within(computed, flown, **config["tolerance"][quantity])
            yield Comparison(
                name, quantity, flown, computed, agrees, f"{note}. Source: {config['sources'][source]}"
            )
        if not isinstance(row, str):
            charts = flight_charts(tour_trajectory(row, settings.spacecraft).table, row["stops"])
            yield from figures(name, charts)
