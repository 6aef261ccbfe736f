"""pykep's Pontryagin equations, shot from random costates with MINPACK and a shrinking log barrier.

These are the quickest settings that were found. The Taylor integrators are driven directly, not through the
problem classes; the Jacobian comes from differences, as the variational integrator costs 35 plain flights;
and each barrier but the last is solved loosely. Compiling the integrators is not timed.
"""

import functools
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pykep
from scipy.optimize import root

from benchmarks.harness import timed
from benchmarks.peers import serve
from benchmarks.peers.rendezvous import Rendezvous

# The last barrier wastes up to 0.01% of the propellant.
GOAL_BY_BARRIER = {1e-1: 1e-4, 1e-2: 1e-4, 1e-3: 1e-5, 1e-4: 1e-5, 1e-5: 1e-8}
MINPACK = {"maxfev": 200, "xtol": 1e-13, "factor": 1.0, "eps": 1e-14}
MAX_STEPS = 3000  # of one flight


class _GoalMet(Exception):
    """Carries the costates out of MINPACK, which has no test of its own on the errors."""


class _Clock:
    """The time inside the integrator."""

    seconds = 0.0


@functools.cache
def _integrator(equinoctial: bool) -> Any:
    if equinoctial:
        return pykep.ta.get_peq(1e-9, pykep.optimality_type.MASS)
    return pykep.ta.get_pc(1e-8, pykep.optimality_type.MASS)


def _shooting_function(case: Rendezvous, equinoctial: bool) -> Callable[[Any, float], Any]:
    """An eighth unknown is the cost's multiplier, which puts the costates on the unit sphere."""
    integrator = _integrator(equinoctial)
    state, start, end = integrator.state, np.array(case.start), np.array(case.end)
    if equinoctial:
        start, end = (np.array(pykep.ic2mee([both[:3], both[3:]], 1.0)) for both in (start, end))
        end[5] = case.final_longitude(start[5], end[5])

    def errors(costates: Any, barrier: float) -> Any:
        integrator.time = 0.0
        integrator.pars[:] = (
            1.0,
            case.thrust,
            case.exhaust_speed,
            barrier,
            costates[7] if equinoctial else 1.0,
        )
        state[:6], state[6], state[7:] = start, 1.0, costates[:7]
        started = time.process_time()
        integrator.propagate_until(case.duration, max_steps=MAX_STEPS)
        _Clock.seconds += time.process_time() - started
        if integrator.time != case.duration:
            return np.full(len(costates), 1e3)
        misses = np.array([*(state[:6] - end), state[13], costates @ costates - 1][: len(costates)])
        if abs(misses).max() < GOAL_BY_BARRIER[barrier] and integrator.pars[4] > 0:
            raise _GoalMet(costates.copy())
        return misses

    return errors


def _final_mass(case: Rendezvous, seed: int, equinoctial: bool, patience_s: float) -> float | None:
    errors, random = _shooting_function(case, equinoctial), np.random.default_rng(seed)
    deadline = time.process_time() + patience_s
    while time.process_time() < deadline:
        costates = np.append(random.uniform(-1, 1, 6), random.uniform(0, 1, 2))
        costates = costates / np.linalg.norm(costates) if equinoctial else 0.1 * costates[:7]
        for barrier in GOAL_BY_BARRIER:
            try:
                root(errors, costates, (barrier,), options=MINPACK)
                break
            except _GoalMet as met:
                costates = met.args[0]
        else:
            return float(_integrator(equinoctial).state[6])
    return None


def solve(
    case: Rendezvous, seed: int, equinoctial: bool, patience_s: float
) -> tuple[float, float | None, float]:
    """CPU seconds; the final mass from the first start that converges, if any; the integrator's seconds."""
    _integrator(equinoctial)
    _Clock.seconds = 0.0
    return *timed(lambda: _final_mass(case, seed, equinoctial, patience_s)), _Clock.seconds


if __name__ == "__main__":
    serve(solve)
