"""One stage: the cheapest flight between two dates, for each number of midcourse impulses."""

import functools
import math
from typing import Any

import numpy as np
import polars as pl

from neascreen._model import Model
from neascreen.bodies.body import Body, State
from neascreen.missions.stops import stop_record
from neascreen.missions.transfer import problem_of, stop_names, window_of
from neascreen.orbits.constants import SPEED_UNIT_KM_S
from neascreen.orbits.earth import GM_KM3_S2, RADIUS_KM
from neascreen.orbits.ephemeris import state_at
from neascreen.primer_vector.midcourse import Ends, Weights
from neascreen.primer_vector.optimal_impulses import NO_GAIN, Impulsive, best_impulses
from stages.common.mission import ANY_SPACECRAFT
from stages.common.stage import Columns, Row, Stage, row_stage
from stages.flyby import ballistic
from stages.flyby.settings import ImpulsesSettings
from stages.screen.shortlist import leading_columns

_SPEEDS = ("cost_km_s", "excess_speed_km_s", "launch_km_s", "midcourse_km_s", "arrival_speed_km_s")
_FIGURES = (*_SPEEDS, "primer_peak")
COLUMNS: Columns = {
    **dict.fromkeys((*_FIGURES, "departure_jd_tdb", "arrival_jd_tdb"), pl.Float64),
    **ballistic.COLUMNS,
}


class ImpulsiveTransfer(Model):
    settings: ImpulsesSettings
    origin: Body | State
    target: Body | State

    @property
    def ends(self) -> Ends:
        window = window_of(self.settings.transfer)
        route = problem_of(ANY_SPACECRAFT, self.origin, self.target, self.settings.transfer).route
        dates = window.first_departure, window.last_arrival
        return Ends(*dates, state_at(route.origin, dates[0]), state_at(route.target, dates[1]))

    @property
    def weights(self) -> Weights:
        section = self.settings.impulses
        transfer = self.settings.transfer
        is_rendezvous = transfer.arrival == "rendezvous"
        arrival = float(is_rendezvous) if section.arrival_weight is None else section.arrival_weight
        altitude_km = section.parking_altitude_km
        parking_km_s = 0.0 if altitude_km is None else math.sqrt(GM_KM3_S2 / (RADIUS_KM + altitude_km))
        return Weights(
            launch=section.launch_weight,
            arrival=arrival,
            free_excess_speed=transfer.max_excess_speed_km_s / SPEED_UNIT_KM_S,
            parking_speed=parking_km_s / SPEED_UNIT_KM_S,
        )


@functools.lru_cache(maxsize=1)
def flights_by_count(request: ImpulsiveTransfer) -> dict[int, Impulsive]:
    found = best_impulses(request.ends, request.weights, request.settings.impulses.max_midcourse)
    return {flight.midcourse_impulses: flight for flight in found}


def figures_of(flight: Impulsive, request: ImpulsiveTransfer) -> dict[str, Any]:
    sizes = np.linalg.norm(flight.path.impulses, axis=1).tolist()
    ends = request.ends
    origin, target = stop_names(request.origin, request.target)
    stops = [stop_record(origin, "departure", ends.departure, ends.origin, sizes[0])]
    for number, (coast, size) in enumerate(zip(flight.coasts[1:], sizes[1:-1], strict=True), 1):
        stops.append(stop_record(f"Impulse {number}", "impulse", coast[0], coast[2:8], size))
    kind = request.settings.transfer.arrival
    stops.append(stop_record(target, kind, ends.arrival, ends.target, sizes[-1]))
    launch = request.weights.launch_cost(sizes[0], 0.0)[0]
    speeds = flight.cost, sizes[0], launch, sum(sizes[1:-1]), sizes[-1]
    figures = {name: speed * SPEED_UNIT_KM_S for name, speed in zip(_SPEEDS, speeds, strict=True)}
    record = {"primer_peak": flight.primer_peak, "stops": stops, "arcs": flight.coasts.tolist()}
    return figures | record | {"departure_jd_tdb": stops[0]["jd_tdb"], "arrival_jd_tdb": stops[-1]["jd_tdb"]}


def _solve(row: Row, request: ImpulsiveTransfer) -> dict[str, Any]:
    flights = flights_by_count(request)
    if row["midcourse_impulses"] in flights:
        return figures_of(flights[row["midcourse_impulses"]], request)
    return {"reason": "no cheaper than with fewer" if flights else "no Lambert arc joins the two ends"}


def impulses_stage(request: ImpulsiveTransfer) -> tuple[Stage, pl.DataFrame]:
    """Return the stage, and its rows: one for each number of midcourse impulses."""
    counts = range(request.settings.impulses.max_midcourse + 1)
    names = [f"{count} midcourse impulse{'s' * (count != 1)}" for count in counts]
    rows = pl.DataFrame({"designation": names, "midcourse_impulses": counts})
    return row_stage("impulses", _solve, request, COLUMNS, chunk_rows=len(rows)), rows


def shortlist_of(flights: pl.DataFrame) -> pl.DataFrame:
    flags = pl.when(pl.col("primer_peak") > NO_GAIN).then(pl.lit("another impulse would help")).alias("flags")
    return flights.sort("cost_km_s").select(
        *leading_columns(), *_FIGURES, flags, "midcourse_impulses", "departure_jd_tdb", "arrival_jd_tdb"
    )
