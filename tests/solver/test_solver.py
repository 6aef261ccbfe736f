"""Invariants of the solver's parts, on seeded random problems."""

import dataclasses
import itertools
import math

import numpy as np
import pytest

from neascreen import Engine, Spacecraft
from neascreen._jit.jit import kernel
from neascreen.estimates.convex.successive import general_estimate
from neascreen.estimates.lower_bound import bounds_along, least_delta_v_to_orbit
from neascreen.estimates.single_leg.search import candidates_on
from neascreen.indirect.arc_log import ENGINE_ON, WATCH_SIZE, new_integration
from neascreen.indirect.free_dates import date_derivatives, on_dates
from neascreen.indirect.integrate import ALWAYS, sample_arc
from neascreen.indirect.recovery import solve_from, solve_smoothed
from neascreen.indirect.schedule import schedule_from_throttle
from neascreen.indirect.single_leg.boundary import set_unknowns, shoot
from neascreen.indirect.state_vector import MASS, TIME
from neascreen.orbits.constants import AU_KM, SPEED_UNIT_KM_S
from neascreen.orbits.elements import elements_from_classical
from neascreen.orbits.ephemeris import ellipse_ephemeris, ephemeris_states, osculating, state_at
from neascreen.problem.arrival import OrbitArrival, Rendezvous
from neascreen.problem.departure import Departure
from neascreen.problem.flyby import Flyby
from neascreen.problem.forces import ForceModel, Perturbations, is_central
from neascreen.problem.leg import Costates, leg_on
from neascreen.problem.problem import Problem
from neascreen.search import Solution, solve
from neascreen.spacecraft.propulsion import propulsion_of

EARTH = ellipse_ephemeris(0, elements_from_classical(1.0, 0.0167, 0, 0, 103, 0))
CUBESAT = propulsion_of(Spacecraft(mass_kg=20, thrust_mn=1.74, isp_s=3100))
STRONG = propulsion_of(Spacecraft(mass_kg=20, thrust_mn=12, isp_s=2000, power="constant"))
ENGINE = {"power_w": (100,), "power_over_r_squared": True, "thrust_mn": (-0.7, 0.03), "isp_s": (2000, 9)}
CAPPED = propulsion_of(Spacecraft(mass_kg=20, engine=Engine(**ENGINE, max_power_w=104)))
CUT_OFF = propulsion_of(Spacecraft(mass_kg=20, engine=Engine(**ENGINE, max_power_w=104, min_power_w=82)))


def problems(seed, count, propulsion, kind=Rendezvous, excess_speed=0.0):
    """Legs to Earth-like orbits, with the best candidate on dates that the estimate finds within reach."""
    random = np.random.default_rng(seed)
    while count:
        orbit = random.uniform((0.88, 0, 0, 0, 0, 0), (1.2, 0.2, 4, 360, 360, 360))
        target = ellipse_ephemeris(0, elements_from_classical(*orbit))
        departure = random.uniform(0, 7)
        arrival = departure + random.uniform(9, 20)
        events = Departure("", EARTH, departure, departure, excess_speed), kind("", target, arrival, arrival)
        problem = Problem(events, ForceModel(propulsion))
        found = candidates_on(problem, departure, arrival)
        if found and found[0].overload == 0 and found[0].cost < 0.25:
            count -= 1
            yield problem, found[0], found[0].guess


@kernel
def miss_and_jacobian(leg, forces, costates, schedule, change):
    x, system, run = np.empty(8), np.empty((9, 8)), new_integration(100, np.zeros(WATCH_SIZE))
    set_unknowns(leg, costates, x, system[:8])
    shoot(leg, forces, schedule, 1e-14, x + change, system, run)
    return system[8, :7], system[:7], run.switch_derivatives[: len(schedule)]


@pytest.mark.parametrize("propulsion", [CUBESAT, STRONG, CAPPED], ids=["cubesat", "strong", "capped"])
@pytest.mark.parametrize(
    ("kind", "excess_speed"), [(Rendezvous, 0.0), (Rendezvous, 0.03), (Flyby, 0.0), (OrbitArrival, 0.0)]
)
def test_random_legs_converge_near_their_estimate_and_above_the_bound(propulsion, kind, excess_speed):
    errors = []
    for problem, candidate, path in problems(1, 25, propulsion, kind, excess_speed):
        route, (log,) = problem.route, solve_from(problem, path).logs
        miss_km = math.dist(log[-1, :3], state_at(route.target, path.dates[1])[:3]) * AU_KM
        assert miss_km < 2 or kind == OrbitArrival
        log_ratio = -math.log(log[-1, MASS])
        errors.append(abs(candidate.log_mass_ratio - log_ratio) / (log_ratio + 1e-3))
        origin = osculating(EARTH, 0.0)
        if kind == Flyby:
            bound = bounds_along(
                origin, ephemeris_states(route.target, path.dates[1] + np.array([-0.01, 0.01])), 0.02
            )[0]
        else:
            bound = least_delta_v_to_orbit(origin, osculating(route.target, 0.0))
        assert (
            log_ratio * propulsion.exhaust_speed * (1.02 if propulsion is CAPPED else 1) + excess_speed
            >= bound
        )
    assert np.median(errors) < 0.01


