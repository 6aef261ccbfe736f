"""The clones' forces and the stated error, against JPL's own propagation and against SciPy."""

import json
import math

import numpy as np
import polars as pl
import pytest
from scipy.integrate import solve_ivp

import neascreen
from neascreen.bodies.full_dynamics import full_ephemeris
from neascreen.missions.margins.model_error import model_error
from neascreen.orbits.constants import AU_KM, TIME_UNIT_DAYS
from neascreen.orbits.covariance import A1, A2
from neascreen.orbits.dates import jd_from_date, time_from_jd
from neascreen.orbits.directions import ECLIPTIC_FROM_EQUATORIAL
from neascreen.orbits.elements import elements_from_classical, state_of
from neascreen.orbits.ephemeris import state_at
from neascreen.orbits.nongravitational import typical_yarkovsky_au_day2
from tests.margins import orbit_files
from tests.margins.test_covariances import position_error_km, read

IN_2033 = time_from_jd(jd_from_date("2033-01-01"))


def position_km(orbit, t):
    (elements,), (terms,) = orbit.nominal()
    ephemeris = full_ephemeris(time_from_jd(orbit.epoch_jd_tdb), elements, terms, t, t + 0.1, orbit.law)
    return state_at(ephemeris, t)[:3] * AU_KM


def at_both_epochs(path):
    """JPL's orbit at the epoch of its covariance, and as JPL has carried it to the catalogue's."""
    fitted = read(path.read_bytes()).orbit
    carried = json.loads(path.read_text())["orbit"]
    elements = {element["name"]: float(element["value"]) for element in carried["elements"]}
    values = np.array([*(elements[name] for name in ("a", "e", "i", "om", "w", "ma")), *fitted.values[A1:]])
    return fitted, fitted._replace(epoch_jd_tdb=float(carried["epoch"]), kind="keplerian", values=values)


@pytest.mark.parametrize(
    "body", ["433", "25143", "54509", "99942", "2015AB", "2022AP7", "2022OB5", "2023DZ2", "2024YR4"]
)
def test_jpls_two_epochs_agree_and_end_within_the_stated_error(shared, body):
    fitted, carried = at_both_epochs(shared / f"data/covariances/sbdb/{body}.json")
    at_epoch_km, gap_km = (
        math.dist(position_km(fitted, t), position_km(carried, t))
        for t in (time_from_jd(carried.epoch_jd_tdb), IN_2033)
    )
    h_mag = 10.0  # so large a body has next to no Yarkovsky effect, which makes the stated error smallest
    spread_km, model_km = position_error_km(fitted), model_error(fitted, h_mag, IN_2033) * AU_KM
    print(f"{body}: {at_epoch_km=:.1f} {gap_km=:.1f} {spread_km=:.1f} {model_km=:.1f}")
    assert at_epoch_km < 10
    assert gap_km < min(math.hypot(spread_km, model_km), 20_000)


@pytest.mark.parametrize("body", ["25143", "99942"])
def test_the_fitted_orbit_reaches_the_position_that_horizons_gives(shared, body):
    last = json.loads((shared / f"data/horizons/asteroid-{body}-2026.json").read_text())["samples"][-1]
    truth_km = ECLIPTIC_FROM_EQUATORIAL @ [last["positionKm"][axis] for axis in "xyz"]
    orbit = read((shared / f"data/covariances/sbdb/{body}.json").read_bytes()).orbit
    assert math.dist(position_km(orbit, time_from_jd(last["jdTdb"])), truth_km) < 10


def test_the_model_error_covers_the_yarkovsky_effect_that_bennus_file_gives_as_a_density(shared):
    jpl, neocc = (
        read((shared / "data/covariances" / name).read_bytes()).orbit
        for name in ("sbdb/101955.json", "neocc/101955.ke1")
    )
    gap_km = math.dist(position_km(jpl, IN_2033), position_km(neocc, IN_2033))
    assert position_error_km(jpl) < gap_km / 10
    assert 1 / 2 < model_error(jpl, 20.2, IN_2033) * AU_KM / gap_km < 2


@pytest.mark.parametrize(
    ("body", "h_mag"), [("99942", 19.1), ("25143", 19.3), ("54509", 22.6), ("2022OB5", 28.9)]
)
def test_the_typical_yarkovsky_effect_is_within_a_factor_of_two_of_the_fitted_ones(shared, body, h_mag):
    fitted = read((shared / f"data/covariances/sbdb/{body}.json").read_bytes()).orbit.values[A2]
    assert 1 / 2 < typical_yarkovsky_au_day2(h_mag) / abs(fitted) < 2


