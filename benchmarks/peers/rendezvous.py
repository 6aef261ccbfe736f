"""A minimum-propellant rendezvous, as the peers get it."""

import math
from typing import NamedTuple


class Rendezvous(NamedTuple):
    """Constant thrust, in units of 1 au, the initial mass and mu = 1."""

    start: list[float]  # position and velocity
    end: list[float]
    duration: float
    thrust: float
    exhaust_speed: float
    sweep: float  # the true longitude that the best transfer gains, to within half a turn

    def final_longitude(self, initial: float, final: float) -> float:
        """`final`, with the whole turns that the sweep calls for."""
        return final + math.tau * round((initial + self.sweep - final) / math.tau)
