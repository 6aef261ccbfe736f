"""Small problems that between them compile every kernel of the screen. The jobs can run side by side."""

import math

import numpy as np

from neascreen.estimates.edelbaum.arcs import edelbaum_for
from neascreen.estimates.edelbaum.phasing import edelbaum_phasing
from neascreen.estimates.single_leg.estimate import NODES_PER_REVOLUTION, estimate_leg, throttle_of, workspace
from neascreen.estimates.single_leg.search import find_candidates
from neascreen.estimates.survey import Survey, survey
from neascreen.impulsive.two_impulse import best_two_impulse
from neascreen.indirect.free_dates import transversality_residual
from neascreen.indirect.newton import NewtonSettings
from neascreen.indirect.schedule import schedule_from_throttle
from neascreen.indirect.single_leg.newton import shoot_leg
from neascreen.missions.oem import data_lines
from neascreen.orbits.ephemeris import ellipse_ephemeris
from neascreen.orbits.nbody import earth_approaches, propagate, thread_buffer
from neascreen.orbits.perturbers import planets_between
from neascreen.problem.arrival import Rendezvous
from neascreen.problem.departure import Departure
from neascreen.problem.flyby import Flyby
from neascreen.problem.forces import ForceModel
from neascreen.problem.leg import RENDEZVOUS, Costates, Route, leg_on
from neascreen.problem.problem import Problem
from neascreen.spacecraft.model import Spacecraft
from neascreen.spacecraft.propulsion import propulsion_of
from neascreen.trajectory import arcs_of, radii_of

ORBITS = np.array([[1.0, 0, 0, 0, 0, 0], [0.98, 0.01, 0, 0.005, 0, 0.05]])
SPACECRAFT = Spacecraft(mass_kg=20, thrust_mn=2, isp_s=3000)
FORCES = ForceModel(propulsion_of(SPACECRAFT))
_ORIGIN, _TARGET = (ellipse_ephemeris(0, orbit) for orbit in ORBITS)
_FLYBY = Problem((Departure("", _ORIGIN, 0.0, 1.0), Flyby("", _TARGET, 0.0, 11.0)), FORCES, 10.0)
_ROUTE = Route(_ORIGIN, _TARGET, RENDEZVOUS)


def _indirect() -> None:
    leg = leg_on(_ROUTE, 0.0, 1.0, 1.0)
    schedule = schedule_from_throttle(np.array([1.0, 0.0]), 0.0, 1.0)
    costates = Costates((0.1,) * 6, 1.0, (0.0,) * 3)
    _, _, log = shoot_leg(
        leg, FORCES._replace(smoothing=0.1), costates, schedule, NewtonSettings(1e-9, math.inf, 1)
    )
    transversality_residual(log[0], FORCES, _ROUTE.origin)
    arcs_of(log, FORCES)
    radii_of(log)


def _convex() -> None:
    find_candidates(_FLYBY, math.inf)
    find_candidates(_FLYBY.ending_with(Rendezvous("", _TARGET, 0.0, 11.0)), math.inf)
    estimate_leg(
        leg_on(_ROUTE, 0.0, 1.0, 1.0), FORCES.propulsion, 0.1, math.inf, NODES_PER_REVOLUTION, workspace()
    )
    throttle_of(workspace(), 0, 1, 1.0)


def _impulsive() -> None:
    best_two_impulse(_ORIGIN, _TARGET, *_FLYBY.window[:3], 0.0, False)


def _n_body() -> None:
    elements, planets = tuple(ORBITS[0].tolist()), planets_between(0, 0)
    request = Survey(elements, 0.0, 1.0, False, True, np.zeros(6), np.zeros(1), np.ones((1, 3)), 1.0)
    survey(np.zeros(1), ORBITS[:1], request)
    earth_approaches(propagate(0.0, elements, 0.0, 1.0, planets, thread_buffer())[0], planets)


def _edelbaum() -> None:
    arcs = edelbaum_for(SPACECRAFT, ORBITS[0], ORBITS, 10.0).arcs
    edelbaum_phasing(ORBITS[0], ORBITS, arcs, 10.0, 0.0, 0.0, 1.0)


def _text() -> None:
    data_lines(np.ones((1, 7), np.int64), ORBITS[:1], np.ones(2, np.int64))


SOLVER_JOBS = (_indirect, _convex)
COMPILE_JOBS = (*SOLVER_JOBS, _n_body, _impulsive, _edelbaum, _text)  # the slowest first
