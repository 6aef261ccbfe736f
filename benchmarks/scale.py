"""How the screen scales with the catalogue, with tasks and with cores. Each screen is a process of its own.

python -m benchmarks.scale [catalogue] [tasks] [cores]
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl
import pyarrow.parquet as pq

from benchmarks.harness import ROOT, machine, print_table
from benchmarks.process import measure
from neascreen._jit.vectors import Array
from neascreen._model import Model
from neascreen.catalogue.source import load_catalogue
from pipeline.execution.run import Command
from pipeline.settings.cluster import ClusterSettings
from stages.common.stage import Stage, with_verdict

# JPL's first 59,929 numbered asteroids: float32 rows of a, e, i, node, peri, M (radians), n and H.
SAMPLE = ROOT.parent / "shared/data/scale/first-60k-numbered.f32"
BATCH_ROWS = 1 << 17
MISSIONS = {"Default": [], "1,000 targets": ["--set=shortlist.size=1000"]}


def main_belt(sample: Path, random: np.random.Generator) -> Array:
    """Rows of a, e, i in degrees and H, none of which comes near the Earth."""
    if sample.exists():
        rows = np.fromfile(sample, "<f4").reshape(-1, 8)[:, [0, 1, 2, 7]] * [1, 1, 180 / np.pi, 1]
    else:
        print(f"There is no {sample}, so the main belt is drawn from uniform ranges.")
        rows = random.uniform([2.1, 0, 0, 12], [3.3, 0.3, 20, 19], (60_000, 4))
    return rows[(rows[:, 0] * (1 - rows[:, 1]) > 1.4) & (rows[:, 0] < 5.5)]


def write_catalogue(path: Path, bodies: int, sample: Path) -> None:
    """The real NEAs, then synthetic bodies with the belt's a, e, i and H, and random angles."""
    real, random = load_catalogue(), np.random.default_rng(0)
    belt = main_belt(sample, random)
    with pq.ParquetWriter(path, real.to_arrow().schema) as writer:
        writer.write_table(real.to_arrow())
        for first in range(len(real), bodies, BATCH_ROWS):
            count = min(BATCH_ROWS, bodies - first)
            a, e, i, h = (random.choice(belt, count) * random.normal(1, 1e-3, (count, 4))).T
            node, peri, mean_anomaly = random.uniform(0, 360, (3, count))
            angles = {"i_deg": i, "node_deg": node, "peri_deg": peri, "mean_anomaly_deg": mean_anomaly}
            synthetic = pl.DataFrame({"a_au": a, "e": e, "h_mag": h.round(2), **angles}).with_columns(
                designation=pl.format("synthetic {}", pl.int_range(first, first + count)),
                epoch_jd_tdb=real["epoch_jd_tdb"].median(),
            )
            writer.write_table(pl.concat([real.clear(), synthetic], how="diagonal").to_arrow())


def catalogue_size(sizes: list[int], sample: Path, options: list[str]) -> None:
    """The real NEAs come first: they warm the caches, and their shortlist is the one to expect."""
    expected, rows = measure("screen", *options).manifest["files"]["shortlist.csv"], []
    for bodies in sizes:
        with tempfile.TemporaryDirectory() as folder:
            write_catalogue(path := Path(folder, "synthetic.parquet"), bodies, sample)
            run = measure("screen", f"--catalogue={path}", *options)
            times = (run.seconds, *(stage["seconds"] for stage in run.manifest["stages"][:2]))
            same = "yes" if run.manifest["files"]["shortlist.csv"] == expected else "no"
            rows.append([f"{bodies:,}", *(f"{t:.1f}" for t in times), f"{run.peak_gb:.2f}", same])
    header = ("Bodies", "Time, s", "Ingest, s", "Filter, s", "Memory, GB", "The NEAs' shortlist")
    print_table("The real NEAs among synthetic main-belt bodies", header, rows)


def task_overhead(tasks: int) -> None:
    """Chunks of one row and no work. Each is encoded, scheduled, returned and stored like any other."""
    stage, rows = Stage("idle", lambda rows, _: with_verdict(rows), Model(), {}, 1), []
    for workers in (1, 2):
        with tempfile.TemporaryDirectory() as out:
            command = Command("idle", out, quiet=True)
            command.cluster = ClusterSettings(workers=workers)
            with command.open_run(Model(), (), warmup=None) as run:
                run.runner.map(stage, pl.select(n=pl.int_range(-10, 0)))
                started = np.array([time.perf_counter(), time.process_time()])
                run.runner.map(stage, pl.select(n=pl.int_range(tasks)))
                each_ms = ([time.perf_counter(), time.process_time()] - started) * 1e3 / tasks
        rows.append([workers, *(f"{ms:.2f}" for ms in each_ms)])
    print_table(
        f"{tasks:,} empty tasks", ("Workers", "Time per task, ms", "Driver and scheduler CPU, ms"), rows
    )


def core_count(options: list[str]) -> None:
    """The projection is Brent's bound: serial + span + (work - span) / cores."""
    measure("screen", *options, "--until=filter")
    measured, projected = [], []
    for name, mission in MISSIONS.items():
        one, two = (measure("screen", *mission, *options, f"--workers={workers}") for workers in (1, 2))
        stage_seconds = [run.total("seconds") - run.manifest["stages"][0]["seconds"] for run in (one, two)]
        measured.append(
            [name, f"{one.seconds:.1f}", f"{two.seconds:.1f}", f"{np.divide(*stage_seconds):.2f}"]
        )
        work, span = one.total("worker_seconds"), one.total("span_seconds")
        serial = one.serial_seconds(1)
        times = (work, span, serial, *(serial + span + (work - span) / cores for cores in (100, 1000)))
        fraction = f"{one.serial_fraction(1):.0%}"
        projected.append([name, f"{one.total('tasks'):.0f}", fraction, *(f"{t:.1f}" for t in times)])
    print_table("Measured", ("Mission", "1 worker, s", "2 workers, s", "Speed-up of stages 2 to 6"), measured)
    header = ("Mission", "Tasks", "Serial fraction", "Work, s", "Span, s", "Serial, s")
    print_table("Projected from one worker", (*header, "100 cores, s", "1,000 cores, s"), projected)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", help="catalogue, tasks or cores; all three by default")
    parser.add_argument("--bodies", type=int, nargs="+", default=[1_600_000, 16_000_000])
    parser.add_argument("--sample", type=Path, default=SAMPLE, help="the orbits to resample")
    parser.add_argument("--tasks", type=int, default=2000)
    parser.add_argument("--set", action="append", default=[], help="passed on to each screen")
    arguments = parser.parse_args()
    options = [f"--set={change}" for change in arguments.set]
    parts = {
        "tasks": lambda: task_overhead(arguments.tasks),
        "cores": lambda: core_count(options),
        "catalogue": lambda: catalogue_size(arguments.bodies, arguments.sample, options),
    }
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"there is no part {unknown.pop()}")
    print(machine())
    for name in arguments.parts or parts:
        parts[name]()


if __name__ == "__main__":
    main()
