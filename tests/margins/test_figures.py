"""Each figure against plain repeated solves, which share no search with the study."""

import math
from datetime import datetime
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import neascreen
from benchmarks.plain_margins import DAY, PlainSolves, kg_of
from neascreen import Body
from neascreen.catalogue.covariances.files import covariances_in
from neascreen.catalogue.schema import ELEMENTS
from neascreen.orbits.constants import AU_KM
from neascreen.orbits.dates import time_from_jd
from neascreen.orbits.visibility import appearance
from stages.screen.shortlist import orbit_flag
from tests.margins import orbit_files

BUDGET_KG = 0.6
WITH_COVARIANCE = "2022 BX5"
ERROR_SCALE = 3000  # which makes the made-up errors large enough to change the cost


@pytest.fixture(scope="module")
def screen(make_screen, client):
    return make_screen(client)


@pytest.fixture(scope="module")
def body_row(screen):
    return screen.stage("optimize").filter(designation=WITH_COVARIANCE).collect().row(0, named=True)


@pytest.fixture(scope="module")
def study(screen, body_row, client, tmp_path_factory):
    folder = tmp_path_factory.mktemp("margins")
    keplerian = np.array([body_row[name] for name in ELEMENTS])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(orbit_files, "ROOT", ERROR_SCALE * orbit_files.ROOT)
        (folder / "jpl.json").write_text(
            orbit_files.sbdb(WITH_COVARIANCE, keplerian, body_row["epoch_jd_tdb"])
        )
    changes = {
        "margins.budget_kg": BUDGET_KG,
        "margins.covariances": folder / "jpl.json",
        "margins.clones": 20,
        "margins.max_delay_days": 180,
        "margins.observe_after": "2026-06-01",
    }
    return neascreen.margins(screen, folder / "out", client, overrides=changes, quiet=True)


@pytest.fixture(scope="module")
def targets(screen, study):
    rows = pl.read_csv(study.file("margins.csv")).to_dicts()
    assert len(rows) == 4
    assert [row["designation"] for row in rows] == screen.shortlist["designation"].to_list()
    return {row["designation"]: PlainSolves(screen, study, row) for row in rows}


def own_rows(study, name, plain):
    return pl.read_csv(study.file(name)).filter(designation=plain.row["designation"])


def date_of(plain, column):
    return datetime.fromisoformat(plain.row[column])


def test_the_launch_period_is_that_of_a_daily_scan(targets):
    periods = [plain.launch_period() for plain in targets.values()]
    assert periods == [
        [date_of(plain, "launch_opens"), date_of(plain, "launch_closes")] for plain in targets.values()
    ]
    window = targets[WITH_COVARIANCE].window
    assert any(opens > window[0] for opens, _ in periods) and any(closes < window[1] for _, closes in periods)


def test_the_curve_against_the_launch_date(study, targets):
    for plain in targets.values():
        curve = own_rows(study, "launch_dates.csv", plain).filter(status="optimal").gather_every(4)
        launches = list(map(datetime.fromisoformat, curve["launch"]))
        costs_kg = [kg_of(plain.from_earth(day, day)) for day in launches]
        assert len(curve) > 3 and curve["propellant_kg"].to_list() == pytest.approx(costs_kg, rel=0.01)


def test_the_front_falls_from_the_fastest_flight_to_the_plan(study, targets):
    for plain in targets.values():
        front = own_rows(study, "fronts.csv", plain).filter(status="optimal")
        days, costs_kg = front["max_flight_days"].to_list(), front["propellant_kg"].to_list()
        assert days[0] == pytest.approx(plain.row["fastest_days"], abs=1e-6)
        assert costs_kg[-1] == pytest.approx(plain.row["propellant_kg"], abs=1e-6)
        assert np.diff(costs_kg).max() < 0.003  # kg: what trimming a coast may cost
        plain_kg = [kg_of(plain.from_earth(*plain.window, limit)) for limit in days[2::2]]
        assert costs_kg[2::2] == pytest.approx(plain_kg, rel=0.01)


