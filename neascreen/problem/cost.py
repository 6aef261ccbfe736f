"""The one unit of cost: the log of the mass ratio, which adds up from leg to leg."""

import math
from typing import TypeAlias

Cost: TypeAlias = float


def cost_of(share: float) -> Cost:
    """Return the cost of spending this share of the initial mass."""
    return -math.log1p(-share) if share < 1 else math.inf


def share_of(cost: Cost) -> float:
    """Return the share of the initial mass that is spent at this cost."""
    return -math.expm1(-cost)
