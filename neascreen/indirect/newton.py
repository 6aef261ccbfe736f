"""Newton's method for any boundary problem. It runs compiled or in Python, like the problem's functions.

With exact bang-bang it moves the unknowns and the times of the switches together. The times are eliminated on
the way by the integrator (the lifted Newton method of Albersmeyer and Diehl 2010), so the residual is smooth
even where the switching function is nearly flat.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from neascreen._jit.jit import subroutine
from neascreen.indirect.switching_times import Burns, add_arcs, move_switches, start_switching, worst_switch

_ON_SWITCH = 1e-7  # the size of the switching function there
_ROUGH = 1e4  # times the tolerance, while the residual is over _NEAR
_NEAR = 1e-4
_SWITCHING_STEP, _SMOOTH_STEP = 0.25, 0.5  # the most by which the costates change, relative


class NewtonSettings(NamedTuple):
    tolerance: float  # of the integration
    goal: float  # for the size of the residual
    max_iterations: int
    damping: float = 0.0  # of the switches, at the start


Method = Callable[[Any, Burns, NewtonSettings], bool]


def newton_method(
    shoot: Callable[[Any, Burns, float], float],
    plan: Callable[[Any, Burns], tuple[float, float]],
    simplified_step: Callable[[Any], float],
    advance: Callable[[Any, float], None],
) -> tuple[Method, Method]:
    """Returns the methods for a smoothed throttle and for bang-bang, which say whether they converged.

    `shoot(system, burns, tolerance)` integrates, and gives the size of the residual, or NaN.
    `plan(system, burns)` finds Newton's step and each switch's move. It gives the step's size, and the share
    of the step that would change the costates by their own size.
    `simplified_step(system)` gives the size of the step for the present residual and the planned Jacobian.
    `advance(system, share)` sets the unknowns to that share of the planned step.
    """

    @subroutine
    def smooth(system: Any, burns: Burns, settings: NewtonSettings) -> bool:
        """A step is kept if the next would be shorter, a test that no scaling fools (Deuflhard 2004, 3.3)."""
        share = 0.0
        size = math.inf
        for _ in range(settings.max_iterations):
            residual = shoot(system, burns, settings.tolerance)
            if residual < settings.goal:
                return True
            if residual < math.inf and (share == 0 or simplified_step(system) < (1 - 0.1 * share) * size):
                size, room = plan(system, burns)
                share = min(1.0, _SMOOTH_STEP * room, 4 * share if share > 0 else 1.0)
            else:
                share *= 0.35
            if not (share > 1e-4 and size < math.inf):
                break
            advance(system, share)
        return False

    @subroutine
    def bang_bang(system: Any, burns: Burns, settings: NewtonSettings) -> bool:
        start_switching(burns, settings.damping)
        tolerance = _ROUGH * settings.tolerance
        for iteration in range(1, settings.max_iterations + 1):
            # 1. Integrate, and start an arc wherever the switching function has the wrong sign.
            residual = shoot(system, burns, tolerance)
            if not residual < math.inf:
                break
            if add_arcs(burns, residual < _NEAR, iteration):
                tolerance = _ROUGH * settings.tolerance
                continue
            unsettled = worst_switch(burns)
            if residual < settings.goal and unsettled < _ON_SWITCH:
                if tolerance == settings.tolerance:
                    return True
                tolerance = settings.tolerance  # and no step, for a coast's Jacobian is singular
                continue

            # 2. Take as much of Newton's step as the costates and the arcs allow.
            size, room = plan(system, burns)
            if not (size < math.inf and room > 0):
                break
            share = move_switches(burns, _SWITCHING_STEP * room)
            advance(system, share)
            is_far = max(residual, 0.01 * unsettled) > _NEAR or share < 1
            tolerance = _ROUGH * settings.tolerance if is_far else settings.tolerance
        return False

    return smooth, bang_bang