@pytest.mark.parametrize(
    ("kind", "excess_speed"), [(Rendezvous, 0.0), (Rendezvous, 0.02), (Flyby, 0.0), (OrbitArrival, 0.0)]
)
@pytest.mark.parametrize("propulsion", [CUBESAT, CUT_OFF], ids=["cubesat", "cut-off"])
@pytest.mark.parametrize("solver", [solve_from, solve_smoothed])
def test_sensitivities_equal_differences(solver, propulsion, kind, excess_speed):
    """The switches move as the solver predicts, so this covers the jumps at switches and at zones' edges."""
    # A flight that grazes the cut-off may not converge (docs/method.md), and then has nothing to compare.
    legs = problems(2, 4, propulsion, kind, excess_speed)
    solutions = [s for problem, _, path in legs if (s := solver(problem, path))]
    assert len(solutions) >= 3
    for solution in solutions:
        problem, (variables, (sweep,), _, (costates,), (schedule,)) = solution.problem, solution.unknowns
        excess = tuple(problem.departure.excess_velocity(variables[0]))
        leg = leg_on(problem.route, *solution.unknowns.dates, sweep)
        fixed = leg, problem.forces, Costates(tuple(costates[:6]), costates[6], excess)
        _, jacobian, switch_derivatives = miss_and_jacobian(*fixed, schedule, np.zeros(8))
        for column, step in enumerate(1e-8 * np.eye(8)[:7]):
            moves = np.zeros(len(schedule))
            moves[np.isfinite(schedule)] = switch_derivatives[np.isfinite(schedule)] @ step
            ahead, behind = (miss_and_jacobian(*fixed, schedule + s * moves, s * step)[0] for s in (1, -1))
            scale = np.abs(jacobian[:, column]).max()
            np.testing.assert_allclose((ahead - behind) / 2e-8, jacobian[:, column], atol=2e-4 * scale + 2e-4)


def test_a_coast_in_closed_form_equals_its_integration():
    coasts = 0
    for problem, _, path in problems(3, 10, STRONG):
        for start, end in itertools.pairwise(solve_from(problem, path).logs[0]):
            if not start[ENGINE_ON]:
                coasts += 1
                # Any perturbation at all makes it integrate.
                forces = problem.forces._replace(perturbations=Perturbations(oblateness=1e-300))
                integrated = sample_arc(start, forces, np.linspace(start[TIME], end[TIME], 400))[-1]
                np.testing.assert_allclose(integrated, end[: len(integrated)], atol=1e-10)  # 15 m
    assert coasts > 10


@pytest.mark.parametrize(("kind", "excess_speed"), [(Rendezvous, 0.0), (Rendezvous, 0.02), (Flyby, 0.0)])
def test_the_hamiltonian_prices_the_dates(kind, excess_speed):
    for problem, _, path in problems(4, 5, CUBESAT, kind, excess_speed):
        solution = Solution(problem, [solve_from(problem, path)])
        for slope, step in zip(date_derivatives(solution), 1e-3 * np.eye(2), strict=True):
            later, sooner = (on_dates(solution, solution.dates + s * step) for s in (1, -1))
            assert (later.propellant - sooner.propellant) / 2e-3 == pytest.approx(slope, rel=2e-3, abs=2e-6)


@dataclasses.dataclass(frozen=True)
class NewDeparture(Departure):
    """The fast paths do not know this kind, so they must leave it to the general methods."""


@pytest.mark.parametrize("propulsion", [CUBESAT, CAPPED], ids=["cubesat", "capped"])
@pytest.mark.parametrize(
    ("kind", "excess_speed"), [(Rendezvous, 0.0), (Rendezvous, 0.02), (OrbitArrival, 0.0)]
)
def test_the_general_methods_find_the_fast_paths_optimum(propulsion, kind, excess_speed):
    for problem, _, _ in problems(5, 4, propulsion, kind, excess_speed):
        start, end = problem.events
        general = dataclasses.replace(problem, events=(NewDeparture(**vars(start)), end))
        assert problem.is_single_leg and not general.is_single_leg
        assert 20 * solve(general).propellant == pytest.approx(20 * solve(problem).propellant, abs=1e-4)  # kg


def test_the_general_estimate_is_near_the_optimum():
    for problem, _, path in problems(6, 10, STRONG):
        exact = -math.log(solve_from(problem, path).mass_ratio)
        estimate = general_estimate(problem, path)
        assert estimate.log_mass_ratio == pytest.approx(exact, rel=0.01)
        assert estimate.cost < 1.005 * exact  # or a cut by it could lose the flight


@pytest.mark.parametrize("name", Perturbations._fields)
def test_no_perturbation_is_ignored_on_a_coast(name):
    assert is_central(ForceModel(CUBESAT))
    assert not is_central(ForceModel(CUBESAT, perturbations=Perturbations(**{name: 1e-9})))


def test_the_bound_is_hohmanns_between_circles_and_zero_for_one_orbit():
    circle, wider = (1.0, 0, 0, 0, 0, 0), (1.5**-1.5, 0, 0, 0, 0, 0)
    hohmann = math.sqrt(3 / 2.5) - 1 + (1 - math.sqrt(2 / 2.5)) / math.sqrt(1.5)
    assert 0 <= (hohmann - least_delta_v_to_orbit(circle, wider)) * SPEED_UNIT_KM_S < 0.01  # km/s
    assert least_delta_v_to_orbit(wider, wider) == 0


def test_a_schedule_keeps_a_throttles_burns():
    schedule = schedule_from_throttle(np.array([1, 1, 0.5, 0, 0, 0, 0.5, 0, 0, 1.0]), 0.0, 10.0)
    assert schedule.tolist() == pytest.approx([-math.inf, 2.5, 6.25, 6.75, 9, math.inf])
    assert schedule_from_throttle(np.ones(9), 0.0, 1.0).tolist() == ALWAYS.tolist()
    assert len(schedule_from_throttle(np.zeros(9), 0.0, 1.0)) == 0
