"""Successive convexification: linearise about the last flight, solve the convex problem, and fly its answer.

A step is kept only if the merit of the integrated flight rises; otherwise the trust region tightens. The
merit is an augmented Lagrangian: the objective, less the price of the miss and a penalty on its square. So a
first path that misses by far proves nothing, and the method goes on to a local optimum, or to the least miss.
"""

import math
from typing import NamedTuple

import numpy as np

from neascreen._jit.jit import kernel
from neascreen._jit.vectors import Array
from neascreen.estimates.convex.convexify import convexified
from neascreen.estimates.convex.guesses import even_throttle, first_path, guess_from
from neascreen.estimates.convex.linearised import Flight, Mesh, Steps, fly, linearise
from neascreen.estimates.convex.phase import MASS, STATES
from neascreen.estimates.convex.subproblem import Subproblem, solve_subproblem
from neascreen.estimates.estimate import FINE, Estimate, final_smoothing
from neascreen.problem.guess import Guess
from neascreen.problem.problem import Problem

_MOST_ITERATIONS = 150
_FIRST_SMOOTHING = 0.3
_LEAST_STIFFNESS, _FIRST_STIFFNESS, _MOST_STIFFNESS = 1e-3, 0.03, 1e6
_PENALTY = 30.0  # the primer moves by this much for a miss that would take all of the flight's thrust again
_HOPELESS_PRIMER = 300.0  # with a thousandth of its thrust to spare, a flight's primer is a tenth of this
_FIRST_PENALTY = 5.0
_FAIR, _GOOD = 0.1, 0.6  # shares of the promised gain: to keep a step, and to widen the trust region
_MOST_CORRECTIONS = 2
_CURVATURE = 0.3  # a stiffness under this, times the primer, hardly shortens a step
_NEARLY_SOLVED = 0.3  # of the penalty
_LEAST_COST = 3e-4  # a cheaper flight is held to the accuracy of this one
_STALLED = 0.98  # a miss that keeps this share of its size in a round has stalled
_MOST_STALLS = 2  # in a row
_SLOW = 0.25  # a miss that keeps this share calls for a higher penalty
_PENALTY_GROWTH = 4
_TIGHTENING, _WIDENING = 5, 3  # of the trust region, as factors on its stiffness
_SMOOTHING_DECAY = 0.25  # in a round
_CLEARLY_OVER = 1.05  # times the cutoff's propellant
_MOST_SPENT = 0.999  # of the initial mass, so that the log of the mass ratio stays finite
_OVERLOAD_PRICE = 10.0
_ACCURACY = 1e-3  # of the cost, at the usual smoothing


@kernel
def _quadratic_form(vectors: Array, matrices: Array) -> float:
    """Return v' M v, summed over the phases."""
    value = 0.0
    for phase in range(len(vectors)):
        for i in range(STATES):
            for j in range(STATES):
                value += vectors[phase, i] * matrices[phase, i, j] * vectors[phase, j]
    return abs(value)


@kernel
def _throttle_sums(burnable: Array, throttle: Array) -> tuple[float, float]:
    """Return the mass that is burnt, and the reward for part throttle at a smoothing of 1."""
    burnt = reward = 0.0
    for step in range(len(burnable)):
        size = math.sqrt(throttle[0, step] ** 2 + throttle[1, step] ** 2 + throttle[2, step] ** 2)
        burnt += burnable[step] * size
        reward += burnable[step] * math.sqrt(abs(size * (1 - size)))
    return burnt, reward


class Penalty(NamedTuple):
    """The augmented Lagrangian's terms. The miss is measured by the least throttle that would close it."""

    multipliers: Array
    weight: float
    gramians: Array  # y' G y is the squared primer, summed over the burnable mass
    inverses: Array  # miss' G^-1 miss is the same sum for that throttle
    burnable: float

    def throttle_needed(self, miss: Array) -> float:
        """Return the root mean square of the least throttle that would close a miss."""
        return math.sqrt(_quadratic_form(miss, self.inverses) / self.burnable)

    def primer_of(self, y: Array) -> float:
        """Return the root mean square of the primer for these multipliers."""
        return math.sqrt(_quadratic_form(y, self.gramians) / self.burnable)

    def on(self, miss: Array) -> float:
        return 0.5 * self.weight * self.burnable * self.throttle_needed(miss) ** 2


