"""Flights under the planets' pull: offset starts, the screen from L2 with its audit, and `verify`."""

import argparse
import statistics
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import polars as pl
import spiceypy

import neascreen
import pipeline
from benchmarks.harness import ROOT, print_table, timed
from benchmarks.one_process import client_in_this_process
from benchmarks.reflight import piece_misses_km, spk_misses_km
from neascreen.orbits.constants import DAY_S, J2000_JD
from neascreen.orbits.de_kernel import DE440
from stages.verify import solve as verify_stage

CUBESAT = neascreen.Spacecraft(mass_kg=20, thrust_mn=1.74, isp_s=3100, power="solar")
L2_CASES = ROOT.parent / "shared/reference/l2-departures.csv"
FLIGHTS = ROOT.parent / "shared/cases/flights"
_REFLOWN = 10


def offsets(default: pipeline.StoredRun, count: int = 100) -> None:
    """Each row of the default run, from 0.01 au in a random direction, with the longest flight time."""
    random = np.random.default_rng(1)
    solved = []
    for name, departure in default.shortlist.select("designation", "departure")[:count].iter_rows():
        direction = {
            "alpha_deg": random.uniform(0, 360),
            "delta_deg": np.degrees(np.arcsin(random.uniform(-1, 1))),
        }
        offset = neascreen.DepartureOffset(distance_au=0.01, earth_gravity=True, **direction)
        start = time.process_time()
        found = neascreen.solve_transfer(CUBESAT, "Earth", name, departure, 1096, offset=offset)
        solved.append((found.status == "optimal", time.process_time() - start))
    row = len(solved), sum(ok for ok, _ in solved), f"{statistics.median(s for _, s in solved):.1f}"
    print_table("Starts 0.01 au from the Earth", ("Trials", "Solved", "Median CPU s"), [row])


def from_l2(default: pipeline.StoredRun) -> None:
    out = Path(default.location).with_name("l2")
    start = time.perf_counter()
    run = pipeline.screen(None, out, overrides={"mission.departure": "L2"}, quiet=True)
    seconds = time.perf_counter() - start
    failed = run.stage("optimize").filter(pl.col("reason").str.contains("converge")).collect().height
    names = run.shortlist["designation"].to_list()
    plain = pipeline.screen(None, out.with_name("plain"), overrides={"filter.include": names}, quiet=True)
    both = run.shortlist.join(plain.shortlist, on="designation")
    saving = max(both["delta_v_km_s_right"] - both["delta_v_km_s"])
    shared = len(set(names) & set(default.shortlist["designation"]))
    audited = pipeline.screen(
        None, out, overrides={"mission.departure": "L2", "audit.sample": 35}, quiet=True
    )
    audit = pl.read_csv(audited.file("audit.csv"))
    header = (
        "Rows",
        "Wall s",
        "Not converged",
        "Also from the Earth",
        "Most saved, km/s",
        "Audited",
        "Belonged",
    )
    row = len(names), f"{seconds:.0f}", failed, shared, f"{saving:.2f}", len(audit), audit["belonged"].sum()
    print_table("The default mission from L2", header, [row])


def reference_cases(_: pipeline.StoredRun) -> None:
    """From L2, beside another implementation's local optima."""
    if not L2_CASES.exists():
        print(f"There is no {L2_CASES}, so its cases are left out.")
        return
    rows = []
    for name, departure_jd, days, _sun_only_kg, theirs_kg in pl.read_csv(L2_CASES).iter_rows():
        target = neascreen.find_body(name, propagation="two-body")
        ours_kg = neascreen.solve_transfer(CUBESAT, "L2", target, f"JD {departure_jd}", days).propellant_kg
        rows.append(
            (name, theirs_kg, *((f"{ours_kg:.4f}", f"{ours_kg / theirs_kg - 1:+.1%}") if ours_kg else ()))
        )
    print_table("From L2, on fixed dates", ("Target", "Reference, kg", "Here, kg", "Change"), rows)


def _timed_verify(run: pipeline.StoredRun, out: Path) -> tuple[pipeline.StoredRun, float]:
    """In this process, so that each row can be timed. Also returns the median CPU seconds."""
    solve_row = verify_stage._verified
    seconds = []

    def timed_row(*arguments: Any) -> dict[str, Any]:
        taken, found = timed(lambda: solve_row(*arguments))
        seconds.append(taken)
        return found

    with client_in_this_process() as client, mock.patch.object(verify_stage, "_verified", timed_row):
        found = pipeline.verify(run.location, out, client, quiet=True)
    return found, statistics.median(seconds)


