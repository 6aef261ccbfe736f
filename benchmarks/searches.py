"""The searches beyond the screen, as whole commands on two cores.

python -m benchmarks.searches [TLE_FILE]
"""

import sys
import tempfile
from pathlib import Path

from benchmarks.harness import ROOT, print_table
from benchmarks.process import measure
from benchmarks.scale import SAMPLE, write_catalogue

SATELLITES = ROOT.parent / "shared/data/earth-orbit/full_catalog_2022-08.tle"
MAI = ("tour", "configs/papers/mai-search.toml", "--set=tour.midway=")
THREE_TARGETS = ("--set=tour.targets=3", "--set=mission.max_flight_days=1308")
ON_THE_WAY = {
    name: ("flyby", f"configs/papers/sarli-{name.lower()}.toml") for name in ("Phaethon", "Itokawa")
}


def main() -> None:
    satellites = Path(sys.argv[1]) if len(sys.argv) > 1 else SATELLITES
    with tempfile.TemporaryDirectory() as folder:
        write_catalogue(everything := Path(folder, "synthetic.parquet"), 1_600_000, SAMPLE)
        commands = {
            "Default screen": ("screen",),
            "Tours of two, Mai's mission": MAI,
            "Tours of three, Mai's mission": (*MAI, *THREE_TARGETS),
            "ANIME's given tour": ("tour", "configs/anime-tour.toml"),
            "Ballistic, three targets and 18 routes": ("flyby", "configs/flyby-ballistic.toml"),
            "Impulses to Itokawa": ("flyby", "configs/flyby-impulses.toml"),
            **{f"On the way to {name}": command for name, command in ON_THE_WAY.items()},
            **{
                f"On the way to {name}, 1.6 million bodies": (*command, f"--catalogue={everything}")
                for name, command in ON_THE_WAY.items()
            },
            "VESPA, transfer and re-entry": ("debris", "configs/debris-vespa.toml"),
        }
        if satellites.exists():
            commands[f"Debris, {satellites.name}"] = ("debris", f"--catalogue={satellites.absolute()}")
        else:
            print(f"There is no {satellites}, so the debris screen is left out.")
        for warming in (
            ("screen", "--set=shortlist.size=1"),
            commands["ANIME's given tour"],
            commands["VESPA, transfer and re-entry"],
        ):
            measure(*warming)
        runs = {name: measure(*command) for name, command in commands.items()}
    screen = runs["Default screen"].seconds
    rows = [
        (name, f"{run.seconds:.1f}", f"{run.seconds / screen:.1f}", f"{run.peak_gb:.2f}")
        for name, run in runs.items()
    ]
    print_table("Searches", ("Command", "Seconds", "Against the screen", "Memory, GB"), rows)


if __name__ == "__main__":
    main()