def _penalty(model: Subproblem, multipliers: Array, weight: float) -> Penalty:
    inverses = np.linalg.inv(model.compliance).astype(float)
    return Penalty(multipliers, weight, model.compliance, inverses, model.burnable.sum())


def _merit(about: Subproblem, penalty: Penalty, variables: Array, throttle: Array, miss: Array) -> float:
    smoothing = about.smoothing * _throttle_sums(about.burnable, throttle)[1]
    objective = np.vdot(about.objective, variables - about.variables)
    return objective + smoothing + np.vdot(penalty.multipliers, miss) - penalty.on(miss)


def _moved(
    problem: Problem, mesh: Mesh, flight: Flight, about: Subproblem, variables: Array, throttle: Array
) -> Flight | None:
    changes = variables - flight.variables
    longitudes = flight.longitudes + (flight.side_gradients[..., STATES] @ changes[..., None])[..., 0]
    steps = Steps(flight.steps.firsts, flight.steps.edges, throttle.T.compress(about.burnable > 0, axis=0))
    return fly(problem, mesh, variables, longitudes, steps)


class Trial(NamedTuple):
    flight: Flight | None
    multipliers: Array
    promised: float  # by the convex problem: the gain in merit
    gained: float


def _try_step(
    problem: Problem,
    mesh: Mesh,
    flight: Flight,
    about: Subproblem,
    penalty: Penalty,
    y: Array,
    tolerance: float,
) -> Trial:
    """Solve the convex problem and fly its answer. If that disappoints, correct for the curvature."""
    before = _merit(about, penalty, flight.variables, about.throttle, flight.miss)
    y, value, throttle, variables = solve_subproblem(about, y, 1e-3 * tolerance)
    best = Trial(None, y, value - before, -math.inf)
    for corrections_left in range(_MOST_CORRECTIONS, -1, -1):
        if (flown := _moved(problem, mesh, flight, about, variables, throttle)) is None:
            break
        gained = _merit(about, penalty, variables, throttle, flown.miss) - before
        if gained < best.gained:
            break
        best = Trial(flown, y, best.promised, gained)
        if gained > _GOOD * best.promised - 0.01 * tolerance or not corrections_left:
            break
        expected = (about.compliance @ (about.multipliers - y)[..., None])[..., 0]
        about = about._replace(unpowered_miss=about.unpowered_miss + flown.miss - expected)
        y, _, throttle, variables = solve_subproblem(about, y, 1e-3 * tolerance)
    return best


def _smoothing_loss(model: Subproblem, smoothing: float) -> float:
    """Return the duality gap: what the throttle wastes by not following the switching function's sign."""
    size = np.linalg.norm(model.throttle, axis=0)
    wrong = np.abs(np.minimum(size, 1 - size))
    return smoothing * model.burnable @ ((0.5 - wrong) * np.sqrt(wrong / (1 - wrong)))


