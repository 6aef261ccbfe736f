"""The fewest targets that cover a launch window, and who stands behind each of them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Availability = NDArray[np.bool_]  # a row for each target, the best first, and a column for each launch day


class Turn(NamedTuple):
    """Days in a row with one prime target and one back-up. All are indices."""

    first: int
    last: int
    prime: int | None
    backup: int | None


def fewest_covering(available: Availability, depth: int, taken: list[int]) -> list[int]:
    """Add the fewest targets to `taken` that give each day `depth`, or all it has. Ranks break ties.

    A target may have several spans, so this is a set cover, and a greedy choice would not do.
    """
    from scipy.optimize import Bounds, LinearConstraint, milp  # workers need not load SciPy

    if not available.any():
        return []
    count = len(available)
    days = np.unique(available.T, axis=0)
    weights = count * count + np.arange(count)  # all the ranks together weigh less than one more target
    best = milp(
        weights,
        constraints=LinearConstraint(days.astype(float), lb=np.minimum(days.sum(axis=1), depth)),
        integrality=np.ones(count),
        bounds=Bounds(np.isin(np.arange(count), taken).astype(float), 1),
        options={"mip_rel_gap": 0},
    )
    return np.flatnonzero(best.x > 0.5).tolist()


def _in_turn(available: Availability, chosen: list[int]) -> list[int | None]:
    """Give each day one of the chosen. Each serves as long as it can, which makes the fewest changes."""
    serving: list[int | None] = []
    while (day := len(serving)) < available.shape[1]:
        lasting = {target: int(np.append(available[target, day:], False).argmin()) for target in chosen}
        longest = max(chosen, key=lasting.__getitem__, default=None)
        if longest is not None and lasting[longest]:
            serving += [longest] * lasting[longest]
        else:
            serving.append(None)
    return serving


def launch_calendar(available: Availability) -> list[Turn]:
    """Choose the fewest primes; then the fewest more that give every day a back-up, prime or not."""
    chosen = fewest_covering(available, 1, [])
    primes = _in_turn(available, chosen)
    spare = available.copy()
    for day, prime in enumerate(primes):
        if prime is not None:
            spare[prime, day] = False
    pairs = list(zip(primes, _in_turn(spare, fewest_covering(available, 2, chosen)), strict=True))
    starts = [day for day, pair in enumerate(pairs) if day == 0 or pair != pairs[day - 1]]
    stops = [*starts[1:], len(pairs)]
    return [Turn(start, stop - 1, *pairs[start]) for start, stop in zip(starts, stops, strict=True)]
