"""Every command gets its answer from the same three steps."""

import json
import math
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import neascreen
from benchmarks.agreement import TOLERANCE, differences
from neascreen import Spacecraft, search
from neascreen.missions.geometry import peak_thrust_note
from neascreen.orbits.constants import TIME_UNIT_DAYS
from neascreen.search import Effort, leg_optimum
from pipeline.settings.loading import load_settings, shipped_config
from stages.common.mission import ScreenMission
from stages.common.settings import ScreenSettings

ROOT = Path(__file__).parents[2]
CATALOGUE = neascreen.load_catalogue()
NEAR = CATALOGUE.filter(pl.col("a_au").is_between(0.9, 1.15), pl.col("e") < 0.12, pl.col("i_deg") < 3)
BODIES = ["2000 SG344", "2014 WX202", "2023 FY3"]
ONE_DATE = {"mission.depart_before": "2030-01-01"}
MISSIONS = {
    "plain": {},
    "launched": {"mission.max_c3_km2_s2": 1, "mission.coast_after_launch_days": 30},
    "flyby": {"mission.arrival": "flyby"},
    "strong flyby": {"mission.arrival": "flyby", "mission.max_c3_km2_s2": 9, "spacecraft.thrust_mn": 10},
    "launcher": {"launcher.mass_kg_by_c3": [[0, 20], [4, 18], [10, 15]]},
    "round trip": {
        "return.stay_days": 30,
        "return.max_arrival_speed_km_s": 1,
        "mission.max_flight_days": 1400,
    },
    "least time": {"mission.minimise": "time"},
    "assist": ONE_DATE | {"mission.assists": ["Earth"], "mission.max_c3_km2_s2": 4},
    "L2": ONE_DATE | {"mission.departure": "L2"},
}


def mission_of(name):
    return ScreenMission.of(load_settings(ScreenSettings, shipped_config("cubesat.toml"), MISSIONS[name])[0])


def problem_of(name, designation="2000 SG344"):
    return mission_of(name).problem_for(CATALOGUE.filter(designation=designation).row(0, named=True))


def test_a_limit_from_one_file_holds_in_a_screen_a_transfer_and_a_tour(tmp_path):
    least_deg = 88
    command = [sys.executable, "-m", "tests.search.solar_conjunction", tmp_path, str(least_deg)]
    found = json.loads(subprocess.run(command, cwd=ROOT, check=True, stdout=subprocess.PIPE).stdout)
    for name, limited in found["limited"].items():
        free = found["free"][name]
        assert free["least_deg"] < least_deg - 1, f"the limit does not bind the {name}"
        assert limited["least_deg"] > least_deg - 0.01
        assert limited["propellant_kg"] > free["propellant_kg"] * (1 - TOLERANCE)
    screened, transferred = (found["limited"][name]["propellant_kg"] for name in ("screen", "transfer"))
    assert transferred == pytest.approx(screened, rel=TOLERANCE)


@pytest.mark.parametrize("name", MISSIONS)
def test_stored_candidates_lose_nothing(name):
    problem = problem_of(name)
    candidates = search.estimate(problem, effort=Effort.STANDARD)
    column = pl.Series([search.stored_candidates(candidates)], dtype=search.CANDIDATES)
    read = search.candidates_in(column.to_list()[0])
    assert candidates and len(read) == len(candidates)
    for before, after in zip(candidates, read, strict=True):
        np.testing.assert_equal(after, before)


@pytest.mark.parametrize("name", ["plain", "launched", "launcher", "round trip"])
@given(row=st.integers(0, len(NEAR) - 1))
@settings(max_examples=4)
def test_the_bound_is_under_the_optimum_and_the_estimate_is_near_it(name, row):
    problem = problem_of(name, NEAR["designation"][row])
    candidates = search.estimate(problem, effort=Effort.STANDARD)
    found = search.optimise(problem, candidates, Effort.STANDARD)
    if isinstance(found, search.Failure):
        assert not any(candidate.may_be_flyable for candidate in candidates)
        return
    km_s = 30.4  # for a unit of cost: the exhaust speed
    assert km_s * search.lower_bound(problem) <= km_s * found.cost
    assert km_s * candidates[0].cost == pytest.approx(km_s * found.cost, rel=0.1, abs=0.02)


