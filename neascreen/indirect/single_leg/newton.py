"""Single shooting: Newton's method on the costates at departure."""

import math
from typing import NamedTuple

import numpy as np

from neascreen._jit.jit import kernel, subroutine
from neascreen._jit.lanes import WIDTH, load, store, total
from neascreen._jit.linear import invert
from neascreen._jit.vectors import Array
from neascreen.indirect.arc_log import ARCS, WATCH_SIZE, Integration, new_integration
from neascreen.indirect.integrate import SPARE_LANE
from neascreen.indirect.newton import NewtonSettings, newton_method
from neascreen.indirect.schedule import tidy
from neascreen.indirect.single_leg.boundary import UNKNOWNS, costates_of, multiply, set_unknowns, shoot
from neascreen.indirect.switching_times import SHORTEST_ARC, Burns
from neascreen.problem.forces import ForceModel
from neascreen.problem.leg import Costates, Leg


class _System(NamedTuple):
    leg: Leg
    forces: ForceModel
    x: Array
    base: Array  # x when the step was planned
    step: Array
    equations: Array  # the Jacobian, and then the residual
    inverse: Array
    run: Integration


@subroutine
def _shoot(system: _System, burns: Burns, tolerance: float) -> float:
    schedule = burns.times[0, : burns.counts[0]]
    return shoot(system.leg, system.forces, schedule, tolerance, system.x, system.equations, system.run)


@subroutine
def _plan(system: _System, burns: Burns) -> tuple[float, float]:
    x, base, step, equations, inverse, run = system[2:]
    if system.forces.smoothing == 0:  # the switches move all the way to their zeros
        equations[UNKNOWNS, SPARE_LANE] = -1.0
    invert(equations[:UNKNOWNS], inverse)
    store(base, 0, load(x, 0))
    size = multiply(inverse, equations[UNKNOWNS], step)
    for switch in range(burns.counts[0]):
        burns.moves[0, switch] = -total(load(run.switch_derivatives, switch * WIDTH) * load(step, 0))
    costates = change = 0.0
    for i in range(6):
        costates += x[i] ** 2
        change += step[i] ** 2
    return size, math.sqrt(costates / change) if burns.counts[0] else math.inf


@subroutine
def _simplified_step(system: _System) -> float:
    return multiply(system.inverse, system.equations[UNKNOWNS], system.run.trial)


@subroutine
def _advance(system: _System, share: float) -> None:
    for i in range(SPARE_LANE):
        system.x[i] = system.base[i] - share * system.step[i]


_smooth, _bang_bang = newton_method(_shoot, _plan, _simplified_step, _advance)


@kernel
def shoot_leg(
    leg: Leg, forces: ForceModel, guess: Costates, schedule: Array, settings: NewtonSettings
) -> tuple[Costates, Array, Array]:
    """Return the costates, the schedule and the log. The log is empty if Newton's method did not converge."""
    room = len(schedule) + 2 * settings.max_iterations
    burns = Burns(np.empty((1, room)), np.empty(1, np.int64), np.empty((1, room)), np.empty((1, WATCH_SIZE)))
    for index in range(len(schedule)):
        burns.times[0, index] = schedule[index]
    start = leg.departure + leg.ends.launch_coast
    end = leg.departure + leg.duration - leg.ends.arrival_coast
    burns.counts[0] = tidy(burns.times[0], len(schedule), start, end, SHORTEST_ARC)
    run = new_integration(room + 16 + int(4 * abs(leg.sweep)), burns.watches[0])
    x, base, step = np.empty(UNKNOWNS), np.empty(UNKNOWNS), np.empty(UNKNOWNS)
    equations = np.empty((UNKNOWNS + 1, UNKNOWNS))
    inverse = np.empty((UNKNOWNS, UNKNOWNS))
    set_unknowns(leg, guess, x, inverse)
    system = _System(leg, forces, x, base, step, equations, inverse, run)
    converged = (
        _smooth(system, burns, settings) if forces.smoothing > 0 else _bang_bang(system, burns, settings)
    )
    rows = int(run.watch[ARCS]) + 1 if converged else 0
    costates = costates_of(leg, x, run.trial, equations[:UNKNOWNS], inverse)
    return costates, burns.times[0, : burns.counts[0]], run.log[:rows]
