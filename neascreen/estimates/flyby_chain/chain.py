"""A chain is an array with a row for each stop. These are its columns, and the limits that it flies under."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from neascreen._jit.vectors import Array
from neascreen.spacecraft.propulsion import Propulsion

BODY = 0  # its number in the sky
DATE = 1
RELATIVE = 2  # three of the velocity, relative to the body; NaN at a flyby that is yet to be fitted
COSTATES = 5  # six, of position and velocity, at the start of the leg that follows
MASS = 11
COLUMNS = 12
ORIGIN = 0  # the body that the flight leaves

# Of the throttle. Sharper saves little, and makes a new stop harder to fit.
SMOOTHING = 0.4

Indices = NDArray[np.int64]


class ChainLimits(NamedTuple):
    propulsion: Propulsion
    first_departure: float
    last_departure: float
    max_excess_speed: float
    ends_in_rendezvous: bool = False


def with_stop(chains: Array, place: Indices | int, bodies: Indices, dates: Array) -> Array:
    """Return each chain with a new stop at that place, ready to be fitted."""
    count, stops, _ = chains.shape
    rows = np.arange(count)
    numbers = np.arange(stops + 1)
    longer = chains[rows[:, None], numbers - (numbers >= np.reshape(place, (-1, 1)))]
    longer[rows, place, BODY] = bodies
    longer[rows, place, DATE] = dates
    longer[rows, place, RELATIVE:COSTATES] = np.nan
    return longer


def without_stop(chain: Array, places: Indices) -> Array:
    """Return a chain for each place, less the stop there. The leg across the gap starts as a coast."""
    numbers = np.arange(len(chain) - 1)
    shorter = chain[numbers + (numbers >= places[:, None])]
    shorter[np.arange(len(places)), places - 1, COSTATES:MASS] = 0.0
    return shorter


def delta_v_of(chains: Array, limits: ChainLimits) -> Array:
    """Return the delta-v from the launch to the last stop.

    It is the measure of propellant, at the exhaust speed of 1 au.
    """
    return -limits.propulsion.exhaust_speed * np.log(chains[..., -1, MASS])
