"""A stage for each stop. Its rows are the chains of the beam, and it lists where each can go next."""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from neascreen._jit.vectors import Array
from neascreen._model import Model
from neascreen.orbits.constants import TIME_UNIT_DAYS
from neascreen.search.flyby_tours import (
    BENDING_LEGS,
    COLUMNS,
    Beam,
    Extensions,
    Indices,
    best_endings,
    best_extensions,
    extended,
    grown,
    launch_time_price,
    launches,
    taken,
)
from stages.common.stage import VERDICT, Runner, Stage, Table, records_in, with_verdict
from stages.tour.flybys.candidate_bodies import CandidateBodies
from stages.tour.settings import TourSection

_NEXT = {"body": pl.UInt32, **dict.fromkeys(Extensions._fields[2:], pl.Float64)}
_MOST_NEIGHBOURS = 200  # to which a beam with room to spare raises its own
_FITS_A_CHUNK = 4000
_BODIES_A_FIT = 1000  # scanning this many takes as long as one fit


class BeamStep(Model):
    field: CandidateBodies
    neighbours: int
    by_rendezvous: bool


def _rows_of(beam: Beam) -> pl.DataFrame:
    visited, tail = beam.visited.astype(np.uint32), _flat(beam.tails)
    columns = {"launch": beam.launch, "time_price": beam.time_price, "visited": visited, "tail": tail}
    return pl.DataFrame(columns)


def _flat(tails: Array) -> np.ndarray:
    return tails.reshape(len(tails), tails.shape[1] * COLUMNS).astype(np.float32)


def _tails_in(rows: pl.DataFrame) -> Array:
    tails = rows["tail"].to_numpy()
    return tails.astype(float).reshape(len(rows), tails.shape[1] // COLUMNS, COLUMNS)


def _beam_in(rows: pl.DataFrame) -> Beam:
    visited = rows["visited"].to_numpy().astype(np.int64)
    return Beam(rows["launch"].to_numpy(), rows["time_price"].to_numpy(), visited, _tails_in(rows))


def _extensions_in(rows: pl.DataFrame) -> tuple[Extensions, Indices]:
    """Return the extensions that the rows list, and all the bodies of each."""
    listed = records_in(rows.with_row_index("parent"), "next", "parent")
    columns = listed.cast({"parent": pl.Int64, "body": pl.Int64})
    extensions = Extensions._make(column.to_numpy() for column in columns)
    return extensions, np.column_stack([rows["visited"].to_numpy()[extensions.parent], extensions.body])


def _extend(rows: pl.DataFrame, step: BeamStep) -> pl.DataFrame:
    tails, found = extended(
        _beam_in(rows), step.field.sky, step.field.space, step.neighbours, step.by_rendezvous
    )
    by_parent = pl.DataFrame(found._asdict()).group_by("parent").agg(next=pl.struct(*_NEXT))
    parents = pl.DataFrame({"parent": np.arange(len(rows))})
    listed = parents.join(by_parent, on="parent", how="left", maintain_order="left")["next"]
    rows = rows.with_columns(listed, tail=pl.Series(_flat(tails)))
    return with_verdict(rows, (pl.col("next").is_null(), "no next stop within reach"))


class _Level(NamedTuple):
    table: Table  # the chains of one length, with their tails fitted
    parents: Indices  # the row of each in the level before


class BeamSearch:
    """Level n holds chains of n flybys. A tour is one of them and one more stop."""

    def __init__(self, runner: Runner, field: CandidateBodies, tour: TourSection) -> None:
        self._runner = runner
        self._field = field
        self._space = field.space
        self._tour = tour
        self._levels: list[_Level] = []

    def _stage(self, name: str, rows: int, by_rendezvous: bool) -> Stage:
        tour = self._tour
        neighbours = max(tour.neighbours, min(tour.neighbours * tour.beam_width // rows, _MOST_NEIGHBOURS))
        step = BeamStep(field=self._field, neighbours=neighbours, by_rendezvous=by_rendezvous)
        chunk_rows = math.ceil(_FITS_A_CHUNK / (neighbours + len(self._field.rows) / _BODIES_A_FIT))
        return Stage(name, _extend, step, {"next": pl.List(pl.Struct(_NEXT))}, chunk_rows)

    def run(self) -> None:
        """Grow the beam until the chains have all but their last stop, or none can go on."""
        space = self._space
        beam = launches(space, self._tour.step_days / TIME_UNIT_DAYS)
        beam.time_price[:] = launch_time_price(space)
        parents = np.zeros(len(beam.launch), np.int64)
        for stop in range(1, self._tour.count + 1):
            is_last = stop == self._tour.count
            stage = self._stage(f"stop-{stop}", len(parents), is_last and space.limits.ends_in_rendezvous)
            following: list[tuple[Beam, Indices]] = []
            cut = None if is_last else functools.partial(self._within_beam, following=following)
            self._levels.append(_Level(self._runner.run(stage, _rows_of(beam), cut), parents))
            if not following:
                break
            ((beam, parents),) = following

    def _within_beam(self, rows: pl.DataFrame, following: list[tuple[Beam, Indices]]) -> pl.DataFrame:
        """Cut to the beam's width, and add the next beam to `following` unless it is empty."""
        extensions, visited = _extensions_in(rows)
        chosen, time_price = best_extensions(extensions, visited, self._space, self._tour.beam_width)
        by_date = np.argsort(extensions.date[chosen], kind="stable")  # a chunk then scans one part of the sky
        extensions = taken(extensions, chosen[by_date])
        if len(chosen):
            following.append((grown(_beam_in(rows), extensions, time_price[by_date]), extensions.parent))
        goes_on = pl.Series(np.isin(np.arange(len(rows)), extensions.parent))
        return with_verdict(rows, (~pl.lit(goes_on), "its next stops are outside the beam"))

    def _whole_chains(self, flybys: int, rows: pl.DataFrame, endings: Extensions) -> Array:
        """Trace the chains back, for the stops that have left their tails."""
        chains = grown(_beam_in(rows), endings, endings.launch).tails
        ancestors = endings.parent
        for level in range(flybys, BENDING_LEGS - 1, -1):
            tails = _tails_in(self._levels[level].table.scan().select("tail").collect()[ancestors])
            chains = np.concatenate([tails[:, :1], chains], axis=1)
            ancestors = self._levels[level].parents[ancestors]
        return chains

    def tours(self, batch: int, batches: int) -> Iterator[Array]:
        """Whole chains, the longest and then the cheapest first, in up to so many batches of each length."""
        lengths = list(reversed(range(len(self._levels))))
        if (targets := self._space.targets) is not None:
            lengths = [flybys for flybys in lengths if flybys == targets - 1]
        for flybys in lengths:
            rows = self._levels[flybys].table.scan().collect()
            if self._space.limits.ends_in_rendezvous and flybys + 1 < self._tour.count:
                stage = self._stage(f"rendezvous-after-{flybys}", len(rows), by_rendezvous=True)
                rows = self._runner.map(stage, rows.drop("next", *VERDICT))
            extensions, visited = _extensions_in(rows)
            best = best_endings(extensions, visited, self._space)[: batch * batches]
            for first in range(0, len(best), batch):
                yield self._whole_chains(flybys, rows, taken(extensions, best[first : first + batch]))
