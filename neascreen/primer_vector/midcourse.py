"""The weighted cost of a flight with midcourse impulses, and its analytic gradient (Sarli 2015, chapter 4).

The unknowns are each impulse's time and position, and Lambert arcs join them. Each impulse's cost has a
derivative, which is the primer vector there; the gradient is those primers propagated through the arcs'
transition matrices.
"""

import math
from typing import NamedTuple

import numpy as np

from neascreen._jit.vectors import Array
from neascreen.impulsive.lambert import arcs_between
from neascreen.primer_vector.coasts import transition_matrix


class Weights(NamedTuple):
    """A midcourse impulse has weight 1."""

    launch: float = 1.0
    arrival: float = 1.0  # 0 for a flyby
    free_excess_speed: float = 0.0
    parking_speed: float = 0.0  # of a circular orbit from which the launch is paid for (eq. 4.36)

    def launch_cost(self, speed: float, smoothing: float) -> tuple[float, float, float]:
        """Return the launch's cost before its weight, with its first two derivatives."""
        if self.parking_speed:
            perigee = math.hypot(math.sqrt(2) * self.parking_speed, speed)
            return perigee - self.parking_speed, speed / perigee, 2 * self.parking_speed**2 / perigee**3
        if not self.free_excess_speed:
            return speed, 1.0, 0.0
        over = speed - self.free_excess_speed
        root = math.hypot(over, smoothing) + 1e-100  # |over|, rounded off at zero
        return 0.5 * (over + root), 0.5 + 0.5 * over / root, 0.5 * smoothing**2 / root**3


class Ends(NamedTuple):
    departure: float
    arrival: float
    origin: Array  # its state at departure
    target: Array


class Path(NamedTuple):
    points: Array  # rows of time and position, the two ends included
    leaving: Array  # each arc's first velocity
    reaching: Array  # and its last
    matrices: Array  # each arc's state transition matrix
    impulses: Array  # at each point

    def jacobian(self) -> Array:
        """Return the derivatives of the impulses by the midcourse times and positions."""
        count = len(self.points)
        blocks = np.zeros((count, 3, count, 4))
        for k, matrix in enumerate(self.matrices):
            start, end = np.zeros((2, 3, 8))  # the arc's displacements at its old times, by its two points
            start[:, :4] = np.column_stack([-self.leaving[k], np.eye(3)])
            end[:, 4:] = np.column_stack([-self.reaching[k], np.eye(3)])
            leaving = np.linalg.solve(matrix[:3, 3:], end - matrix[:3, :3] @ start)
            blocks[k, :, k : k + 2] += leaving.reshape(3, 2, 4)
            blocks[k + 1, :, k : k + 2] -= (matrix[3:, :3] @ start + matrix[3:, 3:] @ leaving).reshape(
                3, 2, 4
            )
        return blocks[:, :, 1:-1].reshape(3 * count, 4 * (count - 2))


def path_through(ends: Ends, midcourse: Array, like: Array) -> Path | None:
    """Join the points by arcs.

    Of each arc's branches, take the one that leaves most nearly at the velocity in `like`.
    """
    first, last = [ends.departure, *ends.origin[:3]], [ends.arrival, *ends.target[:3]]
    points = np.vstack([first, midcourse.reshape(-1, 4), last])
    durations = np.diff(points[:, 0])
    inverse_a = np.abs(2 / np.linalg.norm(points[:-1, 1:], axis=1) - (like**2).sum(axis=1))
    if not np.all(durations > 1e-6):
        return None
    revolutions = 1 + int(max(durations * inverse_a**1.5) / math.tau)
    leaving, reaching = arcs_between(points[:-1, 1:], points[1:, 1:], durations, revolutions)
    chosen = np.arange(len(like)), np.abs(leaving - like[:, None]).sum(axis=-1).argmin(axis=1)
    leaving, reaching = leaving[chosen], reaching[chosen]
    if not np.isfinite(leaving).all():
        return None
    matrices = np.array([*map(transition_matrix, np.hstack([points[:-1, 1:], leaving]), durations)])
    impulses = np.vstack([leaving, ends.target[3:]]) - np.vstack([ends.origin[3:], reaching])
    return Path(points, leaving, reaching, matrices, impulses) if np.isfinite(matrices).all() else None


def priced(path: Path, weights: Weights, smoothing: float) -> tuple[float, Array, Array]:
    """Return the cost, the primer at each impulse, and the primer's derivative by the impulse.

    Sizes are rounded off at zero, so that an impulse may vanish and leave its primer under 1.
    """
    sizes = np.sqrt((path.impulses**2).sum(axis=1) + smoothing**2 + 1e-200)
    # A row for each impulse: its cost, and the first two derivatives of that by its size.
    terms = np.column_stack([sizes, np.ones_like(sizes), np.zeros_like(sizes)])
    terms[0] = weights.launch * np.array(weights.launch_cost(sizes[0], smoothing))
    terms[-1] *= weights.arrival
    directions = path.impulses / sizes[:, None]
    along = directions[:, :, None] * directions[:, None]
    costs, slopes, bends = terms.T
    curvatures = (slopes / sizes)[:, None, None] * (np.eye(3) - along) + bends[:, None, None] * along
    return float(costs.sum()), slopes[:, None] * directions, curvatures


def coasts_of(path: Path, weights: Weights, smoothing: float) -> Array:
    """Return rows as in coasts.py.

    Along each, the primer runs from its value at one impulse to that at the next.
    """
    primers = priced(path, weights, smoothing)[1][..., None]
    matrices = path.matrices
    rates = np.linalg.solve(matrices[:, :3, 3:], primers[1:] - matrices[:, :3, :3] @ primers[:-1])[..., 0]
    times = path.points[:, :1]
    return np.hstack([times[:-1], times[1:], path.points[:-1, 1:], path.leaving, -rates, primers[:-1, :, 0]])
