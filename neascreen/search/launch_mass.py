"""The best point of a launcher's curve, within the tank.

A launch of some mass, at up to the speed that the launcher gives that mass, is a plain mission. A faster one
is lighter too, so its engine never has more to do. That bounds all the launches between two speeds, and the
search branches on the speed.
"""

import dataclasses
import heapq
import itertools
import math
from collections.abc import Sequence

import numpy as np

from neascreen.estimates.estimate import FINE, RIVALRY, Candidate, cutoff_after, may_beat
from neascreen.estimates.single_leg.estimate import fast_estimate
from neascreen.indirect import state_vector
from neascreen.indirect.free_dates import carried_to, on_dates, trim_coasts
from neascreen.indirect.solution import Extremal, Failure, Solution
from neascreen.problem.cost import Cost, cost_of, share_of
from neascreen.problem.departure import WHOLE_MASS
from neascreen.problem.event import BOUNDED, MASS
from neascreen.problem.launch import MassCurve, constant_mass, mass_at_speed
from neascreen.problem.problem import Problem
from neascreen.search import routes
from neascreen.search.effort import Effort
from neascreen.search.hints import Hints
from neascreen.search.limits import telling_failure
from neascreen.search.nbody_refinement import follow_within_tank
from neascreen.search.walls import behind_its_walls
from neascreen.trajectory import legs_flown

_RESOLUTION = 0.03  # of the launch mass: the exact solver climbs the rest of the way
_ASSIST_RESOLUTION = 0.22  # the same, by way of an assist
_LEAST_SPEED = 0.005  # of the greatest; with none, a launch would have no direction
_FIRST_STEP, _FINEST_STEP = 0.03, 2e-5  # of the greatest speed
_FLAT = 1e-5  # of the mass that is spent: a smaller change ends a climb
_LEAST_GAIN = 1e-4  # of the cost, for a flight to count as another
_MOST_LIGHTENINGS = 4
_MOST_LAUNCHES = 3  # that the exact solver may start from


def _rescaled(problem: Problem, factor: float, speed: float, curve: MassCurve) -> Problem:
    """Restate a problem so that each mass is `factor` times as large a number, and change its launch."""
    departure = dataclasses.replace(problem.departure, max_excess_speed=speed, mass_curve=curve)
    later = (dataclasses.replace(event, sample=factor * event.sample) for event in problem.events[1:])
    scaled = problem.with_more_thrust(factor)
    return dataclasses.replace(scaled, events=(departure, *later), tank=factor * problem.tank)


def plain_launch(problem: Problem, speed: float) -> Problem:
    """Return the mission of the mass that the launcher gives this speed, with that mass as its unit."""
    return _rescaled(problem, 1 / mass_at_speed(problem.departure.mass_curve, speed), speed, WHOLE_MASS)


def _restated_segment(old: Extremal, factor: float, speed: float, curve: MassCurve) -> Extremal:
    variables, costates = old.unknowns.variables.copy(), old.unknowns.costates.copy()
    variables[1:, MASS] *= factor
    if speed != old.problem.departure.max_excess_speed:
        variables[0, BOUNDED:] *= old.problem.departure.max_excess_speed / speed
    costates[:, :6] *= factor
    logs = list(map(np.copy, old.logs))
    for log in logs:
        log[:, state_vector.MASS : state_vector.MASS_COSTATE] *= factor
    walls = old.problem.forces.walls
    segment = _rescaled(old.problem, factor, speed, curve)
    segment = segment.with_forces(walls=walls._replace(stiffness=factor * walls.stiffness))
    split = old.split and _restated_segment(old.split, factor, speed, curve)
    unknowns = old.unknowns._replace(variables=variables, costates=costates)
    return Extremal(segment, unknowns, logs, old.is_tethered, split)


def _restated(solution: Solution, factor: float, speed: float, curve: MassCurve) -> Solution:
    """Do as `_rescaled` for a flight. Only the first segment's masses count from the heaviest launch."""
    first, *later = solution.extremals
    extremals = [_restated_segment(first, factor, speed, curve), *later]
    return Solution(_rescaled(solution.problem, factor, speed, curve), extremals)


def as_plain_launch(solution: Solution) -> Solution:
    """Restate a flight with its launch mass as the unit, and its launch speed as the limit."""
    departure = solution.problem.departure
    speed = solution.excess_speed if departure.trades_mass else departure.max_excess_speed
    return _restated(solution, 1 / solution.launch_mass, max(speed, 1e-12), WHOLE_MASS)


