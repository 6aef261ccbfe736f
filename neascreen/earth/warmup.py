"""Small problems that between them compile every kernel of a debris screen."""

import numpy as np

from neascreen import warmup
from neascreen.earth.constants import RADIUS_KM
from neascreen.earth.drift import Question, drift_plans
from neascreen.earth.solve import Crossing
from neascreen.earth.transfer import setup_of
from neascreen.orbits.elements import state_of


def _estimates() -> None:
    forces = setup_of(warmup.SPACECRAFT, RADIUS_KM, True).forces
    Crossing(state_of(warmup.ORBITS[0]), state_of(warmup.ORBITS[1]), 10.0, forces, True).guesses()
    drift_plans(warmup.ORBITS[0], np.empty((0, 6)), Question(1.0, 1.0, 1.0, 0.0, 1.0, 2.0, True))


COMPILE_JOBS = (warmup.compile_indirect, _estimates)
