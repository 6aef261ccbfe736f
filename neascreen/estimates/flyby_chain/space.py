"""What a search for chains may use: the time, the delta-v and the bodies that it must meet."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from neascreen.estimates.flyby_chain.chain import ORIGIN, ChainLimits, Indices
from neascreen.problem.problem import Problem
from neascreen.spacecraft.propulsion import Propulsion

_NEAR_THE_SUN = 2.0  # times the thrust at 1 au: the most that an array is expected to give on average
_LEAST_MASS = 0.1
_WAY_OUT = 0.65  # of a round trip's time in flight
_WASTE = 0.3  # of the delta-v: what the smoothed throttle may add when the engine is mostly off


class SearchSpace(NamedTuple):
    limits: ChainLimits  # of the whole tour, so perhaps with its last rendezvous
    max_duration: float
    most_delta_v: float  # as a fit counts it, which is a little above the truth
    required: range  # of the bodies in the sky
    targets: int | None  # None for as many as can be

    def lacking(self, visited: Indices) -> NDArray[np.bool_]:
        """Mark the required bodies that each row of `visited` lacks, in a column for each."""
        return (visited[:, :, None] != np.array(self.required, np.int64)).all(axis=1)


def _most_delta_v(propulsion: Propulsion, max_duration: float, tank: float) -> float:
    """Return the most delta-v that a fit may count. `tank` is a share of the initial mass."""
    flow = propulsion.acceleration / propulsion.exhaust_speed

    def delta_v(burnt: float) -> float:
        return -propulsion.exhaust_speed * math.log(max(1 - burnt, _LEAST_MASS))

    duty = min(tank / (flow * max_duration), 1.0)
    return min(delta_v(tank) * (1 + _WASTE * (1 - duty)), delta_v(_NEAR_THE_SUN * flow * max_duration))


def search_space(
    problem: Problem, tank: float, ends_in_rendezvous: bool, required: int, targets: int | None
) -> SearchSpace:
    """Take the launch, the engine and the time from a problem. The `required` bodies follow the origin."""
    departure, propulsion = problem.departure, problem.forces.propulsion
    launch = float(departure.first), float(departure.last), float(departure.max_excess_speed)
    limits = ChainLimits(propulsion, *launch, ends_in_rendezvous)
    longest = problem.max_duration
    if len(problem.segments) > 1:
        longest = _WAY_OUT * (longest - problem.events[-2].stay)
    most_delta_v = _most_delta_v(propulsion, longest, tank)
    bodies = range(ORIGIN + 1, ORIGIN + 1 + required)
    return SearchSpace(limits, longest, most_delta_v, bodies, targets)
