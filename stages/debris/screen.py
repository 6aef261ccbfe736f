"""The stages about the Earth as one chain."""

import functools
from datetime import datetime, time

import polars as pl

from neascreen.catalogue.opened import CatalogueSource
from neascreen.catalogue.satellites import element_sets
from neascreen.errors import InputError
from stages.common.ceiling import keep_up_to
from stages.common.stage import VERDICT, Runner, Table, nth_cheapest
from stages.debris import objects
from stages.debris.estimate import MARGIN, DebrisMission, estimate_stage
from stages.debris.optimize import optimize_stage
from stages.debris.settings import DebrisLimits, DebrisSettings, Orbit
from stages.screen.optimize import keep_best

_MOST_SOLVED = 3  # times the shortlist's size, at a second or so each


def ranking_of(chase: DebrisMission) -> tuple[str, ...]:
    return ("arrival_jd_tdb" if chase.debris.minimise == "time" else "propellant_kg", "designation")


def _object_request(settings: DebrisSettings) -> objects.ObjectRequest:
    section = settings.debris
    return objects.ObjectRequest(
        depart=section.depart, max_flight_days=section.max_flight_days, j2=section.j2, limits=settings.filter
    )


def _row_of(end: Orbit | str, settings: DebrisSettings, source: CatalogueSource | None) -> dict[str, object]:
    section = settings.debris
    if isinstance(end, Orbit):
        return {"designation": "Target"} | objects.orbit_row(end.state(section.j2), section.j2)
    assert source is not None
    row = objects.find_object(pl.concat(source.chunks()), end)
    row |= objects.object_row(row, _object_request(settings).jd_utc, section.max_flight_days, section.j2)
    if row["reason"]:
        raise InputError(f"'{end}' does not last until the arrival: {row['reason']}")
    return row


def prepared(
    settings: DebrisSettings, source: CatalogueSource | None
) -> tuple[DebrisSettings, DebrisMission, pl.DataFrame | None]:
    """Settle the date and the names, and find the target's row if one is given. Raises InputError."""
    if settings.debris.depart is None and source and source.date:
        section = settings.debris.model_copy(update={"depart": datetime.combine(source.date, time())})
        settings = settings.model_copy(update={"debris": section})
    origin = _row_of(settings.debris.origin, settings, source)
    target = settings.debris.target
    if source:
        rows = pl.concat(source.chunks())
        excluded = [origin["designation"]] if isinstance(settings.debris.origin, str) else []
        excluded += [objects.find_object(rows, name)["designation"] for name in settings.filter.exclude]
        limits = DebrisLimits(**dict(settings.filter) | {"exclude": tuple(dict.fromkeys(excluded))})
        settings = settings.model_copy(update={"filter": limits})
    chase = DebrisMission(
        spacecraft=settings.spacecraft,
        debris=settings.debris,
        origin=origin["state"],
        reentry=settings.reentry,
    )
    if target is None:
        return settings, chase, None
    schema = {**element_sets.COLUMNS, **objects.COLUMNS}
    return settings, chase, pl.DataFrame([_row_of(target, settings, source)], schema=schema)


def _near_the_best(rows: pl.DataFrame, size: int) -> pl.DataFrame:
    near_kg = MARGIN * nth_cheapest(rows, "estimate_kg", size)
    most_kg = nth_cheapest(rows, "estimate_kg", _MOST_SOLVED * size)
    return keep_up_to(rows, min(near_kg, most_kg), "estimate_kg")


def run_debris(
    runner: Runner,
    settings: DebrisSettings,
    chase: DebrisMission,
    source: CatalogueSource | None,
    target: pl.DataFrame | None,
) -> tuple[pl.DataFrame, list[str]]:
    """Return the solved rows, and notes on the run. The arguments come from `prepared`."""
    rows: Table | pl.DataFrame
    if target is None:
        assert source is not None
        ingested = runner.start(objects.INGEST, source.sha256, source.chunks)
        rows = runner.run(objects.filter_stage(_object_request(settings)), ingested)
    else:
        rows = target
    size = settings.shortlist.size
    estimated = runner.run(estimate_stage(chase), rows, functools.partial(_near_the_best, size=size))
    best = functools.partial(keep_best, size=size, ranking=ranking_of(chase))
    tried = runner.run(optimize_stage(chase), estimated, best).scan().collect()
    solved = tried.filter("kept").drop(*VERDICT)
    notes = []
    if solved.is_empty():
        reasons = (tried if len(tried) else estimated.scan().collect())["reason"].mode().sort()
        notes.append(f"No object can be reached: {reasons[0] if len(reasons) else 'none passes the filter'}.")
    if partly := solved["solution"].ne("exact").sum():
        notes.append(
            f"The flight may take over {chase.debris.max_revolutions} revolutions, so {partly} rows hold "
            "an estimate for the way to the drift orbit, or for all of it; see the column solution."
        )
    return solved, notes
