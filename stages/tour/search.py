"""The chain of a tour. A search is a beam search, under a ceiling that rises until enough pass."""

import functools
import math
from typing import Any

import numpy as np
import polars as pl

from neascreen.catalogue.lookup import planet_named
from neascreen.catalogue.names import find_bodies
from neascreen.catalogue.source import CatalogueSource
from neascreen.errors import InputError
from neascreen.estimates.lower_bound import most_propellant
from stages.common.ceiling import MissionUnderCeiling, keep_near_best, ranking_of
from stages.common.ingest import run_ingest
from stages.common.mission import ScreenMission
from stages.common.settings import Limits
from stages.common.stage import VERDICT, Runner, Table, kept_rows, nth_cheapest, with_verdict
from stages.common.starts import StartsStage
from stages.common.stops import BODY
from stages.screen.estimate import estimate_stage
from stages.screen.filter import filter_stage, with_designations
from stages.screen.notes import hidden_notes, included_notes, lacking_notes, unsolved_notes
from stages.screen.optimize import keep_best
from stages.screen.shortlist import size_m
from stages.tour.flybys.search import search_flybys
from stages.tour.itinerary import TourMission, tour_rows
from stages.tour.optimize import optimize_stage, tour_ranking
from stages.tour.partners import Partners
from stages.tour.pricing import pricing_stage, rows_to_price
from stages.tour.settings import TourSettings

_MARGIN = 1.05  # twice the most by which free dates have been seen to beat those of the grid
_MARGIN_AMONG_PLANETS = 1.15  # the Earth's help differs from tour to tour
_FIRST_STOPS = 4  # times the beam's width: the Edelbaum estimate knows nothing of phasing
_WIDENING = 1.3
_NARROWER = 8
_LEAST_CEILING = 0.02  # of the most propellant, so that it can widen from a rough cost of zero
_LEAST_PERIHELION = 0.7  # au, for the most that the engine could burn


def with_bodies_found(settings: TourSettings, source: CatalogueSource) -> TourSettings:
    """Turn each name into a designation. Raises InputError for one that the catalogue lacks."""
    tour, limits = settings.tour, settings.filter
    if not (tour.stops or tour.required or limits.include or limits.exclude):
        return settings
    names = source.bodies().lazy()

    def designation(name: str) -> str:
        return planet.name if (planet := planet_named(name)) else find_bodies(names, [name])[0]

    stops = tuple(stop.model_copy(update={"body": designation(stop.body)}) for stop in tour.stops)
    required = tuple(dict.fromkeys(find_bodies(names, tour.required)))
    limits = with_designations(limits, names)
    tour = tour.model_copy(update={"stops": stops, "required": required})
    return settings.model_copy(update={"tour": tour, "filter": limits})


def _bodies_to_choose_from(
    runner: Runner, settings: TourSettings, ingested: Table
) -> tuple[Table, pl.DataFrame]:
    """Return the filter's table; and the rows of the required bodies, which need not pass the limits."""
    mission = settings.mission.model_copy(update={"arrival": settings.tour.arrival})
    # Only the last stop has a way home.
    settings = settings.model_copy(update={"mission": mission, "round_trip": None})
    filtered = runner.run(filter_stage(settings, settings.filter), ingested)
    wanted = kept_rows(ingested).filter(pl.col("designation").is_in(settings.tour.required)).collect()
    required = runner.map(filter_stage(settings, Limits(), "required"), wanted)
    for name, reason in required.filter(~pl.col("kept")).select("designation", "reason").iter_rows():
        raise InputError(f"{name} is required, but no tour can reach it: {reason}")
    return filtered, required


def _is_timed(flight: TourMission) -> bool:
    return flight.mission.minimise == "time"


def _margin(flight: TourMission) -> float:
    """Return the factor on the last place's estimate within which a tour is solved."""
    return _MARGIN_AMONG_PLANETS if flight.for_any_target.planets else _MARGIN