def on_the_launcher(plain: Solution, problem: Problem) -> Solution:
    """Restate the flight of a `plain_launch` of `problem` in shares of the heaviest launch."""
    speed = plain.problem.departure.max_excess_speed
    mass = mass_at_speed(problem.departure.mass_curve, speed)
    return _restated(plain, mass, speed, constant_mass(mass))


def _speed_of(problem: Problem, mass: float) -> float:
    """Return the greatest speed at which the launcher lifts about this mass."""
    departure = problem.departure
    speeds = np.linspace(departure.max_excess_speed, _LEAST_SPEED * departure.max_excess_speed, 200)
    masses = [mass_at_speed(departure.mass_curve, speed) for speed in speeds.tolist()]
    return float(np.interp(mass, masses, speeds))


def _by_branch_and_bound(problem: Problem, cutoff: Cost, effort: Effort, hints: Hints) -> list[Candidate]:
    """Estimate plain launches, until none between them could be better by more than the resolution."""
    launches: list[list[Candidate]] = []
    # Each is a bound, two masses, and the engine's cost at the lighter.
    spans: list[tuple[Cost, float, float, Cost]] = []

    def add_span(lightest: float, heaviest: float, engine_cost: Cost) -> None:
        heaviest = min(heaviest, RIVALRY * problem.tank / max(share_of(engine_cost), 1e-12))
        if engine_cost < math.inf and heaviest > (1 + _RESOLUTION) * lightest:
            heapq.heappush(spans, (engine_cost - math.log(heaviest), lightest, heaviest, engine_cost))

    def try_launch(mass: float, heaviest: float) -> None:
        """Estimate one mass. What its engine must do bounds all the heavier ones, up to `heaviest`."""
        nonlocal cutoff
        speed = _speed_of(problem, mass)
        plain = plain_launch(problem, speed)
        most = min(cutoff + math.log(heaviest), RIVALRY * cost_of(plain.tank))
        found = routes.estimate_cheapest(plain, most, effort, hints) if most > 0 else []
        if not (found := [one for one in found if one.may_be_flyable and one.log_mass_ratio < most]):
            return
        launch_cost = -math.log(min(mass_at_speed(problem.departure.mass_curve, speed), 1.0))
        launches.append([_with_launch(one, speed, launch_cost) for one in found])
        if found[0].overload == 0 and share_of(found[0].cost) <= plain.tank:
            cutoff = min(cutoff, found[0].cost + launch_cost)
        add_span(mass, heaviest, found[0].log_mass_ratio)

    departure = problem.departure
    try_launch(mass_at_speed(departure.mass_curve, departure.speed_for(cutoff)), 1.0)
    while spans and spans[0][0] < cutoff - _RESOLUTION:
        _, lightest, heaviest, engine_cost = heapq.heappop(spans)
        middle = math.sqrt(lightest * heaviest)
        try_launch(middle, heaviest)
        add_span(lightest, middle, engine_cost)
    launches.sort(key=lambda found: found[0].cost)
    return [candidate for found in launches[:_MOST_LAUNCHES] for candidate in found]


def _assisted_launches(problem: Problem, cutoff: Cost, effort: Effort, hints: Hints) -> list[Candidate]:
    """Estimate the assists on ever heavier plain launches, and return those of the last that fits the tank.

    Each launch needs its own table of approaches. So the masses lie on a grid, which all targets share.
    """
    assert hints.starts is not None
    departure = problem.departure
    lightest = mass_at_speed(departure.mass_curve, departure.max_excess_speed)
    masses = np.geomspace(lightest, 1.0, math.ceil(-math.log(lightest) / _ASSIST_RESOLUTION) + 1).tolist()
    best: list[Candidate] = []
    for mass, heavier in itertools.pairwise(masses):
        if -math.log(heavier) > cutoff:
            continue
        speed = _speed_of(problem, mass)
        plain, own = plain_launch(problem, speed), Hints(starts=hints.starts.of_launch(speed, plain_launch))
        most = RIVALRY * cost_of(plain.tank)
        pairs = itertools.product(plain.by_way_of(None).open_spans, plain.optional_assists)
        found = (one for pair in pairs for one in routes.estimate_assist(*pair, most, effort, own))
        if not (fitting := [one for one in found if one.may_be_flyable and one.cost < most]):
            break
        fitting.sort(key=lambda one: one.cost)
        gain = math.log(heavier / mass)
        best = [_with_launch(one, speed, -math.log(mass), gain) for one in fitting[:_MOST_LAUNCHES]]
    return best


