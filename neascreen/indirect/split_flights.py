"""Exact solutions of a flight that is split at waypoints: converge one, cut its last coast, and join it."""

from neascreen.estimates.estimate import Estimate
from neascreen.indirect.free_dates import TRIM_PRICE, shifted
from neascreen.indirect.recovery import first_of, from_estimate, through_smoothing
from neascreen.indirect.shooting import converge
from neascreen.indirect.solution import Extremal, burns_in
from neascreen.indirect.switching_times import CAUTIOUS
from neascreen.indirect.waypoints import cut_short, tethered
from neascreen.orbits.constants import TIME_UNIT_DAYS
from neascreen.problem.problem import Problem

_FIRST_TETHER, _LEAST_TETHER = 1.0, 1e-3
_SLACKENING, _TIGHTENING = 0.2, 3.0  # factors on it, for the next step and after a failure
_AFTER_BURN = [days / TIME_UNIT_DAYS for days in (0.05, 0.2, 1.0)]  # arrivals that are tried in turn


def on_a_tether(split: Problem, estimate: Estimate, most_steps: int) -> Extremal | None:
    """Solve with the waypoints held near the estimate's, and then let them go: the proximal point method.

    Past a planet the cost lies in a long, curved valley, which Newton's method cannot follow unaided. If the
    steps run out, as when the valley leads too near the Moon, the result is the last flight on the way. It
    meets every condition but one: its costates jump a little at the waypoints.
    """
    tether = _FIRST_TETHER
    held = tethered(split, tether)
    extremal = first_of(from_estimate(held, estimate, damping, 40) for damping in (0.0, CAUTIOUS))
    extremal = extremal or through_smoothing(held, estimate.guess)
    for _ in range(most_steps):
        if extremal is None or tether == 0:
            break
        looser = _SLACKENING * tether if tether > _LEAST_TETHER else 0.0
        further = converge(tethered(split, looser), extremal.unknowns, max_iterations=25)
        extremal, tether = (further, looser) if further else (extremal, _TIGHTENING * tether)
    return extremal


def _arriving_on(extremal: Extremal, arrival: float) -> Extremal | None:
    """Solve again with the last coast cut short, and with no waypoint after that."""
    if (shorter := cut_short(extremal, arrival)) is None:
        return None
    guess = shifted(shorter, extremal.unknowns.dates[0], arrival)
    return converge(shorter.problem, guess, 30) or converge(shorter.problem, guess, 120, CAUTIOUS)


def arriving_after_last_burn(extremal: Extremal) -> Extremal:
    """Move a rendezvous forward to just after its last burn, as far as its window allows.

    The spacecraft is with the target by then, so the flight hardly changes. `trim_coasts` moves the date into
    the burn, which is often too large a step for a flight that is sensitive to its launch.
    """
    target = extremal.problem.events[-1]
    burns = [burn for log in extremal.logs for burn in burns_in(log)]
    for margin in _AFTER_BURN if target.is_at_rest and burns else ():
        arrival = max(burns[-1][1] + target.coast + margin, target.first)
        sooner = _arriving_on(extremal, arrival) if arrival < extremal.unknowns.dates[1] else None
        if sooner and 1 - sooner.mass_ratio <= (1 + TRIM_PRICE) * (1 - extremal.mass_ratio):
            return sooner
    return extremal
