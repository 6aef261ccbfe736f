"""Margins keep to the run's launcher, coasts and limits. Plain screens of one launch date are the truth."""

from datetime import datetime, timedelta

import polars as pl
import pytest

import neascreen

WEAK = {"spacecraft.thrust_mn": 0.9 * 1.74}
LIMITS = {
    "mission.coast_after_launch_days": 30,
    "mission.coast_before_arrival_days": 20,
    "mission.arrive_before": "2031-02-15",
    "mission.arrival_earth_distance_max_au": 0.3,
    "mission.sun_distance_min_au": 0.85,
}
ROUND_TRIP = {
    "mission.depart_after": "2030-08-05",
    "mission.depart_before": "2030-08-07",
    "mission.max_flight_days": 1000,
    "return.stay_days": 30,
    "return.sample_kg": 1,
    "return.max_arrival_speed_km_s": 1,
}


@pytest.fixture
def margins_of(client, tmp_path):
    def margins_of(screen, **changes):
        overrides = {f"margins.{key}": value for key, value in {"clones": 20, **changes}.items()}
        run = neascreen.margins(screen, tmp_path, client, overrides=overrides, quiet=True)
        (row,) = pl.read_csv(run.file("margins.csv")).to_dicts()
        return row

    return margins_of


@pytest.fixture
def plain_kg(make_screen, client):
    def plain_kg(body, launch, keys):
        on_that_date = {"mission.depart_after": launch, "mission.depart_before": launch}
        return make_screen(client, [body], **keys | on_that_date).shortlist["propellant_kg"].item()

    return plain_kg


def assert_agrees_with_plain_screens(row, keys, plain_kg):
    body, plan_kg = row["designation"], row["propellant_kg"]
    closes = datetime.fromisoformat(row["launch_closes"])
    assert plain_kg(body, closes, keys) <= 1.1 * plan_kg < plain_kg(body, closes + timedelta(days=1), keys)
    weak_kg = plain_kg(body, row["departure"], keys | WEAK)
    assert plan_kg + row["weak_thrust_extra_kg"] == pytest.approx(weak_kg, rel=1e-3)


def test_coasts_and_limits_hold_in_every_solve(make_screen, client, margins_of, plain_kg):
    row = margins_of(make_screen(client, ["2000 SG344"], **LIMITS))
    assert_agrees_with_plain_screens(row, LIMITS, plain_kg)
    assert row["launch_closes"] < "2030-06-01"  # with no limits, it closes at the end of June


def test_a_launchers_spacecraft_keeps_its_planned_mass_and_c3(make_screen, client, margins_of, plain_kg):
    screen = make_screen(client, ["2000 SG344"], **{"launcher.mass_kg_by_c3": [[0, 20], [4, 18.5], [9, 16]]})
    (plan,) = screen.shortlist.to_dicts()
    assert plan["launch_mass_kg"] < 19.95
    built = {"spacecraft.mass_kg": plan["launch_mass_kg"], "mission.max_c3_km2_s2": plan["c3_km2_s2"]}
    assert_agrees_with_plain_screens(margins_of(screen), built, plain_kg)


def test_after_a_run_for_the_least_time_the_cheapest_flight_is_studied(make_screen, client, margins_of):
    keys = {"mission.minimise": "time", "spacecraft.max_propellant_kg": 1.2}
    earliest = make_screen(client, ["2022 BX5"], **keys)
    cheapest_kg = make_screen(client, ["2022 BX5"]).shortlist["propellant_kg"].item()
    row = margins_of(earliest, tank_kg=1.0)
    assert cheapest_kg < 1.0 < earliest.shortlist["propellant_kg"].item()
    assert row["propellant_kg"] == pytest.approx(cheapest_kg, rel=1e-3)
    assert row["fastest_propellant_kg"] == pytest.approx(1.0, rel=0.01)


@pytest.mark.slow
def test_a_round_trip_loses_next_to_nothing_by_an_hours_outage(make_screen, client, margins_of, plain_kg):
    """Its last burn aims at the Earth three months ahead, and few arrival dates are cheap from there."""
    row = margins_of(make_screen(client, ["2010 CG236"], **ROUND_TRIP), outage_days=1 / 24, tank_kg=0.75)
    assert abs(row["outage_extra_kg"]) < 0.01 * row["propellant_kg"] and row["longest_outage_days"] > 1
    weak_kg = plain_kg("2010 CG236", row["departure"], ROUND_TRIP | WEAK)
    assert row["propellant_kg"] + row["weak_thrust_extra_kg"] == pytest.approx(weak_kg, rel=0.01)
