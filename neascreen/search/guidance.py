"""How far a screen may trust its cheap stages on a problem, and how much work each target will be."""

from typing import NamedTuple

from neascreen.problem.problem import Problem
from neascreen.search.effort import Effort

# Factors on a screen's ceiling. A rise makes the estimates start again, so an expected one comes first.
_PATH_LIMITS_HEADROOM = 1.15  # limits that the estimate does not keep will raise the costs
_GRID_HEADROOM = 1.07  # the estimate of an arrival or a round trip errs by some 5%, and the cut doubles that
_ESCAPE_ERROR = 0.15  # that of an escape from L1 or L2 may be this much too high
_ESCAPE_HEADROOM = 1.35


class Guidance(NamedTuple):
    headroom: float
    least_error: float  # by which an estimate may be high, whatever a few solved rows show
    pilot_effort: Effort
    bound_is_strict: bool  # or else it allows for the Earth's help by a rule of thumb
    rough_ranking_holds: bool  # whether Edelbaum's or Lambert's figure puts the best targets first
    has_optimistic_cost: bool  # whether `optimistic_cost` ranks them better
    arcs_suggest_dates: bool  # whether the best two impulses show when to leave
    arcs_suggest_cost: bool  # and whether a target that they find hopeless is so
    optimum_needs_starts: bool
    estimates_a_task: int
    optima_a_task: int


def guidance_for(problem: Problem) -> Guidance:
    """Describe a screen's problem, which may have any target."""
    departure, target = problem.departure, problem.segments[0].events[-1]
    has_assists = bool(problem.optional_assists)
    is_near_earth = problem.forces.third_bodies is not None
    is_sequence = len(problem.segments) > 1
    is_timed = bool(problem.objective.date_weight)
    is_one_leg = not (has_assists or problem.feels_the_earth or is_sequence or is_timed)
    # Lambert arcs know a free launch speed, and no other limit.
    has_plain_launch = not (
        departure.trades_mass or any(departure.fixed_excess) or departure.max_declination_sine < 1
    )
    has_whole_time = target.last >= departure.last + problem.max_duration - 1e-9
    is_unlimited = has_whole_time and not (problem.limits.are_set or departure.coast or target.coast)

    headroom = _GRID_HEADROOM if is_timed or is_sequence else 1.0
    if problem.has_limits_on_path:
        headroom = _PATH_LIMITS_HEADROOM
    if problem.feels_the_earth:
        headroom = _ESCAPE_HEADROOM
    estimates_a_task = 16 if is_sequence or is_near_earth else 48
    return Guidance(
        headroom=headroom,
        least_error=_ESCAPE_ERROR if problem.feels_the_earth else 0.0,
        pilot_effort=Effort.ROUGH if is_timed or is_sequence else Effort.STANDARD,
        bound_is_strict=not problem.feels_the_earth,
        rough_ranking_holds=not (has_assists or is_timed),
        has_optimistic_cost=has_assists and target.can_wait,
        arcs_suggest_dates=is_one_leg or not target.can_wait,
        # A cheap flyby may need one small push out of the plane, for which impulses at the ends are no guide.
        arcs_suggest_cost=is_one_leg and target.can_wait and has_plain_launch and is_unlimited,
        optimum_needs_starts=is_near_earth and (has_assists or is_sequence),
        estimates_a_task=192 if has_assists else estimates_a_task,  # most are ruled out at a glance
        optima_a_task=2 if has_assists or problem.feels_the_earth else 12,
    )
