"""One step of a beam search: scan for each chain's next stops, and fit the chain to each of them."""

from typing import NamedTuple

import numpy as np

from neascreen._jit.vectors import Array
from neascreen.estimates.flyby_chain.chain import (
    BODY,
    COLUMNS,
    COSTATES,
    DATE,
    MASS,
    ORIGIN,
    RELATIVE,
    Indices,
    delta_v_of,
    with_stop,
)
from neascreen.estimates.flyby_chain.dual import MOVES
from neascreen.estimates.flyby_chain.ephemeris_grid import EphemerisGrid
from neascreen.estimates.flyby_chain.fit import Fitted, fit_chains
from neascreen.estimates.flyby_chain.scan import NEXT, RENDEZVOUS, Passes, Starts, passes_from, spare_delta_v
from neascreen.estimates.flyby_chain.space import SearchSpace
from neascreen.estimates.single_leg.search import evenly

BENDING_LEGS = 6  # a new stop's pull fades with each leg back, so the earlier ones are held
BEAM_ACCURACY = 0.1  # the miss that a fit may leave, as a share of a leg's delta-v; most leave far less
_LAUNCH_SEEDS = 0.7 * np.vstack([np.zeros(3), np.eye(3), -np.eye(3)])  # of the most excess speed
_REQUIRED_PASSES = 3  # that are tried, of each required body
_RENDEZVOUS_MARGIN = 1.5  # on the delta-v that is left, since linear theory is roughest for a rendezvous


class Beam(NamedTuple):
    """A row for each chain. All have the same number of stops."""

    launch: Array
    time_price: Array  # the delta-v that a unit of time is worth to it
    visited: Indices  # every body, from the origin on
    tails: Array  # the last stops, which can still bend


class Extensions(NamedTuple):
    """A row for each stop that a chain of a beam can go on to."""

    parent: Indices
    body: Indices
    first_guess: Array  # of the date
    launch: Array  # these three as fitted
    date: Array
    delta_v: Array
    delta_v_to_go: Array  # a guess, for the costliest of the required bodies that it still lacks


def launches(space: SearchSpace, step: float) -> Beam:
    """Start a beam with chains of no flyby.

    A fit moves the date and the excess velocity, so a few of each are enough.
    """
    limits = space.limits
    dates = evenly(limits.first_departure, limits.last_departure, step)
    seeds = limits.max_excess_speed * _LAUNCH_SEEDS if limits.max_excess_speed else np.zeros((1, 3))
    tails = np.zeros((len(dates) * len(seeds), 1, COLUMNS))
    tails[:, 0, DATE] = np.repeat(dates, len(seeds))
    tails[:, 0, RELATIVE:COSTATES] = np.tile(seeds, (len(dates), 1))
    tails[:, 0, MASS] = 1.0
    return Beam(tails[:, 0, DATE].copy(), np.zeros(len(tails)), np.full((len(tails), 1), ORIGIN), tails)


def launch_compliance(space: SearchSpace) -> Array:
    """Return a compliance that lets a scan reach as far as the launcher does between two seeds."""
    acceleration = space.limits.propulsion.acceleration
    reach = min(acceleration, space.most_delta_v)
    ease = (0.5 * space.limits.max_excess_speed / reach) ** 2 * acceleration
    return np.diag([0.0, *[ease] * (MOVES - 1)])


def _fitted(tails: Array, launch: Array, sky: EphemerisGrid, space: SearchSpace, at_rest: bool) -> Fitted:
    """Fit each tail, with a rendezvous at its last stop if that is `at_rest`."""
    if tails.shape[1] == 1:
        return Fitted(tails, np.ones(len(tails), bool), np.tile(launch_compliance(space), (len(tails), 1, 1)))
    elapsed = np.where(tails[:, 0, BODY] == ORIGIN, 0.0, tails[:, 0, DATE] - launch)
    limits = space.limits._replace(ends_in_rendezvous=at_rest)
    return fit_chains(tails, sky, limits, space.max_duration - elapsed, BEAM_ACCURACY)


def _longer(tails: Array, bodies: Indices, dates: Array) -> Array:
    tails = tails[:, -BENDING_LEGS:]
    return with_stop(tails, tails.shape[1], bodies, dates)


