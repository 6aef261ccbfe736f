"""Lambert's problem in batch, beside four peers: time per problem, and agreement on every arc.

The solvers take turns, and each one's least CPU time counts. Ours includes the checks of its input.
On a processor with AVX-512, ours is timed again as compiled for AVX2 alone.
"""

import math
import multiprocessing
import os
import tempfile
from contextlib import ExitStack
from unittest import mock

import llvmlite.binding
import numpy as np

from benchmarks.harness import print_table, timed
from benchmarks.peers import Peer
from neascreen._jit.vectors import Array
from neascreen.impulsive.lambert import LambertStatus, lambert
from neascreen.orbits.constants import DAY_S, TIME_UNIT_DAYS

COUNT, ROUNDS = 100_000, 3
PEERS = {0: ("ivlam", "pykep-rust", "lamberthub", "pykep"), 2: ("ivlam", "pykep-rust", "pykep")}
# Time that a caller in C++ or Rust would not pay.
PYTHON_OVERHEAD = {"pykep-rust": "an object a problem", "pykep": "a call and an object a problem"}


def _problems() -> tuple[Array, Array, Array]:
    """From near the Earth's orbit to 0.7 to 2 au, within 20 degrees of the ecliptic, in 60 to 1,100 days."""
    random = np.random.default_rng(2015)

    def positions(nearest: float, farthest: float, tilt_deg: float) -> Array:
        longitude = random.uniform(0, 2 * np.pi, COUNT)
        latitude = np.radians(random.uniform(-tilt_deg, tilt_deg, COUNT))
        direction = (
            np.cos(latitude) * np.cos(longitude),
            np.cos(latitude) * np.sin(longitude),
            np.sin(latitude),
        )
        return random.uniform(nearest, farthest, (COUNT, 1)) * np.column_stack(direction)

    times = random.uniform(60, 1100, COUNT) / TIME_UNIT_DAYS
    return positions(0.98, 1.02, 0), positions(0.7, 2, 20), times


def _disagreement(ours: Array, theirs: Array) -> tuple[str, int]:
    """The largest relative difference of an arc's velocities, and how many arcs only one side found."""
    found = np.isfinite(ours[..., 0]), np.isfinite(theirs[..., 0])
    both = found[0] & found[1]
    other_of_pair = [0, *(arc + 1 if arc % 2 else arc - 1 for arc in range(1, ours.shape[1]))]
    # Peers order the two arcs of a revolution count in their own ways.
    gaps = [np.linalg.norm(ours[both] - order[both], axis=-1) for order in (theirs, theirs[:, other_of_pair])]
    relative = np.minimum(*gaps) / np.linalg.norm(ours[both], axis=-1)
    return f"{relative.max():.1e}", int((found[0] != found[1]).sum())


def _our_seconds(revolutions: int) -> float:
    starts, ends, times = _problems()
    return timed(lambda: lambert(starts, ends, times / DAY_S, max_revolutions=revolutions, gm_km3_s2=1), 6)[0]


def _our_seconds_with_avx2(revolutions: int) -> float:
    """In a new process, since Numba chooses its processor once."""
    with (
        tempfile.TemporaryDirectory() as cache,
        mock.patch.dict(
            os.environ, NUMBA_CPU_NAME="haswell", NUMBA_CPU_FEATURES="", NEASCREEN_CACHE_DIR=cache
        ),
        multiprocessing.get_context("spawn").Pool(1) as process,
    ):
        return process.apply(_our_seconds, (revolutions,))


def _compare(problems: tuple[Array, Array, Array], revolutions: int, peers: list[Peer]) -> None:
    given = *problems[:2], problems[2] / DAY_S
    our_seconds, seconds, velocities = math.inf, dict.fromkeys(peers, math.inf), {}
    for turn in range(ROUNDS):
        taken, arcs = timed(lambda: lambert(*given, max_revolutions=revolutions, gm_km3_s2=1), 2)
        our_seconds = min(our_seconds, taken)
        for peer in peers:
            if answer := peer(peer.name, problems, revolutions, turn == ROUNDS - 1):
                seconds[peer], velocities[peer] = min(seconds[peer], answer[0]), answer[1]
    ours = np.concatenate([arcs.departure_velocity_km_s, arcs.arrival_velocity_km_s], axis=-1)
    rows: list[tuple[object, ...]] = [("neascreen", f"{our_seconds / COUNT * 1e6:.3f}", 1)]
    if llvmlite.binding.get_host_cpu_features().get("avx512f"):
        narrow = _our_seconds_with_avx2(revolutions)
        rows.append(("neascreen, AVX2 alone", f"{narrow / COUNT * 1e6:.3f}", f"{narrow / our_seconds:.1f}"))
    for peer in peers:
        cost = f"{seconds[peer] / COUNT * 1e6:.3f}", f"{seconds[peer] / our_seconds:.1f}"
        figures = (peer.trouble,) if peer.trouble else (*cost, *_disagreement(ours, velocities[peer]))
        rows.append((peer.name, *figures, PYTHON_OVERHEAD.get(peer.name, "")))
    solved = (arcs.status == LambertStatus.SOLVED).sum()
    print_table(
        f"Lambert, {COUNT:,} problems with up to {revolutions} revolutions, {solved:,} arcs",
        (
            "Solver",
            "CPU µs a problem",
            "Times ours",
            "Largest difference",
            "Arcs not shared",
            "Python overhead",
        ),
        rows,
    )


def main() -> None:
    with ExitStack() as stack:
        peers = {name: stack.enter_context(Peer(name, "lambert_driver")) for name in PEERS[0]}
        for revolutions, names in PEERS.items():
            _compare(_problems(), revolutions, [peers[name] for name in names])


if __name__ == "__main__":
    main()
