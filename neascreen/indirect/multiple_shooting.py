"""The boundary problem of any flight, by multiple shooting from each event.

The unknowns are each event's variables q and each phase's first costates. A phase must end in the state that
its event asks for. And no move of q may gain anything (Bryson and Ho 1975, section 3.5):

    d(objective)/dq + [costates . d(state)/dq - H d(date)/dq] after the event, less the same before it = 0

unless q stands at a limit, which then has a multiplier. This one rule gives the continuous primer at a flyby,
its jump at an assist, and the free final mass. The Jacobian is banded, so the work is linear in the phases.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from neascreen._jit.jit import kernel
from neascreen._jit.vectors import Array
from neascreen.indirect.arc_log import END, START, WATCH_SIZE
from neascreen.indirect.newton import NewtonSettings, newton_method
from neascreen.indirect.phase import FIRST_HAMILTONIAN, LAST_HAMILTONIAN, integrate_phase
from neascreen.indirect.state_vector import SWEPT, TIME
from neascreen.indirect.switching_times import Burns, tidy_phase
from neascreen.orbits.element_gradients import elements_and_gradients, sweeps_between
from neascreen.orbits.elements import wrapped
from neascreen.problem.event import DATE, VARIABLES, Event, central_differences, nudged, project
from neascreen.problem.guess import Guess
from neascreen.problem.problem import Problem

_STATES = 7  # position, velocity and mass
_STRIDE = VARIABLES + _STATES  # the unknowns, and the equations, go event by event and phase by phase
_SPAN = _STRIDE + VARIABLES  # a phase depends on this many in a row
_BAND = _SPAN - 1
_GAIN_WEIGHT = 0.03  # of the transversality conditions, whose errors cost only their square
_LONGEST_MOVE = 0.8  # of an event's variables, as `newton_method` counts the costates' own size
_REGULARISATION = 1e-11  # without thrust the costates, or the events, may not be unique
_TETHERED = np.array([0.05, 0.0, *[1.0] * 6])  # how firmly a tether holds the date, the mass and the vectors
_IDENTITY, _COLUMNS = np.eye(VARIABLES), np.eye(_SPAN + 2)
_BEFORE, _AFTER = 0, 1
_VALUE, _SETTLING = 0, -1  # the columns of a row (see phase.py) that stand before and after its derivatives
_FIRST_DATE, _LAST_DATE = -2, -1  # the rows of a phase's dates, under those of its 14 values
_LONGITUDE = 5  # among the elements


class _Sides(NamedTuple):
    """Position, velocity and mass before and after an event."""

    states: Array
    gradients: Array  # by the variables, along the first axis
    hessians: Array  # along the first two


def _sides(event: Event, variables: Array, free: list[int]) -> _Sides:
    rows = nudged(nudged(variables, free), free)
    flat = rows.reshape(-1, VARIABLES)
    states = np.empty((len(flat), 2, _STATES))
    states[:, _BEFORE, :-1], states[:, _AFTER, :-1] = event.states(flat)
    states[..., -1] = event.masses(flat)[:, None]
    states = states.reshape(*rows.shape[:2], 2, _STATES)
    gradients = central_differences(states)
    shape = VARIABLES, 2, _STATES
    sides = _Sides(states[0, 0], np.zeros(shape), np.zeros((VARIABLES, *shape)))
    columns = np.array(free, np.intp)
    sides.gradients[columns] = gradients[:, 0]
    sides.hessians[columns[:, None], columns] = central_differences(gradients.swapaxes(0, 1))
    return sides


def _with_forced_coasts(
    problem: Problem, phase: int, values: Array, dates: Array, burns: Burns, tolerance: float
) -> tuple[Array, Array, Array] | None:
    """Run `integrate_phase` between forced coasts.

    A coast moves with its event, so the Hamiltonian's jump at it counts there.
    """
    launch_coast = problem.events[phase].coasts[1]
    arrival_coast = problem.events[phase + 1].coasts[0]
    powered = dates.copy()
    powered[:, _VALUE] += launch_coast, -arrival_coast
    burns.watches[phase, [START, END]] = powered[:, _VALUE]
    tidy_phase(burns, phase, burns.counts[phase])
    schedule = burns.times[phase, : burns.counts[phase]]

    def coast(start: Array, first: Array, last: Array) -> tuple[Array, Array]:
        ends = np.array([first, last])
        rows, _, log = integrate_phase(
            start, ends, problem.forces, schedule[:0], tolerance, np.zeros(WATCH_SIZE)
        )
        return rows, log

    logs = []
    if launch_coast:
        before, log = coast(values, dates[0], powered[0])
        values = before[:TIME]
        logs.append(log)
    result, switches, log = integrate_phase(
        values, powered, problem.forces, schedule, tolerance, burns.watches[phase]
    )
    logs.append(log)
    if launch_coast:
        result[FIRST_HAMILTONIAN] += before[FIRST_HAMILTONIAN] - before[LAST_HAMILTONIAN]
    if arrival_coast:
        after, log = coast(result[:TIME], powered[1], dates[1])
        result[:TIME] = after[:TIME]
        result[LAST_HAMILTONIAN] += after[LAST_HAMILTONIAN] - after[FIRST_HAMILTONIAN]
        logs.append(log)
    if not all(map(len, logs)):
        return None
    for earlier, later in itertools.pairwise(logs):
        later[:, SWEPT] += earlier[-1, SWEPT]
    return result, switches, np.concatenate([*(log[:-1] for log in logs[:-1]), logs[-1]])


@kernel
def _put_in_band(jacobian: Array, first_equation: int, first_unknown: int, rows: Array) -> None:
    """Put a block's derivatives into LAPACK's band storage."""
    for row in range(len(rows)):
        for column in range(rows.shape[1] - 2):
            equation, unknown = first_equation + row, first_unknown + column
            if 0 <= unknown < jacobian.shape[1] and abs(equation - unknown) <= _BAND:
                jacobian[2 * _BAND + equation - unknown, unknown] = rows[row, 1 + column]


class _System:
    """Each equation is a row as in phase.py, over the unknowns from the event before it to the one after."""

    def __init__(self, problem: Problem, guess: Guess) -> None:
        self.problem = problem
        self.anchors = guess.variables
        self.objective_gradient = problem.objective_gradient()
        self.lower, self.upper = problem.variable_bounds(guess.variables)
        self.free = [np.flatnonzero(row).tolist() for row in self.lower < self.upper]
        self.sweeps = guess.sweeps
        self.x = np.zeros((len(problem.events), _STRIDE))  # the last row's costates are not used
        self.variables = self.x[:, :VARIABLES]
        self.costates = self.x[:-1, VARIABLES:]
        self.variables[:] = np.clip(guess.variables, self.lower, self.upper)
        self.costates[:] = guess.costates
        self.costates[:, :6] = np.einsum("ki,kij->kj", guess.costates[:, :6], self._element_gradients())

    def _element_gradients(self) -> Array:
        return elements_and_gradients(self.problem.phase_ends(self.variables)[0], 0.0)[1]

    def guess(self, burns: Burns) -> Guess:
        costates = self.costates.copy()
        costates[:, :6] = np.einsum("kj,kji->ki", costates[:, :6], np.linalg.inv(self._element_gradients()))
        schedules = [burns.times[phase, : burns.counts[phase]] for phase in range(len(costates))]
        return Guess(self.variables.copy(), self.sweeps, (), costates, schedules)

    def _integrate(self, phase: int, start: _Sides, burns: Burns, tolerance: float) -> Array | None:
        """Fly one phase, and return the rows of `integrate_phase`."""
        # 1. The first values and the two dates, with their derivatives by the unknowns.
        rows = np.zeros((TIME + 2, _SPAN + 2))
        event_dates = self.variables[phase : phase + 2, DATE]
        rows[:, _VALUE] = *start.states[_AFTER], *self.costates[phase], *event_dates
        rows[_FIRST_DATE, _VALUE] += self.problem.events[phase].extent[_AFTER]
        rows[_LAST_DATE, _VALUE] -= self.problem.events[phase + 1].extent[_BEFORE]
        rows[:_STATES, 1 : 1 + VARIABLES] = start.gradients[:, _AFTER].T
        rows[_STATES:TIME, 1 + VARIABLES : 1 + _STRIDE] = _IDENTITY[:_STATES, :_STATES]
        rows[_FIRST_DATE, 1 + DATE] = rows[_LAST_DATE, 1 + _STRIDE + DATE] = 1.0

        # 2. Integrate only the columns of the free unknowns that the flight depends on.
        last_date = [_STRIDE + DATE] if DATE in self.free[phase + 1] else []
        used = np.array([-1, *self.free[phase], *range(VARIABLES, _STRIDE), *last_date, _SPAN]) + 1
        rows = np.ascontiguousarray(rows[:, used])
        values, dates = rows[:TIME], rows[TIME:]
        if (flown := _with_forced_coasts(self.problem, phase, values, dates, burns, tolerance)) is None:
            return None
        result, switches, log = flown

        # 3. Put those columns back in their places.
        spread = _COLUMNS[used]
        self.switches.append(switches @ spread)
        self.logs.append(log)
        return result @ spread

    def _match(self, phase: int, rows: Array, end: _Sides) -> Array:
        """Return the equations that join a phase to its last event.

        The miss is measured in mean elements, in which a flight of many revolutions is nearly linear.
        """
        log = self.logs[phase]
        ends = np.array([log[-1, :6], end.states[_BEFORE, :6]])
        elements, gradients = elements_and_gradients(ends, self.problem.forces.perturbations.oblateness)
        wanted = np.zeros((_STATES, _SPAN + 2))
        wanted[:, _VALUE] = end.states[_BEFORE]
        wanted[:, 1 + _STRIDE : -1] = end.gradients[:, _BEFORE].T
        miss = rows[:_STATES] - wanted
        miss[:6] = gradients[0] @ rows[:6] - gradients[1] @ wanted[:6]
        miss[:6, _VALUE] = elements[0] - elements[1]

        # The miss in longitude counts whole turns too, so that the phase keeps its count of revolutions.
        near = np.array([log[-1, SWEPT], self.sweeps[phase]])
        mean, true = sweeps_between(log[[0, 0], :6], ends, near)
        lead = mean[0] - mean[1] + math.tau * np.rint((near[0] - true[0]) / math.tau)
        miss[_LONGITUDE, _VALUE] = lead + wrapped(miss[_LONGITUDE, _VALUE] - lead)
        self.reached_sweeps[phase] = mean[1]
        return miss

    def _transversality(self, number: int, sides: _Sides, before: Array | None, after: Array | None) -> Array:
        """Return an event's conditions, over the unknowns of the phase before it and the one after."""
        gain = np.zeros((VARIABLES, _STRIDE + _SPAN + 2))
        own = slice(1 + _STRIDE, 1 + _SPAN)
        gain[:, _VALUE] = self.objective_gradient[number]
        if before is not None:
            terms = -sides.gradients[:, _BEFORE] @ before[_STATES:TIME]
            terms[DATE] += before[LAST_HAMILTONIAN]
            gain[:, : 1 + _SPAN] += terms[:, :_SETTLING]
            gain[:, _SETTLING] += terms[:, _SETTLING]
            gain[:, own] -= sides.hessians[:, :, _BEFORE] @ before[_STATES:TIME, _VALUE]
        if after is not None:
            gain[DATE, _VALUE] -= after[FIRST_HAMILTONIAN, _VALUE]
            gain[DATE, 1 + _STRIDE :] -= after[FIRST_HAMILTONIAN, 1:]
            gain[:, _VALUE] += sides.gradients[:, _AFTER] @ self.costates[number]
            gain[:, own] += sides.hessians[:, :, _AFTER] @ self.costates[number]
            gain[:, 1 + _SPAN : 1 + 2 * _STRIDE] += sides.gradients[:, _AFTER]
        stiffness = self.problem.events[number].tether * _TETHERED
        gain[:, _VALUE] -= stiffness * (self.variables[number] - self.anchors[number])
        gain[:, own] -= _IDENTITY * (stiffness + _REGULARISATION)

        # At an optimum, a step along the gain and back within the limits leads nowhere.
        moved = self.variables[number] + _GAIN_WEIGHT * gain[:, _VALUE]
        inside = np.empty((VARIABLES, VARIABLES))
        project(moved, self.lower[number], self.upper[number], inside)
        rows = _GAIN_WEIGHT * inside @ gain
        rows[:, own] += inside - _IDENTITY
        rows[:, _VALUE] = moved - self.variables[number]
        return rows

    def _add(self, first_equation: int, first_unknown: int, rows: Array) -> None:
        equations = slice(first_equation, first_equation + len(rows))
        _put_in_band(self.jacobian, first_equation, first_unknown, rows)
        self.residual[equations] = rows[:, _VALUE]
        self.settling[equations] = rows[:, _SETTLING]

    def shoot(self, burns: Burns, tolerance: float) -> float:
        count = self.x.size - _STATES
        self.residual = np.zeros(count)
        self.settling = np.zeros(count)  # its change as the switches move to their zeros
        self.jacobian = np.zeros((3 * _BAND + 1, count))  # in LAPACK's band storage
        self.logs: list[Array] = []
        self.switches: list[Array] = []
        self.reached_sweeps = self.sweeps.copy()
        sides = list(map(_sides, self.problem.events, self.variables, self.free))
        before = None
        for number, start in enumerate(sides):
            at = _STRIDE * number
            after = None
            if number < len(self.costates):
                after = self._integrate(number, start, burns, tolerance)
                if after is None:
                    return math.nan
                self._add(at + VARIABLES, at, self._match(number, after, sides[number + 1]))
            self._add(at, at - _STRIDE, self._transversality(number, start, before, after))
            before = after
        return float(np.linalg.norm(self.residual))

    def _step_for(self, residual: Array) -> Array:
        return -lapack.dgbtrs(self.factors, _BAND, _BAND, residual, self.pivots)[0]

    def plan(self, burns: Burns) -> tuple[float, float]:
        self.jacobian[2 * _BAND, np.arange(len(self.residual)) % _STRIDE >= VARIABLES] += _REGULARISATION
        self.factors, self.pivots, _ = lapack.dgbtrf(self.jacobian, _BAND, _BAND)
        step = self._step_for(self.residual + self.settling)
        for phase, rows in enumerate(self.switches):
            own_step = step[_STRIDE * phase :][:_SPAN]
            burns.moves[phase, : len(rows)] = rows[:, 1:-1] @ own_step + rows[:, _SETTLING]
        self.sweeps = self.reached_sweeps
        self.base = self.x.copy()
        self.step = np.append(step, np.zeros(_STATES)).reshape(self.x.shape)
        room = _LONGEST_MOVE / np.abs(self.step[:, :VARIABLES]).max()
        if burns.counts.any():
            change = np.linalg.norm(self.step[:, VARIABLES:-1])
            room = min(room, np.linalg.norm(self.costates[:, :6]) / change)
        return float(np.linalg.norm(step)), room

    def simplified_step(self) -> float:
        return float(np.linalg.norm(self._step_for(self.residual)))

    def advance(self, share: float) -> None:
        self.x[:] = self.base + share * self.step
        for variables, lower, upper in zip(self.variables, self.lower, self.upper, strict=True):
            project(variables, lower, upper, np.empty((VARIABLES, VARIABLES)))


_smooth, _bang_bang = newton_method(_System.shoot, _System.plan, _System.simplified_step, _System.advance)


def shoot_phases(
    problem: Problem, guess: Guess, settings: NewtonSettings
) -> tuple[Guess, list[Array]] | None:
    """Return the unknowns and each phase's log, if Newton's method converges."""
    counts = np.array([len(schedule) for schedule in guess.schedules])
    times = np.zeros((len(counts), counts.max() + 2 * settings.max_iterations))
    for row, schedule in zip(times, guess.schedules, strict=True):
        row[: len(schedule)] = schedule
    burns = Burns(times, counts, np.zeros_like(times), np.zeros((len(counts), WATCH_SIZE)))
    with np.errstate(all="ignore"):
        system = _System(problem, guess)
        converged = (_smooth if problem.forces.smoothing else _bang_bang)(system, burns, settings)
        return (system.guess(burns), system.logs) if converged else None
