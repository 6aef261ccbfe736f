"""What came of one solve of a changed problem. A failure is an outcome too, with an infinite cost."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from neascreen import search
from neascreen.indirect.solution import NO_DATES, TOO_WEAK, Failure, Solution
from neascreen.orbits.constants import TIME_UNIT_DAYS

DAY = 1 / TIME_UNIT_DAYS
OPTIMAL = "optimal"
INFEASIBLE = "infeasible"  # by the solver's own evidence
ESTIMATED_INFEASIBLE = "estimated_infeasible"  # the convex estimate lacks thrust; no thorough search was made
NOT_CONVERGED = "not_converged"
OVER_TANK = "over_tank"  # the cheapest flight needs more than the tank holds
_MOST_DOUBTFUL_FIRST = (NOT_CONVERGED, ESTIMATED_INFEASIBLE, INFEASIBLE, OPTIMAL)


class Outcome(NamedTuple):
    status: str
    propellant: float = math.inf  # as a share of the mass at launch
    solution: Solution | None = None

    def within(self, tank: float) -> "Outcome":
        """Turn a flight that needs more than `tank`, a share of the mass, into no flight."""
        return Outcome(OVER_TANK) if self.solution and self.propellant > tank else self


def outcome_of(found: Solution | Failure) -> Outcome:
    if isinstance(found, Failure):
        return Outcome(
            INFEASIBLE if found.reason in (TOO_WEAK, NO_DATES, search.OVER_TANK) else NOT_CONVERGED
        )
    return Outcome(OPTIMAL, found.propellant, found)


def best_of(outcomes: Iterable[Outcome | None]) -> Outcome:
    """Return the cheapest, or else the least sure of the verdicts. With no dates to try, it is infeasible."""
    return min(
        filter(None, outcomes),
        key=lambda outcome: (outcome.propellant, _MOST_DOUBTFUL_FIRST.index(outcome.status)),
        default=Outcome(INFEASIBLE),
    )