def test_the_fastest_flight_is_the_least_time_over_the_launch_dates(targets):
    plain = targets["2000 SG344"]
    best = date_of(plain, "fastest_departure")
    launches = {
        min(max(best + shift * DAY, plain.window[0]), plain.window[1]) for shift in (-60, -10, 0, 10, 60)
    }
    assert plain.row["fastest_days"] == pytest.approx(min(map(plain.least_days, launches)), rel=0.01)


def test_the_worst_outage_is_that_of_a_daily_scan(targets):
    for plain in (targets["2000 SG344"], targets["2020 FW1"]):
        row = plain.row
        worst_kg = max(plain.daily_outages_kg(14))
        assert row["propellant_kg"] + row["outage_extra_kg"] == pytest.approx(worst_kg, rel=0.01)
        assert row["outage_extra_kg"] > 0.99 * (worst_kg - row["propellant_kg"])
        total_kg, rest = plain.after_outage(date_of(plain, "outage_start"), 14)
        assert row["outage_extra_kg"] == pytest.approx(total_kg - row["propellant_kg"], rel=0.01)
        assert row["outage_delay_days"] == pytest.approx((rest.arrival - plain.arrival) / DAY, abs=1)


def test_the_tank_absorbs_the_longest_outage_and_not_one_1_percent_longer(targets):
    plain = targets["2010 CG236"]
    days, tank_kg = plain.row["longest_outage_days"], plain.row["tank_kg"]
    assert plain.row["longest_outage_limit"] == "tank" and tank_kg == pytest.approx(
        1.1 * plain.row["propellant_kg"]
    )
    assert max(plain.daily_outages_kg(0.99 * days)) <= tank_kg < max(plain.daily_outages_kg(1.01 * days))


def test_a_weak_thruster(targets):
    for plain in targets.values():
        weak = plain.from_earth(plain.launch, plain.launch, thrust_mn=0.9 * 1.74)
        assert plain.row["weak_thrust_status"] == weak.status == "optimal"
        extra_kg = weak.propellant_kg - plain.row["propellant_kg"]
        assert plain.row["weak_thrust_extra_kg"] == pytest.approx(extra_kg, rel=0.01)
        assert plain.row["weak_thrust_delay_days"] == pytest.approx(
            (weak.arrival - plain.arrival) / DAY, abs=1
        )


def body_on(keplerian, epoch_jd):
    row = dict(zip(ELEMENTS, keplerian, strict=True)) | {"epoch_jd_tdb": epoch_jd}
    names = {"designation": "clone", "number": pl.Series([None], dtype=pl.Int64), "name": "Clone"}
    return neascreen.find_body("clone", pl.DataFrame(row | names))


def test_the_position_error_is_that_of_the_covariances_axes(targets, body_row):
    """While the errors stay linear, the mean square is the sum over any square root's columns."""
    plain = targets[WITH_COVARIANCE]
    keplerian = np.array([body_row[name] for name in ELEMENTS])
    moved = [keplerian + sign * step for step in ERROR_SCALE * orbit_files.ROOT.T for sign in (1, -1)]
    positions = [body_on(one, body_row["epoch_jd_tdb"]).state(plain.arrival).position_km for one in moved]
    error_km = np.linalg.norm(np.subtract(positions[::2], positions[1::2])) / 2
    assert plain.row["orbit_spread_km"] == pytest.approx(error_km, rel=0.01)
    assert plain.row["position_error_km"] == pytest.approx(error_km, rel=0.01)
    assert plain.row["orbit_source"] == "JPL covariance"


