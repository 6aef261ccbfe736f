"""Which chains a beam carries on. They have as many stops, but have used different times and delta-vs.

Under a thrust a, a leg of length T sweeps a volume that grows as (a T^2)^2 T. So one body falls within reach
when T goes as a^-0.4, and the flybys still to come go as (time left)^0.6 (delta-v left)^0.4.
"""

import numpy as np

from neascreen._jit.vectors import Array
from neascreen.estimates.flyby_chain.chain import Indices
from neascreen.estimates.flyby_chain.growth import Extensions
from neascreen.estimates.flyby_chain.space import SearchSpace

_DELTA_V_POWER = 0.3  # under the 0.4 above, since burning makes the spacecraft lighter and so more agile
_TIME_POWER = 1.5  # for a given number of flybys, the delta-v goes as number^2.5 / time^1.5
# What the best tour will cost is unknown, so the beam is shared among these guesses: shares of the most.
_LIKELY_COSTS = 4.0 ** -np.arange(4)
_TELLING_STOPS = 3  # chains that end alike in this many have much the same future
_SAME_DATE = 0.5  # a month
_DATES_A_TOUR = 3  # of the same bodies in the same order
_TINY = 1e-9


def _places(merit: Array, groups: Indices) -> Indices:
    """Return each row's place within its group, counted from 0 for the least merit."""
    order = np.lexsort((merit, groups))
    places = np.empty(len(order), np.int64)
    places[order] = np.arange(len(order)) - groups[order].searchsorted(groups[order])
    return places


def _labels(*columns: Array | Indices) -> Indices:
    """Give equal labels to rows whose whole numbers are equal."""
    rows = np.ascontiguousarray(np.column_stack(columns), np.int32)
    return np.unique(rows.view(f"V{rows.shape[1] * rows.itemsize}").ravel(), return_inverse=True)[1]


def _outlooks(space: SearchSpace, flybys: int, time_left: Array, delta_v: Array) -> tuple[Array, Array]:
    """Return a row for each way to judge: the merit of each chain, least for the best, and the price of its
    time.
    """
    time_left = np.maximum(time_left, _TINY)
    if space.targets is None:
        left = np.maximum(space.most_delta_v - delta_v, _TINY)
        merit = -(time_left ** (1 - _DELTA_V_POWER)) * left**_DELTA_V_POWER
        propulsion = space.limits.propulsion
        thrust = propulsion.acceleration * np.exp(delta_v / propulsion.exhaust_speed)
        price = (1 - _DELTA_V_POWER) / _DELTA_V_POWER * np.minimum(left / time_left, thrust)
        return merit[None], price[None]

    targets = space.targets

    def cost_of(stops: int, time: Array) -> Array:
        pace = stops / targets * space.max_duration / time
        return space.most_delta_v * _LIKELY_COSTS[:, None] * stops / targets * pace**_TIME_POWER

    to_come = targets - flybys
    after_next = time_left * max(1 - 1 / to_come, _TINY)
    price = _TIME_POWER * cost_of(to_come - 1, after_next) / after_next
    return delta_v + cost_of(to_come, time_left), price


def launch_time_price(space: SearchSpace) -> float:
    _, prices = _outlooks(space, 0, np.array([space.max_duration]), np.zeros(1))
    return float(np.median(prices))


def _repeats(extensions: Extensions, visited: Indices, merit: Array) -> Indices:
    """Count how many better rows have the same bodies on the same dates."""
    ends = np.floor(np.column_stack([extensions.launch, extensions.date]) / _SAME_DATE)
    return _places(merit, _labels(visited, ends))


def best_extensions(
    extensions: Extensions, visited: Indices, space: SearchSpace, width: int
) -> tuple[Indices, Array]:
    """Choose the rows to carry on, and the price of time for each. `visited` has a row for each extension."""
    flybys = visited.shape[1] - 1
    lacking = space.lacking(visited)
    time_left = extensions.launch + space.max_duration - extensions.date
    merits, prices = _outlooks(space, flybys, time_left, extensions.delta_v + extensions.delta_v_to_go)
    typical = merits[len(merits) // 2]
    is_open = _repeats(extensions, visited, typical) == 0
    if space.targets is not None:
        is_open &= lacking.sum(axis=1) <= space.targets - flybys
    rows = np.flatnonzero(is_open)

    # Chains compete only with those that lack the same required bodies. Lookalikes wait for spare room.
    groups = lacking[rows] @ (1 << np.arange(lacking.shape[1]))
    month = np.floor(extensions.date[rows] / _SAME_DATE)
    launch_month = np.floor(extensions.launch[rows] / _SAME_DATE) * (flybys < _TELLING_STOPS)
    futures = _labels(visited[rows, -_TELLING_STOPS:], month, launch_month, groups)
    is_lookalike = _places(typical[rows], futures) > 0
    places = np.array([_places(merit[rows], 2 * groups + is_lookalike) for merit in merits])
    chosen = np.lexsort((places.min(axis=0), is_lookalike))[:width]
    return rows[chosen], prices[places.argmin(axis=0)[chosen], rows[chosen]]


def best_endings(extensions: Extensions, visited: Indices, space: SearchSpace) -> Indices:
    """Return the rows that make whole tours, the cheapest first."""
    month = np.floor(extensions.date / _SAME_DATE)
    is_first = _places(extensions.delta_v, _labels(visited, month)) == 0
    rows = np.flatnonzero(is_first & ~space.lacking(visited).any(axis=1))
    rows = rows[_places(extensions.delta_v[rows], _labels(visited[rows])) < _DATES_A_TOUR]
    return rows[np.argsort(extensions.delta_v[rows], kind="stable")]
