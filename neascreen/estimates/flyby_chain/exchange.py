"""Improve a whole chain by putting bodies into its legs, or in the place of others."""

import numpy as np

from neascreen._jit.vectors import Array
from neascreen.estimates.flyby_chain.chain import (
    BODY,
    COSTATES,
    DATE,
    MASS,
    ORIGIN,
    Indices,
    delta_v_of,
    with_stop,
    without_stop,
)
from neascreen.estimates.flyby_chain.dual import MOVES
from neascreen.estimates.flyby_chain.ephemeris_grid import EphemerisGrid
from neascreen.estimates.flyby_chain.fit import fit_chains
from neascreen.estimates.flyby_chain.growth import BEAM_ACCURACY, launch_compliance
from neascreen.estimates.flyby_chain.scan import (
    BETWEEN,
    EARLIER_LEGS,
    NEXT,
    RESPONSE,
    Starts,
    passes_from,
    spare_delta_v,
)
from neascreen.estimates.flyby_chain.space import SearchSpace

_ACCURACY = 0.02
_TRIED_A_LEG = 4
_WORTH_HAVING = 2e-3  # of the delta-v; a fit is no surer than this
_MOST_SWAPS = 20


def _flown(
    chains: Array, sky: EphemerisGrid, space: SearchSpace, accuracy: float = _ACCURACY
) -> tuple[Array, Indices]:
    """Fit the chains, and return those that can be flown, with their rows."""
    fitted = fit_chains(chains, sky, space.limits, np.full(len(chains), space.max_duration), accuracy)
    rows = np.flatnonzero(fitted.is_flown)
    return fitted.chains[rows], rows


def _with_one_more(
    chains: Array, places: Indices, visited: Indices, sky: EphemerisGrid, space: SearchSpace
) -> Array:
    """Return each chain with each of the few likeliest bodies at its place, not yet fitted."""
    # 1. Each scan starts at the stop before the place. After the last stop, the flight coasts.
    rows = np.arange(len(chains))
    stops = chains[rows, places - 1]
    is_last = places == chains.shape[1]
    stops[is_last, COSTATES:MASS] = 0.0
    following = chains[rows, np.minimum(places, chains.shape[1] - 1), DATE]
    latest = np.where(is_last, chains[:, 0, DATE] + space.max_duration, following)
    ease = RESPONSE * EARLIER_LEGS * space.limits.propulsion.acceleration / stops[:, MASS]
    compliance = ease[:, None, None] * np.diag([0.0, *[1.0] * (MOVES - 1)])
    compliance[places == 1] += launch_compliance(space)
    unlimited = np.full(len(rows), np.inf)
    all_visited = np.tile(visited, (len(rows), 1))
    spare = spare_delta_v(chains, space.limits)
    starts = Starts(stops, compliance, latest, all_visited, np.zeros(len(rows)), unlimited, spare)

    # 2. Scan within a leg, or beyond the chain's end.
    longer = []
    for kind, chosen in ((BETWEEN, rows[~is_last]), (NEXT, rows[is_last])):
        some = Starts._make(column[chosen] for column in starts)
        passes = passes_from(some, sky, space.limits, kind, range(ORIGIN + 1, len(sky.orbits)), _TRIED_A_LEG)
        is_found = np.isfinite(passes.merit)
        parents = chosen[np.nonzero(is_found)[0]]
        longer.append(
            with_stop(chains[parents], places[parents], passes.bodies[is_found], passes.dates[is_found])
        )
    return np.concatenate(longer)


def _bodies_of(chain: Array) -> Indices:
    return chain[:, BODY].astype(np.int64)


def _insertions(chain: Array, sky: EphemerisGrid, space: SearchSpace) -> Array:
    places = np.arange(1, len(chain) + 1 - space.limits.ends_in_rendezvous)
    copies = np.tile(chain, (len(places), 1, 1))
    return _flown(_with_one_more(copies, places, _bodies_of(chain), sky, space), sky, space)[0]


def _removals(chain: Array, sky: EphemerisGrid, space: SearchSpace) -> tuple[Array, Indices]:
    """Return the chains that lack one flyby and can be flown, and the place of the gap in each."""
    places = np.arange(1, len(chain) - space.limits.ends_in_rendezvous)  # of the flybys
    places = places[~np.isin(_bodies_of(chain)[places], space.required)]
    shorter = without_stop(chain, places)
    if shorter.shape[1] == 1:
        return shorter, places
    shorter, rows = _flown(shorter, sky, space)
    return shorter, places[rows]


def _swaps(chain: Array, cheapest_insertion: Array | None, sky: EphemerisGrid, space: SearchSpace) -> Array:
    """Return chains with a new body in an old one's place; or with the cheapest to insert, and any other left
    out.
    """
    shorter, places = _removals(chain, sky, space)
    swaps, _ = _flown(_with_one_more(shorter, places, _bodies_of(chain), sky, space), sky, space)
    if cheapest_insertion is None:
        return swaps
    return np.concatenate([swaps, _removals(cheapest_insertion, sky, space)[0]])


def _cheapest(chains: Array) -> Array | None:
    return chains[chains[:, -1, MASS].argmax()] if len(chains) else None


def improved(chain: Array, sky: EphemerisGrid, space: SearchSpace) -> list[Array]:
    """Return the chain, fitted whole; then the best that swaps reach, and the best of each greater length.

    The longer ones may prove too much for the tank, so the others are kept too. A chain that cannot be fitted
    whole comes back as it is, for the convex estimate may still fly it.
    """
    fits = (_flown(chain[None], sky, space, accuracy)[0] for accuracy in (_ACCURACY, BEAM_ACCURACY))
    if (best := next((fit[0] for fit in fits if len(fit)), None)) is None:
        return [chain]
    found = [best]
    swaps_left = _MOST_SWAPS
    while True:
        longer = _cheapest(_insertions(best, sky, space))
        if (
            space.targets is None
            and longer is not None
            and delta_v_of(longer, space.limits) < space.most_delta_v
        ):
            if best is not found[-1]:
                found.append(best)
            best = longer
            continue
        swapped = _cheapest(_swaps(best, longer, sky, space)) if swaps_left else None
        to_beat = (1 - _WORTH_HAVING) * delta_v_of(best, space.limits)
        if swapped is None or not delta_v_of(swapped, space.limits) < to_beat:
            return found if best is found[-1] else [*found, best]
        best = swapped
        swaps_left -= 1
