"""Prograde Lambert problems with mu = 1, through each peer's quickest interface.

Only the solving is timed: not the setting up of the input, nor the reading out of the velocities.
"""

import functools
import gc
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

import numpy as np

from benchmarks.harness import timed
from benchmarks.peers import serve

Solver: TypeAlias = tuple[Callable[[], Any], Callable[[Any], Any]]  # to solve, and to read the result


def _padded(problems: Iterable[list[Any]], revolutions: int) -> Any:
    """Each problem's arcs, as rows of both velocities, filled up with infinity."""
    return np.array([arcs + [[np.inf] * 6] * (2 * revolutions + 1 - len(arcs)) for arcs in problems])


@functools.cache
def _ivlam_routines() -> Any:
    from ivlam import _ivlam, ivlam

    ivlam.initialize(-1)  # reads its table of starts
    return _ivlam


def ivlam(starts: Any, ends: Any, times: Any, revolutions: int) -> Solver:
    fortran = _ivlam_routines()
    given = starts.T, ends.T, times, np.where(np.cross(starts, ends)[:, 2] >= 0, 1, -1).astype(np.int32)
    if revolutions == 0:
        return lambda: fortran.ivlam_zerorev_multipleinput(*given), lambda out: np.vstack(out[:2]).T[:, None]

    def read(out: Any) -> Any:
        signed = np.array(sorted(range(-revolutions, revolutions + 1), key=abs))
        velocities = np.vstack(out[:2]).T[:, signed + revolutions]
        return np.where((abs(signed) <= out[2][:, None])[..., None], velocities, np.inf)

    return lambda: fortran.ivlam_thrun_multipleinput(*given, revolutions, revolutions), read


def pykep_rust(starts: Any, ends: Any, times: Any, revolutions: int) -> Solver:
    from pykep_rust import lambert_problem_batch

    def read(solved: Any) -> Any:
        arcs = ([arc.departure_velocity + arc.arrival_velocity for arc in one.solutions] for one in solved)
        return _padded(arcs, revolutions)

    return lambda: lambert_problem_batch(starts, ends, times, 1.0, False, revolutions, workers=1), read


def pykep(starts: Any, ends: Any, times: Any, revolutions: int) -> Solver:
    from pykep import lambert_problem

    def read(solved: Any) -> Any:
        return _padded(([a + b for a, b in zip(one.v0, one.v1, strict=True)] for one in solved), revolutions)

    given = list(zip(starts.tolist(), ends.tolist(), times.tolist(), strict=True))
    return lambda: [lambert_problem(*one, 1.0, False, revolutions) for one in given], read


@functools.cache
def _lamberthub_loop() -> Any:
    import numba
    from lamberthub import izzo2015

    @numba.njit
    def solve_all(starts: Any, ends: Any, times: Any) -> Any:
        velocities = np.empty((len(times), 1, 6))
        for k in range(len(times)):
            v1, v2 = izzo2015(1.0, starts[k], ends[k], times[k], 0, True, True, 35, 1e-5, 1e-7)
            velocities[k, 0, :3], velocities[k, 0, 3:] = v1, v2
        return velocities

    return solve_all


def lamberthub(starts: Any, ends: Any, times: Any, revolutions: int) -> Solver:
    """The direct arc only: lamberthub raises an exception for each arc that does not exist."""
    solve_all = _lamberthub_loop()
    return lambda: solve_all(starts, ends, times), np.asarray


def solve(peer: str, problems: tuple[Any, ...], revolutions: int, with_velocities: bool) -> tuple[float, Any]:
    """CPU seconds, and both velocities by problem and arc if they are wanted."""
    solvers = {"ivlam": ivlam, "pykep-rust": pykep_rust, "pykep": pykep, "lamberthub": lamberthub}
    starts, ends, times = problems
    work, read = solvers[peer](starts, ends, times, revolutions)
    seconds, result = timed(work, 2)
    return seconds, read(result) if with_velocities else None


if __name__ == "__main__":
    gc.disable()  # collections would be charged to the peers that make an object for each problem
    serve(solve)