def _with_launch(
    candidate: Candidate, speed: float, launch_cost: Cost, resolution: float = _RESOLUTION
) -> Candidate:
    """Add the mass that the launcher gives up. A heavier launch within the resolution may serve too."""
    return candidate._replace(
        cost=candidate.cost + launch_cost,
        log_mass_ratio=candidate.log_mass_ratio + max(launch_cost - resolution, 0.0),
        launch_speed=speed,
    )


def _fits_the_tank(problem: Problem, candidate: Candidate) -> bool:
    """Judge a single segment's estimate in which the launch speed was free."""
    if candidate.overload > 0 or share_of(candidate.cost) <= problem.tank:
        return candidate.overload == 0
    guess = candidate.guess
    if not guess.steering:  # the fast estimate keeps only its dates
        estimate = fast_estimate(problem, guess, FINE)
        guess = estimate.guess if estimate else guess
    launch_mass = problem.departure.masses(guess.variables[:1]).item()
    return launch_mass - math.exp(-candidate.cost) <= problem.tank


def estimate_launched(problem: Problem, cutoff: Cost, effort: Effort, hints: Hints) -> list[Candidate]:
    """Return the candidates of a mission on a launcher, the cheapest first.

    The estimate of one segment can choose the launch speed itself. That settles it if the flight fits the
    tank. It cannot know that a later segment wants a lighter spacecraft.
    """
    direct = problem.by_way_of(None)
    is_one_segment = len(problem.segments) == 1
    has_estimate = is_one_segment or problem.optional_assists
    free = routes.estimate_cheapest(problem, cutoff, effort, hints) if has_estimate else []
    flyable = [candidate for candidate in free if candidate.may_be_flyable]
    if is_one_segment and flyable and _fits_the_tank(direct, flyable[0]):
        return free
    if is_one_segment and cutoff < math.inf and not any(one.log_mass_ratio < cutoff for one in free):
        return free
    found = _by_branch_and_bound(direct, cutoff, effort, hints)
    if problem.optional_assists and problem.tank < math.inf:
        found += _assisted_launches(problem, cutoff_after(found, cutoff), effort, hints)
    found += [one for one in flyable if one.assist or (is_one_segment and _fits_the_tank(direct, one))]
    if found or effort < Effort.THOROUGH:
        return sorted(found, key=lambda candidate: candidate.cost)
    # The lightest launch says why there is none.
    speed = problem.departure.max_excess_speed
    launch_cost = -math.log(mass_at_speed(problem.departure.mass_curve, speed))
    nearest = routes.estimate_cheapest(plain_launch(direct, speed), math.inf, effort, hints)
    return [_with_launch(candidate, speed, launch_cost) for candidate in nearest]


def _merit(solution: Solution) -> tuple[bool, float]:
    """Rank a flight: by its final mass if it fits the tank, and otherwise by how nearly it does."""
    fits = solution.propellant <= solution.problem.tank
    return fits, -solution.spent if fits else -solution.propellant


def _climbed(plain: Solution, problem: Problem) -> Solution:
    """Follow a plain launch's flight along the curve, to the greatest final mass within the tank."""
    top = problem.departure.max_excess_speed

    def merit(flight: Solution) -> tuple[bool, float]:
        return _merit(on_the_launcher(flight, problem))

    def moved(flight: Solution, speed: float) -> Solution | None:
        masses = (
            mass_at_speed(problem.departure.mass_curve, one)
            for one in (flight.problem.departure.max_excess_speed, speed)
        )
        changed = _rescaled(flight.problem, next(masses) / next(masses), speed, WHOLE_MASS)
        return behind_its_walls(carried_to(flight, changed))

    fits, best = merit(plain)
    step = -_FIRST_STEP * top if fits else _FIRST_STEP * top
    while abs(step) > _FINEST_STEP * top:
        speed = plain.problem.departure.max_excess_speed
        wanted = min(max(speed + step, _LEAST_SPEED * top), top)
        if wanted == speed and not fits:
            break
        trial = moved(plain, wanted) if wanted != speed else plain
        also_fits, value = merit(trial) if trial else (False, -math.inf)
        is_flat = trial is not plain and fits and also_fits and abs(value - best) < -_FLAT * best
        if trial and (also_fits, value) > (fits, best):
            step *= 1 if also_fits == fits else -0.5
            plain, fits, best = trial, also_fits, value
        else:  # it has passed either the peak, or a limit
            step *= -0.5 if also_fits else 0.5
        if is_flat:
            break
    trimmed = behind_its_walls(trim_coasts(plain))
    return on_the_launcher(trimmed if trimmed and merit(trimmed)[0] >= fits else plain, problem)