def test_the_stated_error_covers_the_distance_of_the_runs_target_from_jpls(shared, client, tmp_path):
    path = shared / "data/covariances/sbdb/25143.json"
    (tmp_path / "mission.toml").write_text(
        "[spacecraft]\nmass_kg = 20\nthrust_mn = 6\nisp_s = 3000\n"
        "[mission]\ndepart_after = 2030-01-01\ndepart_before = 2030-01-10\nmax_flight_days = 900\n"
    )
    overrides = {"catalogue.source": path}
    screen = neascreen.screen(
        tmp_path / "mission.toml", tmp_path / "a", client, overrides=overrides, quiet=True
    )
    overrides = {"margins.covariances": path, "margins.clones": 20}
    study = neascreen.margins(screen, tmp_path / "b", client, overrides=overrides, quiet=True)
    (row,) = pl.read_parquet(study.file("margins.parquet")).to_dicts()
    target = neascreen.find_body("Itokawa", screen.stage("optimize").collect()).state(row["arrival"])
    _, carried = at_both_epochs(path)
    miss_km = math.dist(target.position_km, position_km(carried, time_from_jd(jd_from_date(row["arrival"]))))
    assert abs(row["orbit_offset_km"] - miss_km) < row["model_error_km"] < miss_km
    assert math.hypot(miss_km, row["orbit_spread_km"]) == pytest.approx(row["position_error_km"], abs=5)


def with_terms(**terms):
    reply = json.loads(orbit_files.sbdb())
    reply["orbit"]["model_pars"] = [{"name": name, "value": str(value)} for name, value in terms.items()]
    return read(json.dumps(reply))


def test_jpls_area_to_mass_ratio_is_orbfits():
    """Sunlight presses with 4.56e-6 N/m^2 at 1 au."""
    jpl = with_terms(AMRAT=3e-4)
    orbfit = read(orbit_files.oef().replace(" LSP 0 0 6", " LSP 1 2 6\n NGR 0.3 0.0"))
    for record in (jpl, orbfit):
        assert record.orbit.values[A1] * AU_KM * 1000 / 86400**2 == pytest.approx(4.56e-6 * 3e-4, rel=1e-3)
        assert not record.left_out
    assert "NEODyS" in orbfit.publisher and "NEOCC" in orbfit.publisher


def test_a_comets_outgassing_moves_it_as_scipy_says():
    """By the difference that it makes in 100 days, with g(r) of water ice taken 30 days earlier."""
    a1, a2, a3, delay_days, days = 1e-8, 2e-9, -3e-9, 30, 100
    pushed, free = with_terms(A1=a1, A2=a2, A3=a3, DT=delay_days), with_terms()
    assert not pushed.left_out

    def rates(t, state, share):
        position, velocity = state[:3], state[3:]
        earlier = orbit_files.KEPLERIAN.copy()
        earlier[5] += math.degrees((t - delay_days / TIME_UNIT_DAYS) / earlier[0] ** 1.5)
        x = np.linalg.norm(orbit_files.cartesian(earlier)[:3]) / 2.808
        g = 0.111262 * x**-2.15 * (1 + x**5.093) ** -4.6142
        radial, normal = (v / np.linalg.norm(v) for v in (position, np.cross(position, velocity)))
        push = g * (a1 * radial + a2 * np.cross(normal, radial) + a3 * normal) * TIME_UNIT_DAYS**2
        return [*velocity, *(share * push - position / np.linalg.norm(position) ** 3)]

    start, span = state_of(elements_from_classical(*orbit_files.KEPLERIAN)), (0, days / TIME_UNIT_DAYS)
    ends = [
        solve_ivp(rates, span, start, "DOP853", args=(s,), rtol=1e-11, atol=1e-13).y[:3, -1] for s in (1, 0)
    ]
    t = time_from_jd(orbit_files.EPOCH_JD + days)
    moved_km = position_km(pushed.orbit, t) - position_km(free.orbit, t)
    assert math.dist(moved_km, (ends[0] - ends[1]) * AU_KM) < 5 < 0.001 * np.linalg.norm(moved_km)
