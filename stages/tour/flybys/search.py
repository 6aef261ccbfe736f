"""The chain of stages of a search for flybys, from the filter to the exact tours."""

import functools
import math
from itertools import islice

import polars as pl

from neascreen._jit.vectors import Array
from neascreen.search.flyby_tours import BODY as BODY_NUMBER
from neascreen.search.flyby_tours import MASS, grid_size
from stages.common.stage import Runner, Table, kept_rows, with_verdict
from stages.common.starts import StartsStage
from stages.common.stops import BODY
from stages.screen.optimize import keep_best
from stages.tour.flybys.beam import BeamSearch
from stages.tour.flybys.candidate_bodies import CandidateBodies
from stages.tour.flybys.finalists import CHAIN, ESTIMATE_ERROR, chain_in, finalist_stages
from stages.tour.itinerary import TourMission, tour_rows
from stages.tour.optimize import MOST_STOPS_FIRST, tour_ranking
from stages.tour.settings import TourSettings

_MOST_POSITIONS = 40_000_000  # in the sky's grid, which then takes half a GB on each worker
_BATCHES = 3  # of tours of a given length, if the first do not fill the shortlist
_SPARE_TOURS = 4  # beyond the shortlist's size, that are solved because their estimates are too near to tell


def _field_rows(
    settings: TourSettings, flight: TourMission, filtered: Table, required: pl.DataFrame
) -> tuple[pl.DataFrame, list[str]]:
    """Return the required bodies and then the others; and a note if some must be left out."""
    others = kept_rows(filtered).filter(~pl.col("designation").is_in(settings.tour.required))
    others = others.sort("least_delta_v_km_s", "designation").select(*BODY)
    most = _MOST_POSITIONS // grid_size(flight.window.last_arrival - flight.window.first_departure)
    notes = []
    if (count := others.select(pl.len()).collect().item()) > most:
        notes.append(
            f"Of {count:,} bodies that pass the filter, the search took the {most:,} whose orbits are "
            "easiest to reach. Narrower dates make room for more."
        )
    return pl.concat([required.select(*BODY).sort("designation"), others.head(most).collect()]), notes


def _tour_rows(chains: list[Array], bodies: pl.DataFrame) -> pl.DataFrame:
    """Return a row for each chain, the cheapest first."""
    best_first = sorted(chains, key=lambda chain: -chain[-1, MASS])
    rows = tour_rows([bodies[chain[1:, BODY_NUMBER].astype(int) - 1].to_dicts() for chain in best_first])
    return rows.with_columns(chain=pl.Series([chain.ravel().tolist() for chain in best_first], dtype=CHAIN))


def _best_dates(rows: pl.DataFrame) -> pl.DataFrame:
    place = pl.when("kept").then("convex_kg").rank("ordinal").over("designation")
    return with_verdict(rows, (place > 1, "cheaper on other dates"))


def _worth_solving(refined: pl.DataFrame, tried: pl.DataFrame, size: int) -> pl.DataFrame:
    """Pick from the untried tours enough to fill the shortlist, and a few that might displace its last."""
    failed = tried.filter(~pl.col("kept"))["designation"]
    rows = refined.filter(~pl.col("designation").is_in(failed.implode()))
    rows = rows.sort(MOST_STOPS_FIRST, "convex_kg", "designation").head(size + _SPARE_TOURS)
    if len(rows) > size:
        last = rows.row(size - 1, named=True)
        is_rival = pl.col("convex_kg") <= (1 + ESTIMATE_ERROR) * last["convex_kg"]
        is_rival &= pl.col("bodies").list.len() == len(last["bodies"])
        rows = rows.filter(is_rival | (pl.int_range(pl.len()) < size))
    return rows.join(tried, on="designation", how="anti", maintain_order="left")


def search_flybys(
    runner: Runner, settings: TourSettings, filtered: Table, required: pl.DataFrame
) -> tuple[pl.DataFrame, list[str]]:
    """Return the table of the optimize stage, and notes on the search."""
    tour = settings.tour
    size = settings.shortlist.size
    flight = StartsStage(runner).given_to(TourMission.of(settings, tour=tour))
    bodies, notes = _field_rows(settings, flight, filtered, required)
    field = CandidateBodies.of(flight, bodies)

    # 1. Grow chains stop by stop.
    beam = BeamSearch(runner, field, tour)
    beam.run()

    # 2. Take the best in batches, until the shortlist is full. An insertion may lift a tour from a shorter
    # batch above all those of a longer one, so a search for the most goes on for one batch more.
    exchange, refine, exact = finalist_stages(field)
    promising = _tour_rows([], bodies)
    to_solve = pl.DataFrame(schema={**promising.schema, **refine.columns})
    tried = runner.map(exact, to_solve)
    wants_most = tour.targets == "most"
    batch_size = 2 * size + math.isqrt(tour.beam_width)
    batches = beam.tours(batch_size, 1 if wants_most else _BATCHES)
    while tried["kept"].sum() < size:
        chains = [chain for batch in islice(batches, 2 if wants_most else 1) for chain in batch]
        if not chains:
            break
        promising = pl.concat([promising, _tour_rows(chains, bodies)])
        exchanged = kept_rows(runner.run(exchange, promising)).collect()
        tours = _tour_rows(
            [chain_in(one) for listed in exchanged["improved"].to_list() for one in listed], bodies
        )
        refined = kept_rows(runner.run(refine, tours, _best_dates)).collect()

        # 3. Solve the best exactly, and others in the place of any that fail.
        while len(more := _worth_solving(refined, tried, size)):
            tried = pl.concat([tried, runner.map(exact, more)])

    to_solve = tried.select(to_solve.columns)
    cut = functools.partial(keep_best, size=size, ranking=tour_ranking(flight))
    return runner.run(exact, to_solve, cut).scan().collect(), notes
