"""ASSET's collocation in equinoctial elements, from a straight line between the two sets of elements.

These are the quickest settings that were found: third-order segments of constant thrust, and no line search.
"""

from typing import Any

import asset_asrl as asset
import numpy as np

from benchmarks.harness import timed
from benchmarks.peers import serve
from benchmarks.peers.rendezvous import Rendezvous

MASS, TIME, THROTTLE = 6, 7, [8, 9, 10]  # places in a row, after the six elements


def _dynamics(case: Rendezvous) -> Any:
    row = asset.OptimalControl.ODEArguments(7, 3)
    thrust, stack = case.thrust * row.UVec(), asset.VectorFunctions.stack
    rates = asset.Astro.ModifiedDynamics(1.0).eval(stack([row.head(6), thrust / row[MASS]]))
    return asset.OptimalControl.ODEBase(stack([rates, -thrust.norm() / case.exhaust_speed]), 7, 3)


def _final_mass(case: Rendezvous, dynamics: Any, segments: int) -> float | None:
    start, end = (asset.Astro.cartesian_to_modified(np.array(state), 1.0) for state in (case.start, case.end))
    end[5] = case.final_longitude(start[5], end[5])
    first, last = [*start, 1, 0, 0, 0.5, 0], [*end, 1, case.duration, 0, 0.5, 0]
    phase = dynamics.phase("LGL3", list(np.linspace(first, last, 100)), segments)
    phase.setControlMode("BlockConstant")
    phase.addBoundaryValue("Front", range(8), first[:8])
    phase.addBoundaryValue("Back", [*range(6), TIME], [*end, case.duration])
    phase.addLUNormBound("Path", THROTTLE, 1e-6, 1.0)  # the norm has no derivative at 0
    phase.addValueObjective("Back", MASS, -1.0)
    phase.setThreads(1, 1)
    optimizer = phase.optimizer
    optimizer.set_OptLSMode("NOLS")
    optimizer.MaxAccIters, optimizer.PrintLevel = 200, 3
    optimizer.BoundFraction, optimizer.deltaH, optimizer.EContol = 0.997, 1e-6, 1e-8
    flags = asset.Solvers.ConvergenceFlags
    converged = phase.optimize() in (flags.CONVERGED, flags.ACCEPTABLE)
    return float(phase.returnTraj()[-1][MASS]) if converged else None


def solve(case: Rendezvous, segments: int) -> tuple[float, float | None]:
    """CPU seconds, and the final mass if it converged."""
    dynamics = _dynamics(case)
    return timed(lambda: _final_mass(case, dynamics, segments))


if __name__ == "__main__":
    serve(solve)