def _starts(beam: Beam, fitted: Fitted, space: SearchSpace) -> Starts:
    """Say where each chain's scan starts. A chain that could not be flown has no time left."""
    latest = np.where(fitted.is_flown, beam.launch + space.max_duration, -np.inf)
    stops = np.where(fitted.is_flown[:, None], fitted.chains[:, -1], beam.tails[:, 0])
    left = space.most_delta_v - delta_v_of(stops[:, None], space.limits)
    spare = np.zeros(len(stops))
    spare[fitted.is_flown] = spare_delta_v(fitted.chains[fitted.is_flown], space.limits)
    return Starts(stops, fitted.compliance, latest, beam.visited, beam.time_price, left, spare)


def _required_passes(
    starts: Starts, sky: EphemerisGrid, space: SearchSpace, kind: int, most: int
) -> list[Passes]:
    """Scan for each required body. Waiting for it is no reason to pass it over, so time is free."""
    lacking = space.lacking(starts.visited)
    starts = starts._replace(time_price=np.zeros(len(lacking)))
    return [
        passes_from(
            starts._replace(latest=np.where(lacks, starts.latest, -np.inf)),
            sky,
            space.limits,
            kind,
            range(body, body + 1),
            most,
        )
        for body, lacks in zip(space.required, lacking.T, strict=True)
    ]


def _delta_v_to_go(starts: Starts, sky: EphemerisGrid, space: SearchSpace) -> Array:
    """Guess the delta-v to the costliest required body that each chain lacks.

    Linear theory proves nothing, so a body that seems out of reach only costs all that is left.
    """
    to_go = np.zeros(len(starts.stops))
    lacking = space.lacking(starts.visited)
    for passes, lacks in zip(_required_passes(starts, sky, space, NEXT, 1), lacking.T, strict=True):
        to_go = np.maximum(to_go, lacks * np.minimum(passes.merit[:, 0], starts.most_delta_v))
    return to_go


def extended(
    beam: Beam, sky: EphemerisGrid, space: SearchSpace, neighbours: int, by_rendezvous: bool
) -> tuple[Array, Extensions]:
    """Return the beam's tails as fitted, and the stops that can follow, in the order of their parents."""
    # 1. Fit each chain. Tails are stored in single precision, and the next step must repeat this one's fits.
    fitted = _fitted(beam.tails, beam.launch, sky, space, at_rest=False)
    with np.errstate(over="ignore"):
        fitted.chains[:] = fitted.chains.astype(np.float32)

    # 2. Scan for its next stops.
    starts = _starts(beam, fitted, space)
    kind = RENDEZVOUS if by_rendezvous else NEXT
    if by_rendezvous:
        left = _RENDEZVOUS_MARGIN * starts.most_delta_v
        starts = starts._replace(time_price=np.zeros(len(left)), most_delta_v=left)
    found = [
        passes_from(starts, sky, space.limits, kind, range(ORIGIN + 1, len(sky.orbits)), neighbours),
        *_required_passes(starts, sky, space, kind, _REQUIRED_PASSES),
    ]
    bodies, dates, merit = (np.hstack(column) for column in zip(*found, strict=True))
    is_found = np.isfinite(merit)
    parent = np.nonzero(is_found)[0]
    bodies, dates = bodies[is_found], dates[is_found].astype(np.float32).astype(float)

    # 3. Fit the chain to each.
    tails = _longer(fitted.chains[parent], bodies, dates)
    longer = _fitted(tails, beam.launch[parent], sky, space, at_rest=by_rendezvous)
    first = longer.chains[:, 0]
    launch = np.where(first[:, BODY] == ORIGIN, first[:, DATE], beam.launch[parent])
    visited = np.column_stack([beam.visited[parent], bodies])
    onward = _starts(Beam(launch, beam.time_price[parent], visited, tails), longer, space)
    delta_v = space.most_delta_v - onward.most_delta_v
    to_go = _delta_v_to_go(onward, sky, space)
    extensions = Extensions(parent, bodies, dates, launch, onward.stops[:, DATE], delta_v, to_go)
    return fitted.chains, taken(extensions, np.flatnonzero(longer.is_flown & (onward.most_delta_v >= 0)))


def taken(extensions: Extensions, rows: Indices) -> Extensions:
    return Extensions._make(column[rows] for column in extensions)


def grown(beam: Beam, chosen: Extensions, time_price: Array) -> Beam:
    """Make the next beam from a beam whose tails have been fitted."""
    visited = np.column_stack([beam.visited[chosen.parent], chosen.body])
    tails = _longer(beam.tails[chosen.parent], chosen.body, chosen.first_guess)
    return Beam(chosen.launch, time_price, visited, tails)
