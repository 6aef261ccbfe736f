"""Add impulses where the primer vector passes 1, and optimise them, until it nowhere does (Lawden 1963)."""

import math
import operator
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from neascreen._jit.vectors import Array
from neascreen.impulsive.lambert import arcs_between
from neascreen.indirect.state_vector import TIME
from neascreen.primer_vector.coasts import primer_sizes, rows_along
from neascreen.primer_vector.midcourse import Ends, Path, Weights, coasts_of, path_through, priced

NO_GAIN = 1.001  # a primer that peaks below this promises a thousandth of any impulse that is added
_SMOOTHINGS = (1e-3, 1e-4, 1e-5, 1e-6)  # the last is 3 cm/s
_VANISHED = 30 * _SMOOTHINGS[-1]
_MOST_ITERATIONS = 80
_NUDGE = 1e-7  # the step of the finite differences
_REFRESH = 4  # the iterations for which they serve
_LEAST_GAIN = 1e-7  # 3 mm/s: a flight that saves less is no better
_BREADTH = 3  # the cost has many minima: so many paths are carried on, and so many peaks tried on each
_COST = operator.attrgetter("cost")


class Impulsive(NamedTuple):
    cost: float
    path: Path
    coasts: Array
    peaks: list[Array]  # the solver's values where the primer has a maximum over `NO_GAIN`, the highest first
    primer_peak: float  # the greatest size, away from the ends

    @property
    def midcourse_impulses(self) -> int:
        return len(self.path.points) - 2


def _judged(path: Path, weights: Weights) -> Impulsive:
    coasts = coasts_of(path, weights, _SMOOTHINGS[-1])
    rows = np.concatenate([rows_along(coast)[1:-1] for coast in coasts])
    sizes = np.concatenate([[0], primer_sizes(rows), [0]])
    tops = np.flatnonzero((sizes[1:-1] > sizes[:-2]) & (sizes[1:-1] >= sizes[2:]) & (sizes[1:-1] > NO_GAIN))
    peaks = list(rows[tops[np.argsort(-sizes[1:-1][tops])]])
    return Impulsive(priced(path, weights, 0.0)[0], path, coasts, peaks, float(sizes.max()))


def _smooth_hessian(ends: Ends, path: Path, primers: Array, partials: Array) -> Array | None:
    """Return the smooth part of the Hessian, by differences with the primers held.

    The stiff part is analytic.
    """
    x = path.points[1:-1].ravel()
    rows = []
    for nudge in _NUDGE * np.eye(len(x)):
        if (nearby := path_through(ends, x + nudge, path.leaving)) is None:
            return None
        rows.append(primers.ravel() @ (nearby.jacobian() - partials) / _NUDGE)
    return 0.5 * (np.array(rows) + np.array(rows).T)


def _descend(ends: Ends, path: Path, weights: Weights, smoothing: float) -> Path:
    """Lower the cost by Newton's method, damped after Levenberg and Marquardt."""
    damping = 1e-3
    smooth = None
    for iteration in range(_MOST_ITERATIONS):
        # 1. The gradient, along the Hessian's eigenvectors.
        cost, primers, curvatures = priced(path, weights, smoothing)
        partials = path.jacobian()
        if iteration % _REFRESH == 0:
            smooth = _smooth_hessian(ends, path, primers, partials)
        if smooth is None:
            break
        blocks = partials.reshape(len(primers), 3, -1)
        values, vectors = np.linalg.eigh(smooth + partials.T @ (curvatures @ blocks).reshape(partials.shape))
        downhill = -primers.ravel() @ partials @ vectors
        if downhill @ (downhill / (np.abs(values) + 1e-9)) < smoothing**2:
            break

        # 2. Damp the step until it gains. The eigenvalues count by their size, so it leaves a saddle too.
        while damping < 1e9:
            step = vectors @ (downhill / (np.abs(values) + damping))
            trial = path_through(ends, path.points[1:-1].ravel() + step, path.leaving)
            if trial is not None and priced(trial, weights, smoothing)[0] < cost:
                path = trial
                damping /= 5
                break
            damping = max(4 * damping, 1e-8)
        else:
            break
    return path


def _optimised(ends: Ends, path: Path, weights: Weights) -> Path:
    """Optimise a path's impulses. An impulse that vanishes on the way is taken out."""
    for smoothing in _SMOOTHINGS:
        path = _descend(ends, path, weights, smoothing) if len(path.points) > 2 else path
    is_kept = np.linalg.norm(path.impulses[1:-1], axis=1) > _VANISHED
    if is_kept.all():
        return path
    fewer = path_through(ends, path.points[1:-1][is_kept], path.leaving[[True, *is_kept]])
    return path if fewer is None else _optimised(ends, fewer, weights)


def _with_another(ends: Ends, found: Impulsive, weights: Weights) -> Iterator[Impulsive]:
    path = found.path
    for peak in found.peaks[:_BREADTH]:
        at = int(np.searchsorted(path.points[:, 0], peak[TIME]))
        points = np.insert(path.points, at, [peak[TIME], *peak[:3]], axis=0)
        if longer := path_through(ends, points[1:-1], np.insert(path.leaving, at, peak[3:6], axis=0)):
            yield _judged(_optimised(ends, longer, weights), weights)


def best_impulses(ends: Ends, weights: Weights, most: int, breadth: int = _BREADTH) -> list[Impulsive]:
    """Return the ballistic flight, then each cheaper one with more midcourse impulses, up to `most`."""
    # 1. The cheapest Lambert arcs start a beam search.
    duration = ends.arrival - ends.departure
    radius = min(np.linalg.norm(ends.origin[:3]), np.linalg.norm(ends.target[:3]))
    revolutions = 1 + int(duration * radius**-1.5 / math.tau)
    branches = arcs_between(ends.origin[:3], ends.target[:3], np.array(duration), revolutions)[0]
    paths = (path_through(ends, np.empty(0), v[None]) for v in branches if np.isfinite(v).all())
    beam = sorted((_judged(path, weights) for path in paths if path), key=_COST)[:breadth]
    best = {0: beam[0]} if beam else {}

    # 2. Add an impulse to each path of the beam, and keep the best path for each count of impulses.
    for _ in range(2 * most):  # a round may only move an impulse to a better place
        grown = [
            new
            for old in beam
            if old.midcourse_impulses < most
            for new in _with_another(ends, old, weights)
            if new.cost < old.cost - _LEAST_GAIN
        ]
        beam = sorted({round(new.cost, 6): new for new in grown}.values(), key=_COST)[:breadth]
        for new in grown:
            best[new.midcourse_impulses] = min(best.get(new.midcourse_impulses, new), new, key=_COST)

    # 3. Leave out any that is no cheaper than one with fewer impulses.
    ordered = [best[count] for count in sorted(best)]
    return [
        new for k, new in enumerate(ordered) if all(new.cost < old.cost - _LEAST_GAIN for old in ordered[:k])
    ]