@np.errstate(all="ignore")
def general_estimate(
    problem: Problem,
    guess: Guess,
    smoothing: float = FINE,
    cutoff: float = math.inf,
    most_iterations: int = _MOST_ITERATIONS,
) -> Estimate | None:
    """Return the local optimum from a first path.

    None if that breaks down; infinite if clearly over `cutoff`.
    """
    mesh, flight = first_path(problem, guess, (FINE / min(smoothing, FINE)) ** 0.5)
    if flight is None:
        return None
    path = linearise(problem, mesh, flight)
    model = convexified(problem, mesh, path)
    is_warm = len(guess.costates) > 0
    y = np.zeros_like(flight.miss)
    y[:, MASS] = problem.objective.mass_weight
    penalty = _penalty(model, y, 1.0)
    needed = penalty.throttle_needed(flight.miss)
    burnt, _ = _throttle_sums(model.burnable, model.throttle)
    duty = min(max(burnt, _LEAST_COST) / penalty.burnable + needed, 1.0)
    penalty = penalty._replace(weight=(_PENALTY if is_warm else _FIRST_PENALTY) / duty)
    stiffness = _FIRST_STIFFNESS
    level = smoothing if is_warm else max(smoothing, _FIRST_SMOOTHING)
    accuracy = _ACCURACY * min(smoothing / FINE, 1.0)
    stalls = 0
    is_settled = False
    for _ in range(most_iterations):
        # 1. Try a step, and keep it if the flight gains a fair share of what was promised.
        about = model._replace(
            smoothing=level * (final_smoothing(FINE, duty) / FINE if smoothing <= FINE else 1.0),
            stiffness=stiffness,
            event_stiffness=stiffness * model.event_stiffness,
            multipliers=penalty.multipliers,
            compliance=penalty.gramians / penalty.weight,
        )
        tolerance = accuracy * duty * penalty.burnable
        trial = _try_step(problem, mesh, flight, about, penalty, y, tolerance)
        if trial.flight is None or not trial.gained > _FAIR * trial.promised - 0.01 * tolerance:
            stiffness = _TIGHTENING * stiffness + _FIRST_STIFFNESS
            if stiffness > _MOST_STIFFNESS:
                break
            continue
        flight = trial.flight
        path = linearise(problem, mesh, flight)
        _, y, promised, gained = trial
        model = convexified(problem, mesh, path)
        burnt, _ = _throttle_sums(model.burnable, model.throttle)
        spent = burnt + 1 - flight.states[0, MASS]  # a launcher may have given up mass for speed
        primer = penalty.primer_of(y)
        still_to_gain = abs(promised - gained) + promised * stiffness / (_CURVATURE * max(primer, 1.0))
        if gained > _GOOD * promised:
            stiffness = max(stiffness / _WIDENING, _LEAST_STIFFNESS)
        if still_to_gain > tolerance + _NEARLY_SOLVED * penalty.on(flight.miss):
            continue

        # 2. This merit is near its maximum. Stop if the miss is gone, or will not go, or costs too much.
        was_needed = needed
        needed = penalty.throttle_needed(flight.miss)
        is_optimal = level == smoothing and needed < accuracy * duty and promised < 10 * tolerance
        stalls = stalls + 1 if needed > _STALLED * was_needed and primer > _HOPELESS_PRIMER else 0
        is_settled = is_optimal or stalls == _MOST_STALLS
        if is_settled:
            break
        if (
            level < _FIRST_SMOOTHING
            and spent - np.vdot(y, flight.miss) / 2 - 3 * promised > -math.expm1(-cutoff) * _CLEARLY_OVER
            and cutoff < math.inf
        ):
            return Estimate(math.inf, math.inf, math.inf, level, guess, ())

        # 3. Otherwise update the multipliers, raise the penalty and lower the smoothing.
        duty = min(max(burnt, _LEAST_COST) / penalty.burnable + needed, 1.0)
        is_slow = needed > _SLOW * was_needed or penalty.weight * duty < _PENALTY
        growth = _PENALTY_GROWTH if is_slow and needed > accuracy * duty else 1
        penalty = _penalty(model, y, penalty.weight * growth)
        needed = penalty.throttle_needed(flight.miss)
        level = max(smoothing, _SMOOTHING_DECAY * level)

    # The overload is the share of more thrust that would close the miss, by linear theory.
    needed = penalty.throttle_needed(flight.miss)
    overload = 0.0 if needed < _ACCURACY * duty else needed / duty
    # The optimum lies within the duality gap. Its middle is the estimate; cuts use its hopeful end.
    gap = _smoothing_loss(model, about.smoothing)
    spent = burnt + 1 - flight.states[0, MASS]
    log_mass_ratio = -math.log1p(-min(spent - gap / 2, _MOST_SPENT))
    guess = guess_from(problem, mesh, path, y)
    throttles = list(map(even_throttle, guess.steering, flight.steps.by_phase(flight.states)))
    cost = -math.log1p(-min(spent - gap, _MOST_SPENT)) * (1 + _OVERLOAD_PRICE * overload)
    return Estimate(cost, log_mass_ratio, overload, about.smoothing, guess, throttles, is_settled)
