import math
import warnings

import numpy as np
import oem
import polars as pl
import pytest
from astropy import units
from astropy.coordinates import GCRS, TEME, CartesianRepresentation
from astropy.time import Time
from astropy.utils import iers
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.interpolate import make_interp_spline

from neascreen import InputError, Spacecraft
from neascreen.missions.reentry import Reentry, descend
from neascreen.orbits.atmosphere import LAYERS, density_kg_m3
from neascreen.orbits.earth import EARTH_UNITS, oblateness_in
from neascreen.orbits.earth_propagation import coast_states
from pipeline import debris
from pipeline.papers import carone
from pipeline.papers.comparison import Comparison
from pipeline.settings.loading import shipped_config
from stages.debris.objects import orbit_row
from stages.debris.settings import Orbit
from tests.reflying import G0, arcs_of

GM, RADIUS, J2 = 398600.4418, 6378.137, 1.08262668e-3
VESPA, CARONE = shipped_config("debris-vespa.toml"), Spacecraft(mass_kg=60, thrust_mn=80, isp_s=1800)


def gravity(r, j2):
    d, polar = np.linalg.norm(r), 5 * r[2] ** 2 / (r @ r)
    return -GM * r / d**3 * (1 + 1.5 * j2 * J2 * (RADIUS / d) ** 2 * (np.array([1, 1, 3]) - polar))


def reflown(trajectory, j2):
    """The last state and mass, by SciPy from the first row and the thrust columns."""
    arcs = arcs_of(trajectory)
    state = arcs[0][0, 1:8]
    for arc in arcs:
        seconds = (arc[:, 0] - arc[0, 0]) * 86400
        assert np.linalg.norm(arc[:, 8:], axis=1) == pytest.approx(
            np.full(len(arc), 0.08 * arc[:, 8:].any()), abs=1e-9
        )
        thrust = make_interp_spline(seconds, arc[:, 8:], k=5)

        def motion(t, y, thrust=thrust):
            return [
                *y[3:6],
                *(gravity(y[:3], j2) + thrust(t) / y[6] / 1e3),
                -np.linalg.norm(thrust(t)) / 1800 / G0,
            ]

        state = solve_ivp(motion, (0, seconds[-1]), state, "DOP853", rtol=1e-11, atol=1e-11).y[:, -1]
    return state


@pytest.fixture
def solved(tmp_path, client):
    def solved(mass_kg=60, **changes):
        changes = {f"debris.{key.replace('__', '.')}": value for key, value in changes.items()}
        run = debris(VESPA, tmp_path, client, overrides=changes | {"spacecraft.mass_kg": mass_kg}, quiet=True)
        return run.shortlist.row(0, named=True), run

    return solved


def test_the_thesiss_cases():
    rows = [row for row in carone.results() if isinstance(row, Comparison)]
    first, second = (row.computed for row in rows if row.quantity == "final_mass_kg")
    assert len(rows) == 4 and all(row.agrees for row in rows) and first >= 59.52 and second >= 59.53


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"from__true_anomaly_deg": 160, "max_flight_days": 2.20081},
        {
            "from": {"altitude_km": 450, "i_deg": 0},
            "to": {"altitude_km": 460, "i_deg": 0.01},
            "max_flight_days": 0.065,
        },
        {"j2": True, "free_time": True},
        {"j2": True, "arrival": "rendezvous"},
        {"j2": True, "arrival": "rendezvous", "minimise": "time"},
    ],
)
def test_scipy_flies_each_transfer_to_its_target(solved, changes):
    row, run = solved(**changes)
    section = run.manifest["settings"]["debris"]
    end, j2 = reflown(run.trajectory("Target"), section["j2"]), section["j2"]
    start = Orbit(**section["to"]).state(j2) * EARTH_UNITS.state
    span = 0, (row["arrival_jd_tdb"] - row["departure_jd_tdb"]) * 86400
    target = solve_ivp(
        lambda _, y: [*y[3:], *gravity(y[:3], j2)], span, start, "DOP853", rtol=1e-12, atol=1e-12
    ).y[:, -1]
    assert end[6] == pytest.approx(row["final_mass_kg"], abs=1e-6) and row["solution"] == "exact"
    if section["arrival"] == "rendezvous":
        assert math.dist(end[:3], target[:3]) < 0.1 and math.dist(end[3:6], target[3:]) < 1e-4  # km, km/s
    ours, theirs = (orbit_row(state[:6] / EARTH_UNITS.state, j2)["mean"][:5] for state in (end, target))
    assert ours == pytest.approx(theirs, abs=1e-5)  # 70 m


def test_more_freedom_never_costs_more(solved):
    fastest, rendezvous, anywhere, longer = (
        solved(mass_kg=20, **{"max_flight_days": 0.7} | changes)[0]
        for changes in (
            {"minimise": "time"},
            {"arrival": "rendezvous"},
            {},
            {"max_flight_days": 2, "free_time": True},
        )
    )
    assert (
        fastest["propellant_kg"]
        > rendezvous["propellant_kg"]
        > anywhere["propellant_kg"]
        > longer["propellant_kg"]
    )
    assert fastest["burns"] == 1 and fastest["flight_days"] == pytest.approx(
        fastest["propellant_kg"] * 1800 * G0 / 0.08 / 86400, abs=1e-5
    )


def test_a_slow_climb_costs_the_difference_of_the_speeds(solved):
    row, _ = solved(**{"from": {"altitude_km": 500, "i_deg": 50}, "to": {"altitude_km": 600, "i_deg": 50}})
    assert row["delta_v_km_s"] == pytest.approx(
        math.sqrt(GM / (RADIUS + 500)) - math.sqrt(GM / (RADIUS + 600)), abs=1e-5
    )