def test_the_clones_costs_are_those_of_plain_solves(study, targets, body_row):
    plain = targets[WITH_COVARIANCE]
    (file,) = covariances_in(Path(study.manifest["settings"]["margins"]["covariances"][0]), pytest.fail)
    epoch = time_from_jd(body_row["epoch_jd_tdb"])
    clones = [
        Body("", (epoch, tuple(elements)), "n-body") for elements in file.record.orbit.clones(20).elements
    ]
    flights = (
        neascreen.solve_transfer(plain.spacecraft, "Earth", c, plain.launch, 450, depart_before=plain.launch)
        for c in clones
    )
    costs_kg = sorted(map(kg_of, flights))
    assert costs_kg[-1] > 1.05 * costs_kg[0]
    figures = [plain.row[name] for name in ("clones_5th_kg", "clones_median_kg", "clones_95th_kg")]
    assert figures == pytest.approx([costs_kg[0], costs_kg[9], costs_kg[18]], rel=0.01)


def test_without_a_covariance_the_error_is_labelled_rough_and_follows_the_code(targets):
    doubtful, sound = targets["2010 CG236"].row, targets["2000 SG344"].row
    assert doubtful["orbit_source"] == sound["orbit_source"] == "rough, from the condition code"
    assert doubtful["condition_code"] > sound["condition_code"]
    assert doubtful["position_error_km"] > 10 * sound["position_error_km"]


def test_a_doubtful_orbits_flag_gives_the_drift_of_the_mpcs_table():
    """Its classes 6, 7 and 8 end at 7,488, 33,121 and 146,502 arcseconds in a decade."""
    flags = pl.DataFrame({"condition_code": [5, 6, 7, 8, 9, None]}).select(orbit_flag()).to_series()
    drifts = [f"doubtful orbit: may drift {degrees} deg in a decade" for degrees in (2, 9, 41, "over 41")]
    assert flags.to_list() == [None, *drifts, "unrated orbit: no condition code"]


def test_the_magnitude_is_that_of_the_h_g_system():
    """At 1 au from the Sun and the observer, H at no phase angle, and 1.0 fainter at 20 degrees."""
    body = np.array([[1.0, 0, 0]] * 2)
    phase = math.radians(20)
    v_mag, elongation_deg = appearance(
        body, np.array([[1e-9, 0, 0], [1 - math.cos(phase), math.sin(phase), 0]]), 20
    )
    assert v_mag == pytest.approx([20, 21.0], abs=0.01) and elongation_deg[1] == pytest.approx(80)


def test_the_next_apparition_is_that_of_a_daily_scan(targets):
    plain = targets["2000 SG344"]
    first, last = date_of(plain, "observable_from"), date_of(plain, "observable_until")
    days = np.arange(datetime(2026, 6, 1), last + 2 * DAY, DAY)
    bodies = plain.target, neascreen.find_body("Earth")
    positions = (np.array([state.position_km for state in body.state(days)]) / AU_KM for body in bodies)
    h_mag = neascreen.load_catalogue().filter(designation="2000 SG344")["h_mag"].item()
    v_mag, elongation_deg = appearance(*positions, h_mag)
    is_seen = (v_mag <= 24) & (elongation_deg >= 60)
    assert days[is_seen].tolist() == np.arange(first, last + DAY, DAY).tolist()
    assert plain.row["brightest_mag"] == pytest.approx(v_mag[is_seen].min(), abs=0.01)
    assert first < datetime(2028, 5, 7) < last  # when it passes at 0.02 au


def test_each_name_in_the_calendar_is_within_the_budget_at_both_ends_of_its_turn(study, targets):
    turns = pl.read_csv(study.file("calendar.csv")).to_dicts()
    assert sum(turn["days"] for turn in turns) == 274 and len(turns) > 1
    for turn in turns:
        for day in map(datetime.fromisoformat, (turn["first_launch"], turn["last_launch"])):
            named = {turn["prime"], turn["backup"]} - {None}
            tried = (
                named
                if len(named) == 2
                else [n for n, p in targets.items() if p.row["propellant_kg"] < BUDGET_KG]
            )
            assert {name for name in tried if kg_of(targets[name].from_earth(day, day)) <= BUDGET_KG} == named
