"""From a fitted chain to a first path of the general methods."""

import numpy as np

from neascreen._jit.vectors import Array
from neascreen.estimates.flyby_chain.chain import COSTATES, DATE, MASS, RELATIVE
from neascreen.orbits.elements import elements_of_states
from neascreen.problem import event
from neascreen.problem.guess import Guess
from neascreen.problem.problem import Problem


def path_along_chain(problem: Problem, chain: Array) -> Guess:
    """Turn a chain into a first path for a problem that has an event for each stop."""
    rows = []
    for one, stop in zip(problem.events, chain, strict=True):
        date = min(max(stop[DATE], one.first), one.last)
        relative = stop[RELATIVE:COSTATES]
        rows.append(one.variables_for(date, relative, relative))
    variables = np.array(rows)
    variables[:, event.MASS] = chain[:, MASS]
    variables[-1, event.DATE] = min(
        variables[-1, event.DATE], variables[0, event.DATE] + problem.max_duration
    )
    starts, ends = problem.phase_ends(variables)
    mean_motion = 0.5 * (elements_of_states(starts)[:, 0] + elements_of_states(ends)[:, 0])
    return Guess(variables, mean_motion * np.diff(variables[:, event.DATE]))