def test_the_drift_estimate_comes_near_the_whole_optimum(solved):
    ends = {
        "from": {"altitude_km": 700, "i_deg": 60},
        "to": {"altitude_km": 720, "i_deg": 60, "node_deg": -1.5},
    }
    changes = {**ends, "max_flight_days": 12, "arrival": "rendezvous", "j2": True}
    whole, without_j2, in_parts = (
        solved(**changes | more)[0] for more in ({}, {"j2": False}, {"max_revolutions": 80})
    )
    assert (whole["solution"], in_parts["solution"]) == ("exact", "final transfer exact")
    assert whole["delta_v_km_s"] < 0.8 * without_j2["delta_v_km_s"] and in_parts["drift_altitude_km"] < 700
    assert in_parts["delta_v_km_s"] == pytest.approx(whole["delta_v_km_s"], abs=0.015)
    assert whole["drift_delta_v_km_s"] == pytest.approx(whole["delta_v_km_s"], abs=0.015)


def test_beyond_the_limit_the_estimate_is_labelled(solved):
    row, run = solved(max_flight_days=30, max_revolutions=3, j2=True)
    assert (
        row["solution"] == "estimate"
        and "over 3 revolutions" in row["flags"]
        and not run.manifest["trajectories"]
    )


def test_too_little_time(tmp_path, client):
    run = debris(VESPA, tmp_path, client, overrides={"debris.max_flight_days": 1}, quiet=True)
    assert run.shortlist.is_empty() and "too little thrust" in run.manifest["notes"][0]


def test_the_oem_is_turned_from_teme(solved):
    _, run = solved()
    first = run.trajectory("Target").row(0)
    with warnings.catch_warnings(action="ignore"), iers.conf.set_temp("auto_download", False):
        state = next(iter(oem.OrbitEphemerisMessage.open(run.file("trajectories/Target.oem")).segments[0]))
        time = Time(first[0], format="jd", scale="tdb")
        expected = TEME(CartesianRepresentation(first[1:4] * units.km), obstime=time).transform_to(
            GCRS(obstime=time)
        )
    assert state.center == "EARTH" and math.dist(state.position, expected.cartesian.xyz.value) < 0.01  # km


@settings(max_examples=15)
@given(st.floats(400, 1500), st.floats(0, 0.03), st.floats(10, 170))
def test_the_node_drifts_by_the_j2_formula(altitude_km, e, i_deg):
    start, a = (
        Orbit(altitude_km=altitude_km, e=e, i_deg=i_deg, node_deg=180).state(True),
        RADIUS + altitude_km,
    )
    end = coast_states(start, np.array([3 / EARTH_UNITS.time_days]), oblateness_in(EARTH_UNITS))[0]
    per_s = -1.5 * J2 * math.sqrt(GM / a**3) * (RADIUS / a / (1 - e * e)) ** 2 * math.cos(math.radians(i_deg))
    # In degrees a day, of up to 8: the formula is of first order in J2.
    assert (orbit_row(end, True)["node_deg"] - 180) / 3 == pytest.approx(
        math.degrees(per_s) * 86400, abs=0.04
    )


def test_the_atmospheres_layers_join():
    for base_km, density, _ in LAYERS[1:]:
        assert density_kg_m3(base_km - 1e-9) == pytest.approx(density, rel=2e-3)


def test_scipy_follows_a_descent():
    start = Orbit(altitude_km=260, i_deg=50).state(True) * EARTH_UNITS.state
    found = descend(start, CARONE, 0.5, Reentry(object_mass_kg=100, area_m2=4.41, thrust_mn=20))

    def altitude_km(y):
        return (d := np.linalg.norm(y[:3])) - RADIUS * (1 - (y[2] / d) ** 2 / 298.257223563)

    def motion(_, y):
        air = y[3:6] - np.cross([0, 0, 7.292115e-5], y[:3])
        drag_n = 0.5 * 2.2 * 4.41 * density_kg_m3(altitude_km(y)) * np.linalg.norm(air) * air * 1e6
        return [
            *y[3:6],
            *(gravity(y[:3], True) - (drag_n + 0.02 * y[3:6] / np.linalg.norm(y[3:6])) / y[6] / 1e3),
            -0.02 / 1800 / G0,
        ]

    def is_down(_, y):
        return altitude_km(y) - 100

    is_down.terminal = True
    flight = solve_ivp(motion, (0, 1e6), [*start, 159.5], "DOP853", events=is_down, rtol=1e-9, atol=1e-9)
    assert found.is_down and found.days == pytest.approx(flight.t[-1] / 86400, abs=1e-3)
    assert found.propellant_kg == pytest.approx(159.5 - flight.y[6, -1], abs=1e-4)


def test_an_empty_tank_ends_the_descent(tmp_path, client):
    run = debris(VESPA, tmp_path, client, overrides={"spacecraft.max_propellant_kg": 1}, quiet=True)
    assert run.shortlist["reentry_days"][0] is None and "no re-entry" in run.shortlist["flags"][0]
    assert pl.read_csv(run.file("reentry.csv"))["mass_kg"][-1] == pytest.approx(159, abs=1e-6)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"debris.from.e": 0.5}, "perigee is at"),
        ({"debris.to": None}, "catalogue.source is missing"),
        ({"debris.depart": None}, "debris.depart is missing"),
        ({"debris.max_revolutions": 5000}, "less than or equal to 500"),
    ],
)
def test_bad_settings(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        debris(VESPA, tmp_path / "out", overrides=changes, quiet=True)
    assert not (tmp_path / "out").exists()
