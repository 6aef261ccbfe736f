"""The columns of a screen's last stage, which depend on the kind of mission."""

import polars as pl

from neascreen.missions.figures import LEG_COLUMNS, MAIN_COLUMNS, PLANET_COLUMNS
from stages.common.ceiling import ranking_of
from stages.common.mission import ScreenMission
from stages.common.stage import Columns

_APPROACH = pl.Struct(dict.fromkeys(("jd_tdb", "distance_au", "speed_km_s"), pl.Float64))
_TARGET: Columns = {
    **dict.fromkeys(("revolutions", "arrival_speed_km_s", "final_mass_kg", "captured_jd_tdb"), pl.Float64),
    **dict.fromkeys(("arrival_earth_distance_au", "arrival_sun_earth_spacecraft_deg"), pl.Float64),
    **dict.fromkeys(("c3_km2_s2", "launch_ra_deg", "launch_dec_deg"), pl.Float64),
    **dict.fromkeys(("sun_distance_min_au", "sun_distance_max_au", "nearest_burn_au"), pl.Float64),
    "earth_approaches": pl.List(_APPROACH),
    "initial_costates": pl.Array(pl.Float64, 7),  # of position, velocity and mass; see docs/outputs.md
}
_ASSIST: Columns = {"route": pl.String, "assist_jd_tdb": pl.Float64, "assist_altitude_km": pl.Float64}
_STAY: Columns = dict.fromkeys(("target_arrival_jd_tdb", "target_departure_jd_tdb", "stay_days"), pl.Float64)


def target_columns(flight: ScreenMission) -> Columns:
    """Return the columns of a flight to one target, less those that are empty for this mission."""
    has_legs = (
        flight.mission.assists or flight.round_trip or flight.for_any_target.limits.bound_the_sun_distance
    )
    return {
        **MAIN_COLUMNS,
        **_TARGET,
        ranking_of(flight).exact: pl.Float64,
        **({"launch_mass_kg": pl.Float64} if flight.launcher else {}),
        **(_ASSIST if flight.mission.assists else {}),
        **(_STAY if flight.round_trip else {}),
        **(LEG_COLUMNS if has_legs else {}),
        **(PLANET_COLUMNS if flight.for_any_target.feels_the_earth else {}),
    }
