"""The verified rows beside the first ones."""

import polars as pl

from neascreen.search import BY_THE_MOON, SHORT_OF_OPTIMUM
from stages.common.mission import ScreenMission
from stages.common.stage import records_in
from stages.common.stops import arrival_earth_distance_au, iso_dates
from stages.screen.shortlist import edge_flag, joined_flags, leading_columns
from stages.verify.solve import ASSIST, FIGURES, LAUNCH


def _assist_columns() -> list[pl.Expr]:
    body, date, *figures = ASSIST
    return [pl.col(body), iso_dates(pl.col(date)).alias("assist"), pl.col(*figures, date)]


def shortlist_of(rows: pl.DataFrame, flight: ScreenMission) -> pl.DataFrame:
    """Rank the stage's rows. One that failed keeps its first figures, and follows all that are verified.

    Only the first assist is shown, and only the last target's id.
    """
    rows = rows.with_columns(pl.coalesce(name, f"first_{name}") for name in FIGURES)
    # The flags on the launch date and on the optimum are made anew, for a flight that is new.
    still_holds = ~pl.element().str.starts_with("launch on") & ~pl.element().is_in(
        [BY_THE_MOON, SHORT_OF_OPTIMUM]
    )
    first_flags = pl.col("first_flags").str.split("; ").list.eval(pl.element().filter(still_holds))
    was_short = pl.col("first_flags").str.contains(SHORT_OF_OPTIMUM, literal=True)
    flags = joined_flags(
        pl.lit("not verified: ") + pl.col("reason"),
        first_flags.list.join("; ").replace("", None),
        edge_flag(flight.mission),
        pl.when("kept").then("remark").when(was_short).then(pl.lit(SHORT_OF_OPTIMUM)),
    )
    order = -pl.col("final_mass_kg") if flight.launcher else pl.col("propellant_kg")
    order = pl.col("arrival_jd_tdb") if flight.mission.minimise == "time" else order
    rows = rows.sort(~pl.col("kept"), order, "first_rank")
    rows = rows.with_columns(pl.col("assists").list.first().struct.unnest())
    return rows.select(
        *leading_columns("^name$"),
        *("propellant_kg", "final_mass_kg", "delta_v_km_s", "first_propellant_kg", "first_rank"),
        pl.col("kept").alias("verified"),
        flags,
        *LAUNCH,
        *(_assist_columns() if rows["assist_body"].count() else ()),
        *("burns", "thrust_days", "first_delta_v_km_s", "first_final_mass_kg"),
        *(iso_dates(pl.col(f"first_{end}_jd_tdb")).alias(f"first_{end}") for end in ("departure", "arrival")),
        "naif_id",
        pl.col("target_naif_ids").list.last().alias("target_naif_id"),
        *("departure_jd_tdb", "arrival_jd_tdb", "^(smallest_)?size_m$"),
        arrival_earth_distance_au(),
    )


def assists_table(shortlist: pl.DataFrame, rows: pl.DataFrame) -> pl.DataFrame:
    """Return a row for each assist of each verified flight, in the shortlist's order."""
    assists = records_in(rows, "assists", "designation")
    ranked = shortlist.select("rank", "designation").join(assists, on="designation")
    return ranked.sort("rank", "assist_jd_tdb").select("rank", "designation", *_assist_columns())