def _optimum_from(
    problem: Problem, group: Sequence[Candidate], effort: Effort, cutoff: Cost, hints: Hints
) -> Solution | Failure:
    """Optimise the candidates of one launch speed, or those whose speed was free."""
    if speed := group[0].launch_speed:
        launch_cost = -math.log(mass_at_speed(problem.departure.mass_curve, speed))
        own = [one._replace(cost=one.cost - launch_cost, launch_speed=0.0) for one in group]
        own = [one._replace(log_mass_ratio=min(one.cost, one.log_mass_ratio)) for one in own]
        found = routes.optimise_cheapest(plain_launch(problem, speed), own, effort, cutoff, hints)
        return _climbed(found, problem) if isinstance(found, Solution) else found
    found = routes.optimise_cheapest(problem, group, effort, cutoff, hints)
    if isinstance(found, Failure) or found.propellant <= problem.tank:
        return found
    return _climbed(as_plain_launch(found), problem)


def _or_other_dates(best: Solution, problem: Problem, effort: Effort, hints: Hints) -> Solution:
    """Search again with the launch that a climb has reached. A cheaper flight there allows a heavier one."""
    if best.problem.departure.trades_mass or len(best.problem.events) > len(problem.events):
        return best
    plain = plain_launch(problem.by_way_of(None), best.problem.departure.max_excess_speed)
    cost = best.cost + math.log(best.launch_mass)
    rivals = routes.estimate_cheapest(plain, RIVALRY * cost, effort, hints)
    rivals = [one for one in rivals if one.may_be_flyable and one.may_beat(cost, RIVALRY - 1)]
    found = routes.optimise_cheapest(plain, rivals, effort, cost, hints) if rivals else None
    if isinstance(found, Solution) and found.cost < (1 - _LEAST_GAIN) * cost:
        return max(best, _climbed(found, problem), key=_merit)
    return best


def optimise_launched(
    problem: Problem, candidates: Sequence[Candidate], effort: Effort, cutoff: Cost, hints: Hints
) -> Solution | Failure:
    """Return the flight of the greatest final mass within the tank; if none fits, the nearest."""
    groups: dict[tuple[float, str | None], list[Candidate]] = {}
    for candidate in candidates:
        groups.setdefault((candidate.launch_speed, candidate.assist), []).append(candidate)
    flights: list[Solution] = []
    failures: list[Failure] = []
    for group in groups.values():
        best = min((one.cost for one in flights if _merit(one)[0]), default=math.inf)
        if (
            may_beat(group[0].log_mass_ratio, 0.0 if group[0].launch_speed else RIVALRY - 1, best)
            or not flights
        ):
            found = _optimum_from(problem, group, effort, cutoff, hints)
            if isinstance(found, Failure):
                failures.append(found)
            else:
                flights.append(found)
    if flights:
        return _or_other_dates(max(flights, key=_merit), problem, effort, hints)
    return (
        telling_failure(failures)
        if failures
        else routes.optimise_cheapest(problem, [], effort, cutoff, hints)
    )


def lightened_to_fit_tank(flight: Solution) -> Solution:
    """Launch a flight with less mass, at the same speed, until it fits the tank. Its unit of mass stays."""
    lighter, mass = flight, 1.0
    speed = flight.problem.departure.max_excess_speed
    for _ in range(_MOST_LIGHTENINGS):
        if lighter.propellant <= lighter.problem.tank:
            return flight if lighter is flight else _restated(lighter, mass, speed, constant_mass(mass))
        factor = (1 + _FLAT) * lighter.propellant / lighter.problem.tank
        changed = _rescaled(lighter.problem, factor, speed, WHOLE_MASS)
        if not (moved := behind_its_walls(on_dates(lighter, lighter.dates, changed))):
            break
        lighter, mass = moved, mass / factor
    return flight


def followed_on_launcher(patched: Solution, route: Problem) -> Solution | Failure:
    """Follow a flight among the planets with its own launch mass, or with less if the tank needs that."""
    plain = as_plain_launch(patched)
    speed = plain.problem.departure.max_excess_speed
    found = follow_within_tank(
        _rescaled(route, 1 / patched.launch_mass, speed, WHOLE_MASS), legs_flown(plain)
    )
    if isinstance(found, Failure):
        return found
    fitting = lightened_to_fit_tank(found)
    mass = patched.launch_mass
    return _restated(
        fitting, mass, found.problem.departure.max_excess_speed, constant_mass(mass * fitting.launch_mass)
    )
