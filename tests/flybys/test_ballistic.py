import math

import numpy as np
import polars as pl
import pytest
from scipy.integrate import solve_ivp

from neascreen import InputError, find_body, load_catalogue
from neascreen.impulsive.gravity_assist import assist_altitude_km
from neascreen.orbits.constants import SPEED_UNIT_KM_S
from pipeline import flyby
from pipeline.settings.loading import shipped_config
from tests.browsing import opened
from tests.reflying import GM_SUN, POSITION, VELOCITY

CONFIG, CATALOGUE = shipped_config("flyby-ballistic.toml"), load_catalogue()


@pytest.fixture(scope="module")
def run(tmp_path_factory, client):
    return flyby(CONFIG, tmp_path_factory.mktemp("ballistic"), client, quiet=True)


def test_the_least_launch_speeds_of_the_2020s(run):
    routes = dict(run.stage("routes").select("designation", "least_excess_speed_km_s").collect().iter_rows())
    found = [routes[f"Earth > {name}"] for name in ("Phaethon (1983 TB)", "2005 UD", "1999 YC")]
    assert found == pytest.approx([0.72, 1.93, 4.26], abs=0.05)  # km/s, from a separate implementation


@pytest.mark.parametrize(
    ("route", "speeds_km_s"),
    [("Earth > Phaethon (1983 TB) > Earth > 2005 UD", (2, 3)), ("Earth > Mars > 1999 YC", (2.85, 3))],
)
def test_the_thesiss_sequences_are_found_and_fly(run, route, speeds_km_s):
    row = run.shortlist.filter(pl.col("designation").str.starts_with(route + " on")).row(0, named=True)
    assert speeds_km_s[0] < row["excess_speed_km_s"] < speeds_km_s[1] and row["assist_altitude_km"] >= 500
    legs = (
        run.trajectory(row["designation"]).select("jd_tdb", *POSITION, *VELOCITY, "leg").partition_by("leg")
    )
    flights = []
    for leg in map(pl.DataFrame.to_numpy, legs):
        span = 86400 * leg[[0, -1], 0]
        flight = solve_ivp(
            lambda _, y: [*y[3:], *(-GM_SUN * y[:3] / np.linalg.norm(y[:3]) ** 3)],
            span, leg[0, 1:7], "DOP853", rtol=1e-12, atol=1e-9, dense_output=True,
        )  # fmt: skip
        flights.append(flight.sol)
    for stop in (
        pl.read_csv(run.file("stops.csv")).filter(designation=row["designation"]).iter_rows(named=True)
    ):
        body = find_body(stop["body"].split(" (")[0], CATALOGUE).state(f"JD {stop['jd_tdb']:.10f}")
        states = [
            flight(86400 * stop["jd_tdb"])
            for flight in flights
            if flight.t_min - 1 < 86400 * stop["jd_tdb"] < flight.t_max + 1
        ]
        allowed_km = 100 + (row["return_miss_km"] or 0) * (stop["kind"] == "assist")
        assert len(states) == 1 + (stop["kind"] == "assist")
        for state in states:
            assert math.dist(state[:3], body.position_km) < allowed_km < 20_000
            assert math.dist(state[3:], body.velocity_km_s) == pytest.approx(stop["speed_km_s"], abs=1e-4)


def test_the_distance_from_the_earth_is_that_of_the_last_target(run):
    targets = pl.read_csv(run.file("stops.csv")).filter(pl.col("body") != "Earth")
    assert run.shortlist["designation"].str.contains("> Earth on").any()
    for name, distance_au in run.shortlist.select("designation", "flyby_earth_distance_au").iter_rows():
        stop = targets.filter(designation=name).row(-1, named=True)
        bodies = find_body(stop["body"].split(" (")[0], CATALOGUE), find_body("Earth")
        positions_km = [body.state(f"JD {stop['jd_tdb']:.10f}").position_km for body in bodies]
        assert distance_au * 149597870.7 == pytest.approx(math.dist(*positions_km), abs=100)
    assert "From Earth" in run.file("shortlist.tex").read_text()


def test_every_opportunity_keeps_the_limits(run):
    windows = pl.read_parquet(run.file("windows.parquet"))
    assert windows["excess_speed_km_s"].max() <= 3 and windows["assist_altitude_km"].min() >= 500
    assert windows.filter(pl.col("route").str.contains("> Earth >"))["assist_altitude_km"].min() >= 1000
    for resonance, period_days in (
        windows.drop_nulls("resonance").select("resonance", "period_days").iter_rows()
    ):
        revolutions, years = map(int, resonance.split(":"))
        assert revolutions * period_days == pytest.approx(years * 365.256363, abs=1e-5)


def test_the_report_draws_each_route(run):
    with opened(run.file("report.html")) as page:
        assert "Earth > Mars > 1999 YC" in page.locator("#overview figcaption").all_text_contents()
        page.click("#shortlist tbody button")
        assert "NaN" not in page.inner_html("#target-charts")


def test_the_altitude_of_an_assist_is_that_of_the_hyperbola():
    gm_km3_s2, perigee_km, speed_km_s = 398600.44, 6371 + 5000, 3.0
    turn = 2 * math.asin(1 / (1 + perigee_km * speed_km_s**2 / gm_km3_s2))
    velocities = speed_km_s / SPEED_UNIT_KM_S * np.array([[1, 0, 0], [math.cos(turn), math.sin(turn), 0]])
    assert assist_altitude_km("Earth", *velocities) == pytest.approx(5000, abs=0.1)


def test_a_launcher_that_reaches_nothing(tmp_path, client):
    changes = {
        "mission.max_excess_speed_km_s": 0.1,
        "ballistic.targets": ["1999 YC"],
        "ballistic.step_days": 10,
    }
    run = flyby(CONFIG, tmp_path, client, overrides=changes, quiet=True)
    assert run.shortlist.is_empty() and "1999 YC 4." in run.manifest["notes"][0]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"ballistic": None}, "exactly one of the sections"),
        ({"ballistic.targets": ["Earth"]}, "cannot be a target"),
        ({"ballistic.step_days": 0.01}, "raise ballistic.step_days"),
        ({"mission.max_excess_speed_km_s": 0}, "above 0"),
    ],
)
def test_bad_settings(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        flyby(CONFIG, tmp_path / "out", overrides=changes, quiet=True)
    assert not (tmp_path / "out").exists()
