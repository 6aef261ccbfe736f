"""The screen's small problems, and those that compile the kernels of the general methods."""

import numpy as np

from neascreen.estimates.convex.successive import general_estimate
from neascreen.impulsive.lambert import arcs_between
from neascreen.indirect.integrate import ALWAYS
from neascreen.indirect.multiple_shooting import shoot_phases
from neascreen.indirect.newton import NewtonSettings
from neascreen.orbits.ephemeris import ellipse_ephemeris
from neascreen.problem.arrival import Rendezvous
from neascreen.problem.departure import Departure
from neascreen.problem.forces import ForceModel
from neascreen.problem.guess import leg_guess
from neascreen.problem.problem import Problem
from neascreen.warmup import screen

PATH = leg_guess(0.0, 5.0, 5.0)
GUESS = PATH._replace(costates=np.ones((1, 7)), schedules=[ALWAYS])


def small_problem(forces: ForceModel) -> Problem:
    origin, target = (ellipse_ephemeris(0, orbit) for orbit in screen.ORBITS)
    return Problem((Departure("", origin, 0.0, 0.0), Rendezvous("", target, 5.0, 5.0)), forces)


def _estimate() -> None:
    general_estimate(small_problem(screen.FORCES), PATH)
    arcs_between(np.eye(3)[0], np.eye(3)[1], np.ones(1), 1)


def _multiple_shooting() -> None:
    shoot_phases(small_problem(screen.FORCES), GUESS, NewtonSettings(1e-9, 1.0, 1))


SOLVER_JOBS = (_multiple_shooting, _estimate, *screen.SOLVER_JOBS)
COMPILE_JOBS = (_multiple_shooting, _estimate, *screen.COMPILE_JOBS)
