"""The chain that finds asteroids on the way, its audit and its shortlist."""

import functools
import math
from dataclasses import dataclass

import polars as pl

from neascreen.catalogue.source import CatalogueSource
from neascreen.missions.on_the_way import MidcourseMission, reference_of
from stages.common.ceiling import keep_near_best
from stages.common.ingest import run_ingest
from stages.common.stage import Cut, Runner, kept_rows
from stages.common.stops import BODY, earth_distances_au, iso_dates
from stages.flyby.midcourse import MARGIN, audit_of, stages_along
from stages.flyby.settings import MidcourseSettings
from stages.screen.audit import audit_note, sample_of
from stages.screen.notes import unsolved_notes
from stages.screen.optimize import keep_best
from stages.screen.shortlist import diameter_from_h_m, orbit_flag, size_m

_NEAREST_FIRST = {"reach": ("least_delta_v_km_s", "reach"), "refine": ("convex_kg", "least_delta_v_km_s")}


@dataclass(frozen=True)
class Found:
    solved: pl.DataFrame
    reference_kg: float
    notes: list[str]
    audit: pl.DataFrame | None


def run_midcourse(
    runner: Runner, settings: MidcourseSettings, way: MidcourseMission, source: CatalogueSource
) -> Found:
    size = settings.shortlist.size
    cuts: dict[str, Cut] = {
        "refine": functools.partial(keep_near_best, size=size, margin=MARGIN),
        "optimize": functools.partial(keep_best, size=size),
    }
    table = run_ingest(runner, source)
    tables = {"ingest": table}
    for stage in stages_along(way, settings.filter):
        table = tables[stage.name] = runner.run(stage, table, cuts.get(stage.name))
    solved = kept_rows(table).collect()
    audit = None
    reference_kg = reference_of(way).solution.propellant * way.spacecraft.mass_kg
    notes = [f"With no flyby the flight takes {reference_kg:.5g} kg."]
    notes += unsolved_notes(table.scan().drop("arcs").collect())
    if len(solved) < size:
        notes.append(f"Bodies that the engine and the tank allow: {len(solved):,}, of {size:,} asked for.")
    if settings.audit.sample:
        last_kg = max(solved["propellant_kg"]) if len(solved) == size else math.inf
        sample = pl.concat(
            sample_of(name, tables[name].scan(), order, settings.audit, (*BODY, "dates"))
            for name, order in _NEAREST_FIRST.items()
        )
        audit = audit_of(runner, way, sample, last_kg)
        notes.append(audit_note(audit))
    return Found(solved, reference_kg, notes, audit)


def shortlist_of(found: Found, mass_kg: float) -> pl.DataFrame:
    flyby = pl.col("stops").list.get(1)
    propellant_kg = pl.col("propellant_kg")
    return found.solved.sort("propellant_kg", "designation").select(
        pl.int_range(1, pl.len() + 1).alias("rank"),
        "designation",
        "name",
        iso_dates(flyby.struct["jd_tdb"]).alias("flyby"),
        flyby.struct["speed_km_s"].alias("flyby_speed_km_s"),
        (propellant_kg - found.reference_kg).alias("extra_propellant_kg"),
        "propellant_kg",
        (mass_kg - propellant_kg).alias("final_mass_kg"),
        "delta_v_km_s",
        orbit_flag().alias("flags"),
        *("burns", "thrust_days", "number", "a_au", "e", "i_deg", "h_mag"),
        diameter_from_h_m(),
        *("condition_code", "convex_kg"),
        flyby.struct["jd_tdb"].alias("flyby_jd_tdb"),
        earth_distances_au(flyby).alias("flyby_earth_distance_au"),
        size_m(),
    )
