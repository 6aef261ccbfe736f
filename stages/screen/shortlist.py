"""The solved rows, as a mission designer reads them."""

import polars as pl

from neascreen.orbits.covariance import most_runoff_arcsec
from neascreen.orbits.dates import jd_from_date
from stages.common.ceiling import ranking_of
from stages.common.mission import ScreenMission
from stages.common.settings import Mission
from stages.common.stops import iso_dates

ALBEDO = 0.14  # the convention that puts H = 22 at 140 m
WORST_TRUSTED_CODE = 5  # which allows 28 arcminutes of drift in a decade, or 1.2 million km at 1 au
IS_DOUBTFUL = (pl.col("condition_code") > WORST_TRUSTED_CODE).fill_null(False)
_EDGE_DAYS = 0.5
_NARROW_DAYS = 7


def orbit_flag() -> pl.Expr:
    """Flag a doubtful orbit, with the drift that its code allows. The last code has no upper limit."""
    drift_deg = {code: f"{most_runoff_arcsec(code) / 3600:.0f}" for code in range(WORST_TRUSTED_CODE + 1, 9)}
    drift_deg[9] = f"over {drift_deg[8]}"
    words = {code: f"may drift {degrees} deg in a decade" for code, degrees in drift_deg.items()}
    code = pl.col("condition_code")
    doubtful = "doubtful orbit: " + code.replace_strict(words, default=None, return_dtype=pl.String)
    return pl.when(code.is_null()).then(pl.lit("unrated orbit: no condition code")).otherwise(doubtful)


def edge_flag(mission: Mission) -> pl.Expr:
    """Flag a launch on the edge of a window of over a week: a wider window may be cheaper."""
    first, last = (jd_from_date(day) for day in (mission.depart_after, mission.depart_before))
    departure = pl.col("departure_jd_tdb")
    side = (
        pl.when(departure < first + _EDGE_DAYS)
        .then(pl.lit("first"))
        .when(departure > last - _EDGE_DAYS)
        .then(pl.lit("last"))
    )
    return pl.when(last - first > _NARROW_DAYS).then("launch on the window's edge: its " + side + " day")


def joined_flags(*flags: pl.Expr) -> pl.Expr:
    """Join the flags that are not null into the column `flags`."""
    return pl.concat_str(flags, separator="; ", ignore_nulls=True).replace("", None).alias("flags")


def diameter_from_h_m() -> pl.Expr:
    """Estimate the diameter from H (Pravec and Harris 2007)."""
    return (1329e3 / ALBEDO**0.5 * 10 ** (-pl.col("h_mag") / 5)).alias("diameter_from_h_m")


def size_m() -> pl.Expr:
    """Return the measured diameter, or else that from H."""
    return pl.coalesce(1000 * pl.col("diameter_km"), diameter_from_h_m()).alias("size_m")


def leading_columns(*names: str) -> list[pl.Expr]:
    """Return the columns with which every shortlist begins."""
    departure, arrival = pl.col("departure_jd_tdb"), pl.col("arrival_jd_tdb")
    return [
        pl.int_range(1, pl.len() + 1).alias("rank"),
        pl.col("designation", *names),
        iso_dates(departure).alias("departure"),
        iso_dates(arrival).alias("arrival"),
        (arrival - departure).round(6).alias("flight_days"),
    ]


def _dates_among(solved: pl.DataFrame, *names: str) -> list[pl.Expr]:
    """Return as text each of these dates that the table has."""
    return [iso_dates(pl.col(f"{name}_jd_tdb")).alias(name) for name in names if f"{name}_jd_tdb" in solved]


def shortlist_of(solved: pl.DataFrame, flight: ScreenMission) -> pl.DataFrame:
    """Make the shortlist from the kept rows of the optimize stage."""
    passes = pl.col("earth_approaches")
    distances_au = passes.list.eval(pl.element().struct["distance_au"])
    closest = passes.list.get(distances_au.list.arg_min(), null_on_oob=True)
    flags = joined_flags(
        orbit_flag(),
        edge_flag(flight.mission),
        pl.col("remark"),
        pl.lit("captured by the Earth on ") + iso_dates(pl.col("captured_jd_tdb")).str.head(10),
        pl.lit("hits ") + pl.col("hits") + " on " + iso_dates(pl.col("hits_jd_tdb")).str.head(10),
    )
    ranked = solved.drop("arcs", "first_paths").sort(ranking_of(flight).order)
    return ranked.select(
        *leading_columns("name"),
        "propellant_kg",
        "final_mass_kg",
        "delta_v_km_s",
        "^launch_mass_kg$",
        "^route$",
        flags,
        *_dates_among(solved, "target_arrival", "target_departure"),
        "^stay_days$",
        *_dates_among(solved, "assist"),
        "^assist_altitude_km$",
        *("burns", "thrust_days", "revolutions", "excess_speed_km_s", "arrival_speed_km_s"),
        "arrival_earth_distance_au",
        *("number", "a_au", "e", "i_deg", "h_mag", "diameter_km"),
        diameter_from_h_m(),
        *("condition_code", "arc_days", "observations"),
        passes.list.len().cast(pl.Int32).alias("earth_approaches"),
        iso_dates(closest.struct["jd_tdb"]).alias("closest_approach"),
        closest.struct["distance_au"].alias("closest_approach_au"),
        *("phase_deg", "edelbaum_kg", "edelbaum_valid", "lambert_delta_v_km_s", "lambert_c3_km2_s2"),
        *("^primer_.*$", "convex_kg", "departure_jd_tdb", "arrival_jd_tdb"),
        *("c3_km2_s2", "launch_ra_deg", "launch_dec_deg", "sun_distance_min_au", "sun_distance_max_au"),
        "arrival_sun_earth_spacecraft_deg",
        size_m(),
    )