def _within_beam(rows: pl.DataFrame, partners: Partners, width: int) -> pl.DataFrame:
    """Cut partial tours to the beam's width.

    Tours compete only with those that lack the same required bodies.
    """
    tours = rows["bodies"].to_list()
    lacking = pl.Series([repr(partners.missing(tour)) for tour in tours], dtype=pl.String)
    merit = pl.col("merit_kg") + pl.Series([partners.cost_to_go_kg(tour) for tour in tours], dtype=pl.Float64)
    ranks = rows.select(merit=merit, lacking=lacking).select(pl.col("merit").rank("ordinal").over("lacking"))
    return with_verdict(rows, (pl.lit(ranks.to_series()) > width, "outside the beam"))


def _beam(runner: Runner, partners: Partners, flight: TourMission, size: int) -> pl.DataFrame:
    """Run a stage for each stop, and return the table of the last."""
    tour = flight.tour
    tours = partners.appended([], _FIRST_STOPS * tour.beam_width)
    plans: dict[int, list[float]] = {}
    for stop in range(1, tour.count):
        cut = functools.partial(_within_beam, partners=partners, width=tour.beam_width)
        pricing = pricing_stage(f"stop-{stop}", flight, is_first=stop == 1)
        kept = kept_rows(runner.run(pricing, rows_to_price(tours, plans), cut)).collect()
        if tour.midway:
            exact = optimize_stage(flight.model_copy(update={"ceiling": None}), f"stop-{stop}-exact")
            solved = runner.map(exact, kept.drop("plans")).filter("kept").iter_rows(named=True)
            longer = (new for row in solved for new in partners.inserted(row, tour.neighbours))
            tours = list({repr(new): new for new in longer}.values())
        else:
            tours, plans = [], {}
            for beginning, its_plans in kept.select("bodies", "plans").iter_rows():
                plans[len(tours)] = its_plans
                tours += partners.appended(beginning, tour.neighbours)
    last = pricing_stage(f"stop-{tour.count}", flight)
    cut = functools.partial(
        keep_near_best,
        size=size,
        margin=_margin(flight),
        column="convex_wait_days" if _is_timed(flight) else "convex_kg",
    )
    return runner.run(last, rows_to_price(tours, plans), cut).scan().drop("plans").collect()


