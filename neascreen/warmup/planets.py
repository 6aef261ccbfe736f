"""The screen's small problems, and those that compile the general methods again, for third bodies."""

import numpy as np

from neascreen.estimates.convex.successive import general_estimate
from neascreen.indirect.free_dates import transversality_residual
from neascreen.indirect.multiple_shooting import shoot_phases
from neascreen.indirect.newton import NewtonSettings
from neascreen.orbits.third_bodies import earth_and_moon
from neascreen.problem.problem import Problem
from neascreen.trajectory import arcs_of
from neascreen.warmup import screen, tour


def _problem() -> Problem:
    return tour.small_problem(screen.FORCES._replace(third_bodies=earth_and_moon(0.0, 5.0)))


def _estimate() -> None:
    general_estimate(_problem(), tour.PATH)


def _multiple_shooting() -> None:
    problem = _problem().with_forces(smoothing=0.1)
    solved = shoot_phases(problem, tour.GUESS, NewtonSettings(1e-9, np.inf, 1))
    assert solved is not None
    (log,) = solved[1]
    transversality_residual(log[0], problem.forces, problem.departure.ephemeris)
    arcs_of(log, problem.forces)


COMPILE_JOBS = (_multiple_shooting, _estimate, *screen.COMPILE_JOBS)
