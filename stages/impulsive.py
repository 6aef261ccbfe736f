"""Stage 4: the best two-impulse transfer in the launch window. Drops the hopeless."""

import math

import polars as pl

from neascreen.impulsive.window import best_two_impulse
from neascreen.lowthrust.propulsion import propulsion_of
from neascreen.orbits.constants import SPEED_UNIT_KM_S
from neascreen.orbits.dates import jd_from_time
from stages.mission import Flight, FlightUnderCeiling
from stages.stage import Stage, with_verdict

COLUMNS = {
    "lambert_delta_v_km_s": pl.Float64,  # after the launcher's share
    "lambert_c3_km2_s2": pl.Float64,
    "lambert_departure_jd_tdb": pl.Float64,
    "lambert_arrival_jd_tdb": pl.Float64,
    "lambert_revolutions": pl.Int32,
}
_LEAST_RATIO, _SAFETY = 3.0, 1.5


def _search(rows: pl.DataFrame, flight: Flight) -> pl.DataFrame:
    found = []
    for row in rows.iter_rows(named=True):
        route = flight.route_to(row)
        best = best_two_impulse(
            route.origin, route.target, *flight.window, flight.excess_speed, flight.is_flyby
        )
        speeds = best.delta_v * SPEED_UNIT_KM_S, (best.excess_speed * SPEED_UNIT_KM_S) ** 2
        dates = jd_from_time(best.departure), jd_from_time(best.arrival)
        found.append(
            (*speeds, *dates, best.revolutions) if best.delta_v < math.inf else (None,) * len(COLUMNS)
        )
    return with_verdict(rows.hstack(pl.DataFrame(found, schema=COLUMNS, orient="row")))


def impulsive_stage(flight: Flight) -> Stage:
    return Stage("impulsive", _search, flight, COLUMNS, chunk_rows=64)


def drop_hopeless(rows: pl.DataFrame, pilot: pl.DataFrame, flight: FlightUnderCeiling) -> pl.DataFrame:
    """Two impulses can cost several times what many burns do. `pilot` shows how many times, on this mission.

    A cheap flyby may need one small push out of the plane, for which two impulses at the ends are no guide.
    """
    if flight.is_flyby or flight.cutoff == math.inf:
        return rows
    exhaust_km_s = propulsion_of(flight.spacecraft).exhaust_speed * SPEED_UNIT_KM_S
    launch_km_s = flight.mission.max_excess_speed_km_s
    two_impulse = pl.col("lambert_delta_v_km_s") + launch_km_s
    low_thrust = launch_km_s - exhaust_km_s * (1 - pl.col("convex_kg") / flight.spacecraft.mass_kg).log()
    both = rows.join(pilot.filter("kept").select("designation", "convex_kg"), on="designation")
    ratio = max(_LEAST_RATIO, _SAFETY * (both.select((two_impulse / low_thrust).max()).item() or math.inf))
    limit = ratio * (launch_km_s + exhaust_km_s * flight.cutoff)
    return with_verdict(
        rows, (two_impulse > limit, f"two impulses cost far too much: over {limit - launch_km_s:.3g} km/s")
    )
