"""The cuts between the stages of a screen.

No stage keeps "the best N". The pilot gives a ceiling on the cost of the shortlist's last row, and each cut
is made against that. At the end the estimate's measured error decides whether the boundary is clear; if not,
the cuts widen and only the new rows are computed.
"""

import math

import polars as pl

from neascreen.search import guidance_for
from stages.common.ceiling import MissionUnderCeiling, estimate_columns, keep_up_to, ranking_of, under_ceiling
from stages.common.mission import ScreenMission
from stages.common.settings import ScreenSettings
from stages.common.stage import VERDICT, Table, nth_cheapest
from stages.common.starts import StartsStage

MARGIN = 1.03  # three times the convex estimate's usual worst error; widened if a run measures more
LEAST_CEILING = 1e-6  # of the initial mass: keeps it above zero when the launch excess speed is enough
SAFETY = 2.0  # on the worst error measured
MOST_SAFETY = 0.1  # of the last row's figure, beyond the most that any row has gained on its estimate
MAX_GROWTH = 1.2  # per round, so that one failed solve does not open the cut to everything
LEAST_GROWTH = 0.001  # of the initial mass, so that a limit near zero grows too
OVERSHOOT = 1.01  # so that a slightly larger error among the new rows takes no further round


class Cuts:
    """The two thresholds of a screen, which only ever rise. They are in the figure that it ranks by.

    Attributes:
        likely: The figure of the shortlist's last row as the pilot has it, with the estimate's margin.
        ceiling: No target above it can make the shortlist, so the estimates may give up on it.
        limit: A target goes to the exact solver if its convex estimate is no higher.
    """

    def __init__(self, settings: ScreenSettings, pilot: pl.DataFrame, starts: StartsStage) -> None:
        self.settings: ScreenSettings = settings
        self.pilot: pl.DataFrame = pilot
        self.flight: ScreenMission = ScreenMission.of(settings)
        self.starts: StartsStage = starts
        self._ranking = ranking_of(self.flight)
        guidance = guidance_for(self.flight.for_any_target)
        self._headroom, self._least_error = guidance.headroom, guidance.least_error
        self.likely = self._with_margin(self._last(pilot, self._ranking.estimate))
        self.ceiling = min(self._headroom * self.likely, self._with_margin(self._ranking.most))
        self.limit = 0.0

    def _last(self, rows: pl.DataFrame, column: str) -> float:
        """Return the figure of the shortlist's last row by that column; at most what the tank allows."""
        return min(nth_cheapest(rows, column, self.settings.shortlist.most_rows), self._ranking.most)

    def _with_margin(self, figure: float) -> float:
        return MARGIN * figure + LEAST_CEILING * self._ranking.whole

    @property
    def under_ceiling(self) -> MissionUnderCeiling:
        return under_ceiling(self.flight, self.ceiling)

    @property
    def for_exact_solver(self) -> MissionUnderCeiling:
        """The mission for the exact solver, which needs the ceiling only to give up on walls.

        Without one, its rows serve every round.
        """
        problem = self.flight.for_any_target
        flight = under_ceiling(
            self.flight, self.ceiling if problem.limits.bound_the_sun_distance else math.inf
        )
        if guidance_for(problem).optimum_needs_starts:
            return flight.model_copy(update={"starts_table": self.starts.table})
        return flight

    @property
    def settled_by_pilot(self) -> pl.DataFrame | None:
        """The results that `refine` would only find again: an estimate, or none under a ceiling as high."""
        if "settled_up_to" not in self.pilot:
            return None
        settled = self.pilot.filter(pl.col("settled_up_to") >= self.ceiling)
        return settled.select("designation", *estimate_columns(self.flight), *VERDICT)

    def apply_limit(self, estimated: pl.DataFrame) -> pl.DataFrame:
        """Raise the limit to what these convex estimates call for, and drop the rows above it."""
        last = nth_cheapest(estimated, self._ranking.estimate, self.settings.shortlist.most_rows)
        self.limit = max(self.limit, min(self._with_margin(last), self.ceiling))
        return keep_up_to(estimated, self.limit, self._ranking.estimate)

    def widen(self, optimized: Table) -> bool:
        """Raise both thresholds if the estimate's error may have hidden a target. Returns whether it did."""
        estimate, exact = self._ranking.estimate, self._ranking.exact
        whole = self._ranking.whole
        solved = optimized.scan().select("kept", exact, estimate).collect()
        # By how much an estimate has overstated the figure, in the half of the range next to the boundary.
        near = solved.filter(pl.col(exact) > pl.col(exact).max() / 2)
        error = near.select((pl.col(estimate) / pl.col(exact) - 1).max()).item() or 0
        error = max(error, self._least_error)
        last = self._last(solved, exact)
        # The Earth's help is a large error, but it does not grow with the cost.
        most_gained = solved.select((pl.col(estimate) - pl.col(exact)).max()).item() or 0
        needed = last + min(SAFETY * error * last, most_gained + MOST_SAFETY * last) if error > 0 else last
        if self.limit >= min(needed, whole):
            return False
        self.limit = OVERSHOOT * min(needed, MAX_GROWTH * self.limit + LEAST_GROWTH * whole)
        if self.limit > self.ceiling:
            self.ceiling = self.limit * self._headroom
        return True
