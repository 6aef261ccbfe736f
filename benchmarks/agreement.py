"""Ask `screen`, `transfer` and `explain` the same question, for 20 bodies of each shipped screen."""

import argparse
import json
import math
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import neascreen
from benchmarks.harness import print_table
from pipeline.settings.loading import shipped_config, validate
from pipeline.workflows.explain import solved_now
from pipeline.workflows.transfer import transfer
from stages.common.mission import ScreenMission
from stages.common.settings import ScreenSettings

CONFIGS = (
    "cubesat",
    "anime",
    "m-argo",
    "rideshare",
    "destiny",
    "hall-smallsat",
    "sample-return",
    "hayabusa2-screen",
)
TOLERANCE = 0.003
_FLOOR = 1e-5  # of the mass, so that a flight that is all but free does not count


def differences(run: neascreen.StoredRun, count: int) -> Iterator[tuple[str, float, float]]:
    """Yield bodies spread over the shortlist, with how much more `transfer` and `explain` spend on each.

    The figures are shares of the screen's propellant. `explain` is made to solve each body afresh.
    """
    settings = run.manifest["settings"]
    mission = ScreenMission.of(validate(ScreenSettings, settings))
    mass_kg = mission.spacecraft.mass_kg
    solved = run.stage("optimize").filter("kept").sort("propellant_kg").collect()
    for row in solved[np.unique(np.linspace(0, len(solved) - 1, count).round().astype(int))].to_dicts():
        with tempfile.TemporaryDirectory() as folder:
            transfer(settings, folder, overrides={"transfer.to": row["designation"]}, quiet=True)
            by_transfer = json.loads(Path(folder, "summary.json").read_text())["final_mass_kg"] or -math.inf
        by_explain = getattr(solved_now(row, mission), "final_mass", -math.inf) * mass_kg
        scale_kg = row["propellant_kg"] + _FLOOR * mass_kg / TOLERANCE
        final_kg = row["final_mass_kg"]
        yield row["designation"], (final_kg - by_transfer) / scale_kg, (final_kg - by_explain) / scale_kg


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.agreement", description=__doc__)
    parser.add_argument("runs", nargs="*", help="finished screens, in place of the shipped ones")
    parser.add_argument("--bodies", type=int, default=20)
    options = parser.parse_args()
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        shipped = (
            neascreen.screen(shipped_config(f"{name}.toml"), Path(folder, name), quiet=True)
            for name in CONFIGS
        )
        for run in map(neascreen.StoredRun, options.runs) if options.runs else shipped:
            names, *by_command = zip(*differences(run, options.bodies), strict=True)
            apart = np.ptp(np.vstack([np.zeros(len(names)), *by_command]), axis=0)
            beyond = ", ".join(name for name, gap in zip(names, apart, strict=True) if not gap <= TOLERANCE)
            ranges = (f"{min(shares):+.2%} to {max(shares):+.2%}" for shares in by_command)
            rows.append((Path(run.location).name, len(names), *ranges, beyond))
            print(*rows[-1], sep=", ", flush=True)
    print_table(
        "Cost beside the screen's", ("Mission", "Bodies", "transfer", "explain", "Over 0.3% apart"), rows
    )


if __name__ == "__main__":
    main()