def flown(default: pipeline.StoredRun) -> None:
    rows = []
    for config in (FLIGHTS / "hayabusa2.toml", FLIGHTS / "dawn.toml"):
        if not config.exists():
            print(f"There is no {config}, so it is left out.")
            continue
        out = Path(default.location).with_name(config.stem)
        tour = pipeline.tour(config, out / "tour", quiet=True)
        run, seconds = min((_timed_verify(tour, out / turn) for turn in "12"), key=lambda pair: pair[1])
        masses = run.shortlist.select("first_propellant_kg", "propellant_kg").row(0)
        rows.append(
            (config.stem, run.shortlist["verified"][0], *(f"{one:.2f}" for one in (*masses, seconds)))
        )
    print_table("Verified on DE440", ("Mission", "Verified", "First, kg", "Now, kg", "CPU s"), rows)


def verified(default: pipeline.StoredRun) -> None:
    out = Path(default.location).with_name("verified")
    run, seconds = _timed_verify(default, out)
    rows = run.shortlist.filter("verified")
    change = (rows["propellant_kg"] / rows["first_propellant_kg"] - 1).to_numpy()
    spiceypy.furnsh(DE440)
    pieces: list[float] = []
    read_back = []
    arrivals = []
    columns = "designation", "naif_id", "target_naif_id", "arrival_jd_tdb"
    for name, naif_id, target_id, arrival_jd_tdb in rows.select(columns).iter_rows():
        path = run.file(run.manifest["trajectories"][name].replace(".csv", ".bsp"))
        read_back.append(spk_misses_km(run.trajectory(name), str(path), naif_id).max())
        spiceypy.furnsh(str(path))
        seconds_tdb = (arrival_jd_tdb - J2000_JD) * DAY_S
        arrivals.append(np.linalg.norm(spiceypy.spkgps(naif_id, seconds_tdb, "J2000", target_id)[0]))
        spiceypy.unload(str(path))
        if len(pieces) < _REFLOWN:
            pieces.append(piece_misses_km(run.trajectory(name), 3100).max())
    header = "Verified", "Median CPU s", "Change: least, median, most", "Worst piece, km", "Worst SPK row, km"
    changes = ", ".join(f"{value:+.0%}" for value in np.percentile(change, [0, 50, 100]))
    row = len(rows), f"{seconds:.2f}", changes, f"{max(pieces):.2f}", f"{max(read_back):.2g}"
    print_table(
        "The default run, verified on DE440", (*header, "Worst arrival, km"), [(*row, f"{max(arrivals):.2f}")]
    )


def ranked(default: pipeline.StoredRun, count: int = 400) -> None:
    """The screen among the planets, beside the best of many rows that are verified."""
    out = Path(default.location).with_name("ranked")
    start = time.perf_counter()
    real = pipeline.screen(
        None, out / "planets", overrides={"mission.forces": "planets"}, quiet=True
    ).shortlist
    seconds = time.perf_counter() - start
    pipeline.screen(None, out / "sun", overrides={"shortlist.size": count}, quiet=True)
    rows = pipeline.verify(out / "sun", out / "verified", quiet=True).shortlist.filter("verified")
    both = rows.head(len(real)).join(real, on="designation", how="left")
    extra = both["propellant_kg_right"] / both["propellant_kg"] - 1
    saving = max(rows["first_delta_v_km_s"] - rows["delta_v_km_s"])
    header = "Wall s", "Lost", "Over 1% costlier", "Not in the Sun-only list", "Most saved, km/s"
    row = f"{seconds:.0f}", extra.null_count(), (extra > 0.01).sum(), (both["first_rank"] > len(real)).sum()
    print_table(f"forces = planets, against the best {count} verified", header, [(*row, f"{saving:.2f}")])


PARTS: dict[str, Callable[[pipeline.StoredRun], None]] = {
    "verify": verified,
    "flown": flown,
    "cases": reference_cases,
    "offsets": offsets,
    "l2": from_l2,
    "ranked": ranked,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=list(PARTS), default=list(PARTS))
    only = parser.parse_args().only
    with tempfile.TemporaryDirectory() as folder:
        default = pipeline.screen(None, Path(folder, "default"), quiet=True)
        pipeline.verify(default.location, Path(folder, "compiled"), top=1, quiet=True)
        for name in only:
            PARTS[name](default)


if __name__ == "__main__":
    main()
