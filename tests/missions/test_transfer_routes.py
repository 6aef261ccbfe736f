"""`transfer` with an assist and with a return, flown again by SciPy."""

import json
from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest

from neascreen import find_body
from pipeline.settings.loading import shipped_config
from pipeline.workflows.transfer import transfer
from tests.missions.flights import EARTH, Flown
from tests.missions.test_round_trips import assert_round_trip

GM_EARTH_KM3_S2, EARTH_RADIUS_KM = 398_600.4, 6371.0  # the mean radius


def solved(config, target, out, changes=None):
    overrides = {"transfer.to": target, "catalogue.propagation": "two-body"} | (changes or {})
    transfer(shipped_config(config), out, overrides=overrides, quiet=True)
    return json.loads((out / "summary.json").read_text())


def flown(config, target, out):
    summary = solved(config, target, out)
    table = pl.read_csv(out / "trajectory.csv", infer_schema_length=None)
    run = SimpleNamespace(
        manifest=json.loads((out / "manifest.json").read_text()), trajectory=lambda _: table
    )
    assert sorted(path.name for path in (out / "legs").iterdir()) == ["trajectory.1.csv", "trajectory.2.csv"]
    return Flown(run, summary | {"designation": target})


def test_an_assist_turns_the_excess_velocity_as_its_altitude_allows(tmp_path):
    flight = flown("hayabusa2-screen.toml", "Ryugu", tmp_path)
    assert flight.row["route"] == "Earth assist"
    assert "with one gravity assist at Earth" in (tmp_path / "report.html").read_text("utf-8")
    jump = np.linalg.norm(np.diff(flight.rows[:, 4:7], axis=0), axis=1).argmax()
    assert (
        flight.jd_tdb[jump] == flight.jd_tdb[jump + 1] == flight.jd_tdb[flight.index_of(flight.row["assist"])]
    )
    (km, before), (_, after) = (flight.relative_to(EARTH, index) for index in (jump, jump + 1))
    speed_km_s = np.linalg.norm(before)
    assert np.linalg.norm(km) < 100 and np.linalg.norm(after) == pytest.approx(speed_km_s, abs=1e-4)
    half_turn_sine = np.linalg.norm(after - before) / (2 * speed_km_s)
    perigee_km = GM_EARTH_KM3_S2 / speed_km_s**2 * (1 / half_turn_sine - 1)
    assert perigee_km - EARTH_RADIUS_KM == pytest.approx(flight.row["assist_altitude_km"], rel=1e-3)
    km, km_s = map(np.linalg.norm, flight.relative_to(find_body("Ryugu", propagation="two-body"), -1))
    assert km < 100 and km_s < 1e-4
    assert flight.mass_kg[0] - flight.mass_kg[-1] == pytest.approx(flight.row["propellant_kg"], abs=1e-3)


def test_a_round_trip_flies_out_stays_and_returns(tmp_path):
    flight = flown("sample-return.toml", "2000 SG344", tmp_path)
    assert_round_trip(flight, stay_days=180, sample_kg=1, speed_km_s=4.6)
    assert "stays at least 180 days, takes on 1 kg" in (tmp_path / "report.html").read_text("utf-8")
    assert flight.mass_kg[-1] == pytest.approx(flight.row["final_mass_kg"], abs=1e-3)


def test_one_date_fixes_the_departure_and_the_return(tmp_path):
    dates = {"transfer.depart": "2030-09-15", "transfer.flight_days": 1500}
    summary = solved("sample-return.toml", "2000 SG344", tmp_path, dates)
    assert (summary["departure"], summary["arrival"]) == ("2030-09-15T00:00:00", "2034-10-24T00:00:00")


def test_a_round_trip_is_called_impossible_only_if_its_way_out_is(tmp_path):
    summary = solved("sample-return.toml", "Eros", tmp_path / "out", {"transfer.flight_days": 400})
    assert summary["status"] == "infeasible" and "more thrust" in summary["reason"]
    no_way_home = {"transfer.flight_days": 1400, "return.max_arrival_speed_km_s": 0}
    summary = solved("sample-return.toml", "Bennu", tmp_path / "home", no_way_home)
    assert summary["status"] == "not_converged" and "no round trip" in summary["reason"]
    assert not list(tmp_path.glob("*/trajectory.csv"))