def _searched(
    runner: Runner, settings: TourSettings, flight: TourMission, filtered: Table, required: pl.DataFrame
) -> pl.DataFrame:
    tour, size, spacecraft = settings.tour, settings.shortlist.size, settings.spacecraft

    def partners_in(table: Table) -> Partners:
        columns = *BODY, "easiest_orbit"
        rows = pl.concat([kept_rows(table).select(columns).collect(), required.select(columns)])
        return Partners(rows.unique("designation"), flight)

    # 1. A first ceiling, and the highest that could be of use.
    propulsion = flight.for_any_target.forces.propulsion
    burnable = most_propellant(propulsion, flight.window.max_duration, np.array([_LEAST_PERIHELION]))
    most_kg = _MARGIN * min(spacecraft._tank_kg, float(burnable[0]) * spacecraft.mass_kg)
    most_kg = spacecraft.mass_kg if flight.launcher and not _is_timed(flight) else most_kg
    rough_kg = partners_in(filtered).rough_cost_kg(size)
    ceiling_kg = max(rough_kg, _LEAST_CEILING * min(most_kg, spacecraft.mass_kg))

    if _is_timed(flight):  # which has no ceiling but the tank
        ceiling_kg = most_kg

    def search(ceiling_kg: float, width: int) -> tuple[pl.DataFrame, float]:
        """Raise the ceiling until the shortlist lies under it. Returns the table and that ceiling."""
        beam = tour.model_copy(update={"beam_width": width})
        while True:
            ceiling = {"ceiling": min(ceiling_kg, most_kg)}
            ceiling = {} if _is_timed(flight) else ceiling
            estimated = runner.run(estimate_stage(MissionUnderCeiling.of(settings, **ceiling)), filtered)
            limited = flight.model_copy(update={**ceiling, "tour": beam})
            priced = _beam(runner, partners_in(estimated), limited, size)
            needed_kg = _margin(flight) * nth_cheapest(priced, "convex_kg", size)
            if ceiling_kg >= min(needed_kg, most_kg, spacecraft.mass_kg):
                return priced, needed_kg
            ceiling_kg = needed_kg if needed_kg < math.inf else _WIDENING * ceiling_kg

    # 2. A narrow beam finds a better ceiling, so that the wide one seldom has to start again.
    if (narrow := tour.beam_width // _NARROWER) >= size and not _is_timed(flight):
        _, needed_kg = search(ceiling_kg, narrow)
        ceiling_kg = needed_kg if needed_kg < math.inf else ceiling_kg
    return search(ceiling_kg, tour.beam_width)[0].filter("kept").drop(*VERDICT)


def _given(settings: TourSettings, ingested: Table) -> pl.DataFrame:
    names = [stop.body for stop in settings.tour.stops]
    rows = kept_rows(ingested).filter(pl.col("designation").is_in(names)).select(*BODY).collect()
    known: dict[str, Any] = {row["designation"]: row for row in rows.iter_rows(named=True)}
    return tour_rows([[known.get(name) or dict.fromkeys(BODY) | {"designation": name} for name in names]])


def _smallest_sizes_m(tours: pl.DataFrame, ingested: Table) -> pl.Series:
    """Return the least size among each tour's small bodies, as far as their sizes are known."""
    names = tours["bodies"].list.eval(pl.element().struct["designation"])
    visited = kept_rows(ingested).filter(pl.col("designation").is_in(list(set().union(*names))))
    known_m = dict(visited.select("designation", size_m()).drop_nulls().collect().rows())
    smallest_m = [min((known_m[name] for name in tour if name in known_m), default=None) for tour in names]
    return pl.Series(smallest_m, dtype=pl.Float64)


def run_tours(
    runner: Runner, settings: TourSettings, source: CatalogueSource
) -> tuple[pl.DataFrame, list[str]]:
    """Return the solved tours, and notes on the run. The settings come from `with_bodies_found`."""
    ingested = run_ingest(runner, source)
    size = settings.shortlist.size
    notes: list[str] = []
    choice = None if settings.tour.stops else _bodies_to_choose_from(runner, settings, ingested)
    if choice and settings.tour.arrival == "flyby":
        tried, notes = search_flybys(runner, settings, *choice)
    else:
        flight = StartsStage(runner).given_to(TourMission.of(settings, tour=settings.tour))
        tours = _searched(runner, settings, flight, *choice) if choice else _given(settings, ingested)
        stage = optimize_stage(flight)
        tried = (
            runner.run(stage, tours, functools.partial(keep_best, size=size, ranking=tour_ranking(flight)))
            .scan()
            .collect()
        )
    solved = tried.filter("kept").drop(*VERDICT)
    solved = solved.with_columns(smallest_size_m=_smallest_sizes_m(solved, ingested))
    notes += unsolved_notes(tried)
    if choice is None:
        return solved, [f"There is no tour: {reason}." for reason in tried["reason"].drop_nulls()]
    filtered, _ = choice
    is_full = len(solved) == size and settings.tour.targets != "most"
    last_place = max(solved[ranking_of(ScreenMission.of(settings)).exact]) if is_full else math.inf
    notes += lacking_notes(filtered) + included_notes(settings.filter, filtered)
    notes += hidden_notes(ScreenMission.of(settings), filtered, last_place)
    if len(solved) < size:
        notes.append(
            f"Tours found: {len(solved):,}, of {size:,} asked for. Try more thrust or time, or wider limits."
        )
    return solved, notes
