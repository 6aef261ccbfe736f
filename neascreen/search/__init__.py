"""The one search. Every command states a `Problem`, and asks for its bound, its estimate or its optimum.

    lower_bound(problem)                       a cost that no flight can beat
    estimate(problem, cutoff, effort)          first paths, priced by the convex problem
    optimise(problem, candidates, effort)      the exact optimum that they lead to

`solve` takes the last two steps in turn. Stages and commands use only the names below.
"""

from neascreen.estimates.estimate import Candidate
from neascreen.indirect.solution import (
    BY_THE_MOON,
    NO_DATES,
    NOT_CONVERGED,
    OVER_TANK,
    SHORT_OF_OPTIMUM,
    TOO_WEAK,
    Failure,
    Solution,
)
from neascreen.search.bounds import burnable_share, gaps_to_cross, lower_bound, survey_bounds
from neascreen.search.cost_map import mass_estimator
from neascreen.search.effort import Effort
from neascreen.search.guidance import guidance_for
from neascreen.search.hints import Hints
from neascreen.search.launch_mass import as_plain_launch, lightened_to_fit_tank
from neascreen.search.nbody_refinement import follow
from neascreen.search.partial_tours import extended_plans
from neascreen.search.real_model import planets_met_at_their_centres
from neascreen.search.routes import ABOVE_CEILING, is_ruled_out, optimistic_cost, why_none
from neascreen.search.start_table import STARTS, Starts, start_jobs, starts_of_job
from neascreen.search.steps import estimate, optimise, solve
from neascreen.search.stored import CANDIDATES, candidates_in, stored_candidates
from neascreen.search.walls import NONE_WITHIN_LIMITS
from neascreen.search.warm_start import warm_start