def test_a_flyby_that_would_be_cheaper_a_day_later_keeps_the_flight_time():
    mission = ScreenMission.of(load_settings(ScreenSettings, shipped_config("destiny.toml"))[0])
    problem = mission.problem_for(CATALOGUE.filter(designation="1996 DH").row(0, named=True))
    departure, arrival = search.solve(problem).dates
    assert (arrival - departure) * TIME_UNIT_DAYS == pytest.approx(730, abs=1e-6)


def test_the_bound_is_of_use():
    far = problem_of("plain", "1999 RQ36")  # Bennu, whose plane alone takes some 3 km/s
    assert 30.4 * search.lower_bound(far) > 2.5
    assert search.estimate(far, cutoff=0.5 * search.lower_bound(far)) == []
    assert search.lower_bound(problem_of("L2")) == 0  # no proof is known under the Earth's pull


@pytest.mark.parametrize("name", ["plain", "flyby", "launcher", "round trip", "assist"])
def test_screen_transfer_and_explain_agree(name, tmp_path, client):
    overrides = MISSIONS[name] | {"filter.include": BODIES}
    run = neascreen.screen(None, tmp_path, client, overrides=overrides, quiet=True)
    found = list(differences(run, len(BODIES)))
    assert found
    for designation, by_transfer, by_explain in found:
        assert abs(by_transfer) < TOLERANCE and abs(by_explain) < TOLERANCE, designation


def test_they_agree_on_flybys_that_the_grid_of_dates_steps_over(tmp_path, client):
    overrides = {"filter.include": ["Hermes", "Castalia"]}
    run = neascreen.screen(shipped_config("destiny.toml"), tmp_path, client, overrides=overrides, quiet=True)
    gaps = [gap for _, *by_command in differences(run, 2) for gap in by_command]
    assert gaps == pytest.approx([0] * 4, abs=TOLERANCE)


@pytest.mark.parametrize("name", ["assist", "L2"])
def test_starts_are_found_once_and_stored(name, tmp_path, client):
    def screened(bodies):
        overrides = MISSIONS[name] | {"filter.include": bodies}
        run = neascreen.screen(None, tmp_path, client, overrides=overrides, quiet=True)
        (work,) = (work for work in run.manifest["side_work"] if work["name"] == "starts")
        return work["computed_rows"], pl.read_parquet(run.file("stages/starts.parquet"))

    jobs, table = screened(BODIES[:1])
    found = table["starts"].struct.unnest().select(pl.all().list.len().sum())
    assert jobs == len(table) and sum(found.row(0)) > jobs
    assert screened(BODIES[:2])[0] == 0  # another target needs no more

    # The stored table gives the same candidates as starts that are worked out on demand.
    problem = problem_of(name)
    stored = search.Hints(starts=search.Starts(problem, table))
    costs = [
        [candidate.cost for candidate in search.estimate(problem, math.inf, Effort.STANDARD, hints)]
        for hints in (stored, search.Hints())
    ]
    assert costs[0] == costs[1]


def test_the_stages_of_a_screen_know_no_kind_of_mission():
    kinds = r"\.(\w*assists|feels_the_earth|third_bodies|round_trip|launcher|trades_mass|minimise)\b"
    for path in (ROOT / "stages/screen").glob("*.py"):
        assert not re.findall(kinds, path.read_text()), path.name


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_flight_with_no_burn_has_no_peak_thrust():
    assert peak_thrust_note(Spacecraft(mass_kg=20, thrust_mn=2, isp_s=3000, power="solar"), math.inf) is None


def test_other_launch_dates_are_tried_when_the_likely_ones_do_not_converge(monkeypatch):
    problem = problem_of("plain")
    optimum = search.solve(problem)
    candidates = search.estimate(problem, effort=Effort.STANDARD)
    solve_within_limits = leg_optimum.solve_within_limits

    def fails_near_the_candidates(segment, guess):
        days_apart = min(abs(guess.dates[0] - one.dates[0]) for one in candidates) * TIME_UNIT_DAYS
        return solve_within_limits(segment, guess) if days_apart > 30 else None

    monkeypatch.setattr(leg_optimum, "solve_within_limits", fails_near_the_candidates)
    monkeypatch.setattr(leg_optimum, "search_over", lambda *_: [])
    found = search.optimise(problem, candidates, Effort.STANDARD)
    assert found.propellant == pytest.approx(optimum.propellant, rel=TOLERANCE)
