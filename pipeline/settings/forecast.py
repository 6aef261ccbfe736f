"""How long some settings will take, for those who should know beforehand.

The rates are rounded from docs/performance.md, which is for two cores. They need only tell minutes from
hours: once the work is under way, its measured pace takes over.
"""

import contextlib
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from neascreen._model import Model
from pipeline.display import LONG_WAIT_S, in_words

_SCREEN_S = 4.0
_SHORTLIST_ROW_S = 0.01
_MIDCOURSE_ROW_S = 0.3
_AUDITED_S = 0.02  # for each of `audit.sample`: two bodies from each stage
_ASSIST_YEAR_S = 40.0  # of the launch window, to tabulate the ways to one planet
_ASSIST_BODY_S = 0.003
_NEAR_EARTH_BODIES = 41_000
_ALL_BODIES = 1_600_000
_LEAST_ROW_BYTES = 40  # of a compressed catalogue; the bundled one takes 48
_USUAL_WINDOW_DAYS = 1096  # and flight time, of the mission that was timed
_TOUR_CELL_S = 1e-7  # for one tour, one departure and one arrival
_FLYBY_FIT_S = 6e-5
_SOLVED_FLYBY_S = 0.15
_FLYBY_LEG_DAYS = 70
_BALLISTIC_CELL_S = 1e-6  # for one target
_MAP_CELL_S = 4e-5

Part = tuple[float, str]  # seconds, and the settings that cause them


def is_near_earth(source: str) -> bool:
    """Tell whether a catalogue is known to hold near-Earth asteroids alone."""
    return source.strip().lower() in ("bundled", "jpl")


def _most_bodies(settings: Any) -> int:
    if settings.filter.include:
        return len(settings.filter.include)
    if is_near_earth(source := settings.catalogue.source):
        return _NEAR_EARTH_BODIES
    with contextlib.suppress(OSError, RuntimeError, ValueError):  # ingest says what is wrong with a path
        if (path := Path(source).expanduser()).is_file():
            return min(path.stat().st_size // _LEAST_ROW_BYTES, _ALL_BODIES)
    return _ALL_BODIES


def _screen(settings: Any) -> Iterator[Part]:
    mission = settings.mission
    size = settings.shortlist.most_rows
    window_days = (mission.depart_before - mission.depart_after).days
    bodies = _most_bodies(settings)
    # The dates to try grow with the window, and the work on each with the flight time.
    window = max(window_days / _USUAL_WINDOW_DAYS, 1)
    flight = max(mission.max_flight_days / _USUAL_WINDOW_DAYS, 1)
    row_s = _SHORTLIST_ROW_S * flight * (1 + window) / 2
    asked = '"all"' if settings.shortlist.is_all else f"{size:,}"
    rows = min(size, bodies)
    cause = f"shortlist.size = {asked} with these dates, if {rows:,} bodies are within reach"
    yield _SCREEN_S + row_s * rows, cause
    if planets := len(mission.assists):
        years = math.ceil(max(window_days, 1) / 368)
        yield planets * (_ASSIST_YEAR_S * years * flight + _ASSIST_BODY_S * bodies), "mission.assists"
    yield _AUDITED_S * min(settings.audit.sample, bodies), f"audit.sample = {settings.audit.sample:,}"


def _tour(settings: Any) -> Iterator[Part]:
    mission, tour = settings.mission, settings.tour
    if tour.arrival == "flyby":
        stops = mission.max_flight_days / _FLYBY_LEG_DAYS if tour.targets == "most" else tour.targets
        cause = f"tour.targets = {tour.targets}, tour.beam_width = {tour.beam_width}, shortlist.size"
        chains = tour.beam_width * (1 + tour.neighbours)
        yield stops * (_FLYBY_FIT_S * chains + _SOLVED_FLYBY_S * settings.shortlist.size), cause
    elif not tour.stops:
        span_days = (mission.depart_before - mission.depart_after).days + mission.max_flight_days
        cells = span_days * mission.max_flight_days / tour.step_days**2
        bodies = _most_bodies(settings) + len(tour.required)
        beam = min(tour.beam_width, bodies ** max(tour.targets - 1, 1))
        tours = beam * (4 + min(tour.neighbours, bodies) * (tour.targets - 1) ** 2)
        keys = (
            f"tour.{key} = {getattr(tour, key):g}"
            for key in ("step_days", "targets", "beam_width", "neighbours")
        )
        yield _TOUR_CELL_S * cells * tours, ", ".join(keys)


def _ballistic(settings: Any) -> Iterator[Part]:
    mission, search = settings.mission, settings.ballistic
    cells = (
        (mission.depart_before - mission.depart_after).days * mission.max_flight_days / search.step_days**2
    )
    cause = f"ballistic.step_days = {search.step_days:g}, for each of ballistic.targets"
    yield _BALLISTIC_CELL_S * cells * len(search.targets), cause


def _windows(settings: Any) -> Iterator[Part]:
    grid = settings.windows
    cause = f"windows.departures = {grid.departures:,} by windows.flight_times = {grid.flight_times:,}"
    yield _MAP_CELL_S * grid.departures * grid.flight_times, cause


def _midcourse(settings: Any) -> Iterator[Part]:
    size = settings.shortlist.size
    yield (
        _MIDCOURSE_ROW_S * min(size, _most_bodies(settings), _NEAR_EARTH_BODIES),
        f"shortlist.size = {size:,}",
    )


# By the section that marks each kind of settings. The first that fits applies.
_KINDS = {
    "windows": _windows,
    "tour": _tour,
    "ballistic": _ballistic,
    "midcourse": _midcourse,
    "impulsive": _screen,
}


def _parts(settings: Model) -> Iterator[Part]:
    for section, parts in _KINDS.items():
        if hasattr(settings, section):
            return parts(settings)
    return iter(())


def forecasts(cases: Sequence[Model]) -> list[str]:
    """Return one sentence if the work may take over a minute, and otherwise none."""
    parts = [part for case in cases for part in _parts(case)]
    seconds = sum(seconds for seconds, _ in parts)
    if seconds <= LONG_WAIT_S:
        return []
    cause = max(parts)[1] if len(cases) == 1 else f"{len(cases):,} cases"
    return [f"This may take {in_words(seconds)} on two cores, because of {cause}. Ctrl-C stops it."]
