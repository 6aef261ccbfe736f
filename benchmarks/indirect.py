"""The minimum-propellant rendezvous from cold, beside pykep (indirect) and ASSET (collocation).

All get the same two states and no guess, and take turns on each problem. The time per optimum is all the CPU
time, failures included, over the number of optima found. Compilation is left out. The comparison leans to the
peers: they are told the revolution count to aim for, their settings are chosen for each case, and they need
only come within about 0.01% of the propellant, which is 0.02 kg for Venus. ASSET runs a second time, with the
fewer segments that come within about 0.1%. The same optimum means within ten times that aim of the least
propellant that any solver found.
"""

import argparse
import math
import statistics
from collections.abc import Sequence
from typing import NamedTuple

from benchmarks.harness import print_table, timed
from benchmarks.peers import Peer
from benchmarks.transfers import BEST_REVOLUTIONS, Case, classical_transfer, nea_transfers
from neascreen.missions.transfer import solve_transfer

OURS, PYKEP, ASSET, ROUGH_ASSET = "neascreen", "pykep", "ASSET at 0.01%", "ASSET at 0.1%"
SAME_OPTIMUM = {OURS: 1e-3, PYKEP: 1e-3, ASSET: 1e-3, ROUGH_ASSET: 1e-2}
FIGURES = "CPU ms an optimum", "Median ms", "Times ours", "Converged", "Same optimum", "Extra propellant"


class Tuning(NamedTuple):
    pykep_equinoctial: bool  # else Cartesian, which is quicker but cannot be held to a revolution count
    pykep_patience_s: float  # it makes no new start after this much CPU time
    asset_segments: int
    rough_asset_segments: int


TUNING = {
    "NEAs": Tuning(False, 1, 400, 120),
    "Mars": Tuning(False, 1, 160, 50),
    "Venus": Tuning(True, 10, 200, 50),
    "Dionysus": Tuning(True, 20, 700, 200),
}


class Attempt(NamedTuple):
    seconds: float
    propellant: float  # as a share of the initial mass; infinite if the solver did not converge
    integrating_seconds: float = 0.0  # pykep's; the rest of its time is Python's and MINPACK's


def _ours(transfer: Case) -> tuple[float, float | None]:
    given = transfer.spacecraft, transfer.start, transfer.end, None, transfer.flight_days
    seconds, solved = timed(lambda: solve_transfer(*given))
    return seconds, solved.final_mass_kg and solved.final_mass_kg / transfer.spacecraft.mass_kg


def _contest(
    transfer: Case, seed: int, tuning: Tuning, pykep: Peer, asset: Peer | None
) -> dict[str, Attempt]:
    problem = transfer.for_peers()
    answers = {
        OURS: _ours(transfer),
        PYKEP: pykep(problem, seed, tuning.pykep_equinoctial, tuning.pykep_patience_s),
        ASSET: asset(problem, tuning.asset_segments) if asset else None,
        ROUGH_ASSET: asset(problem, tuning.rough_asset_segments) if asset else None,
    }
    return {
        solver: Attempt(answer[0], math.inf if answer[1] is None else 1 - answer[1], *answer[2:])
        for solver, answer in answers.items()
        if answer
    }


def _is_optimum(solver: str, contest: dict[str, Attempt]) -> bool:
    least = min(attempt.propellant for attempt in contest.values())
    return contest[solver].propellant < least * (1 + SAME_OPTIMUM[solver])


def _seconds_per_optimum(solver: str, contests: Sequence[dict[str, Attempt]]) -> float:
    optima = sum(_is_optimum(solver, contest) for contest in contests)
    return sum(contest[solver].seconds for contest in contests) / optima if optima else math.inf


def _figures(solver: str, contests: Sequence[dict[str, Attempt]]) -> tuple[str, ...]:
    """Over the contests that the solver took part in; the ratio to ours is over the same ones."""
    contests = [contest for contest in contests if solver in contest]
    seconds = _seconds_per_optimum(solver, contests)
    gaps = [
        contest[solver].propellant / contest[OURS].propellant - 1
        for contest in contests
        if solver != OURS and _is_optimum(solver, contest) and _is_optimum(OURS, contest)
    ]
    integrating = sum(contest[solver].integrating_seconds for contest in contests)
    return (
        f"{1e3 * seconds:,.2f}",
        f"{1e3 * statistics.median(contest[solver].seconds for contest in contests):,.2f}",
        f"{seconds / _seconds_per_optimum(OURS, contests):,.1f}",
        f"{sum(contest[solver].propellant < math.inf for contest in contests)} of {len(contests)}",
        str(sum(_is_optimum(solver, contest) for contest in contests)),
        f"{statistics.median(gaps):+.4%}" if gaps else "",
        f"{1 - integrating / sum(one[solver].seconds for one in contests):.0%}" if integrating else "",
    )


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.indirect", description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=TUNING, default=list(TUNING))
    parser.add_argument("--rounds", type=int, default=3, help="of Mars, Venus and Dionysus")
    parser.add_argument("--neas", type=int, default=100, help="how many, from the top of the list")
    parser.add_argument("--asset-every", type=int, default=5, help="ASSET, the slower, gets every Nth NEA")
    options = parser.parse_args()
    if min(options.rounds, options.neas, options.asset_every) < 1:
        parser.error("--rounds, --neas and --asset-every must be 1 or more")

    rows: list[tuple[str, ...]] = []
    missed: list[str] = []
    with Peer("pykep", "pykep_driver") as pykep, Peer("asset", "asset_driver") as asset:
        for case in options.cases:
            if case in BEST_REVOLUTIONS:
                transfers, stride = [classical_transfer(case)] * options.rounds, 1
            else:
                transfers, stride = nea_transfers()[: options.neas], options.asset_every
            _ours(transfers[0])  # compiles
            contests = [
                _contest(transfer, turn, TUNING[case], pykep, None if turn % stride else asset)
                for turn, transfer in enumerate(transfers)
            ]
            rows.append((case, OURS, *_figures(OURS, contests)))
            for solver, peer in ((PYKEP, pykep), (ASSET, asset), (ROUGH_ASSET, asset)):
                rows.append(
                    (case, solver, *((peer.trouble,) if peer.trouble else _figures(solver, contests)))
                )
            for transfer, contest in zip(transfers, contests, strict=True):
                if not _is_optimum(OURS, contest):
                    missed.append(transfer.name)
    print_table("Minimum-propellant rendezvous from cold", ("Case", "Solver", *FIGURES, "Python"), rows)
    print("\nExtra propellant is the median excess over ours, where both found the optimum.")
    print("Python is the share of pykep's time that is spent outside its integrator.")
    if missed:
        print(f"neascreen missed the optimum of {', '.join(dict.fromkeys(missed))}.")


if __name__ == "__main__":
    main()
