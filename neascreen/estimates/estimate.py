"""What a convex estimate gives, whichever method made it, and how far it is trusted."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from neascreen._jit.jit import inlined
from neascreen._jit.vectors import Array
from neascreen.problem.cost import Cost
from neascreen.problem.event import VARIABLES
from neascreen.problem.guess import FlownPhase, Guess
from neascreen.problem.problem import Problem

FINE = 0.02  # the smoothing at which estimates are made
SLIGHT_OVERLOAD = 0.03  # near the engine's limit the estimate errs either way, so this much gets a try
RIVALRY = 1.05  # a first path this near the best may beat it once both are solved exactly
LEAST_SCATTER = 0.006  # of the estimate's error between two first paths for one target, relative
_LAUNCHER_SCATTER = 0.02  # the same, where the estimate prices the launch mass, in steps
_SCATTER_PER_DELTA_V = 0.06  # 2% at 10 km/s, for the frozen path leaves out how one burn helps the next
_ROUNDING = 1e-6
NO_PATH = Guess(np.empty((0, VARIABLES)), np.empty(0))


class Estimate(NamedTuple):
    cost: float  # log of the mass ratio, plus a steep penalty for any overload
    log_mass_ratio: float
    overload: float  # delta-v beyond what the engine can give, as a share of that
    smoothing: float
    guess: Guess  # with its costates
    throttles: Sequence[Array]  # for each phase, in the middles of equal steps of time
    is_settled: bool = True  # or else the method gave up, and an overload proves nothing


@inlined
def final_smoothing(smoothing: float, duty: float) -> float:
    """Return the smoothing to end with.

    With thrust to spare, even a slight throttle between burns adds up, so smooth less.
    """
    return smoothing if smoothing > FINE else smoothing * min(1.0, max(0.02, 2.5 * math.sqrt(duty)))


def may_beat(cost: Cost, error: float, best: Cost) -> bool:
    """Apply the one rule of pruning: go on while an estimate, less its relative error, is under the best."""
    return cost < (1 + error) * best


class Candidate(NamedTuple):
    """A first path for the exact solver, with its estimate."""

    cost: Cost  # these three are as in `Estimate`, and for the whole flight
    log_mass_ratio: float
    overload: float
    guess: Guess  # of the first segment; `NO_PATH` if the plan is all that there is
    is_settled: bool = True
    error: float = LEAST_SCATTER  # the share of its cost by which it may lie high, beside its rivals
    assist: str | None = None  # the optional assist that it uses
    plan: Sequence[float] = ()  # of several segments: the departure and the arrival of each
    flown: Sequence[FlownPhase] = ()  # its flight past the planets, where they pull
    felt_the_moon: bool = False  # whether the Moon pulled on that flight, so that a pass is no accident
    legs: Sequence[int] = (1,)  # at fault, if it cannot be flown
    launch_speed: float = 0.0  # the point of a launcher's curve that it is for; 0 if its estimate chose one

    @property
    def dates(self) -> Sequence[float]:
        return self.plan or self.guess.dates

    @property
    def may_be_flyable(self) -> bool:
        return self.overload < SLIGHT_OVERLOAD and self.cost < math.inf

    def may_beat(self, best: Cost, least_error: float = 0.0) -> bool:
        return may_beat(self.cost, max(self.error, least_error), best)


def cutoff_after(found: Iterable[Candidate], cutoff: Cost, margin: float = RIVALRY) -> Cost:
    """Lower a cutoff to just above the best that is surely flyable. One that costs nothing keeps rivals."""
    return min([cutoff, *(margin * one.cost + _ROUNDING for one in found if one.overload == 0)])


def least_error(problem: Problem) -> float:
    """Return the least scatter of a problem's estimates."""
    return _LAUNCHER_SCATTER if problem.departure.trades_mass else LEAST_SCATTER


def scatter_at(cost: Cost, problem: Problem) -> float:
    """Return the share of their cost within which the fast estimate cannot rank two flights to one target."""
    return max(LEAST_SCATTER, _SCATTER_PER_DELTA_V * cost * problem.forces.propulsion.exhaust_speed)
