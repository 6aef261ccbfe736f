"""Flights on which the Earth and the Moon pull: the forces, and departures from L1, L2 and offsets."""

import numpy as np
import polars as pl
import pytest
import spiceypy
from scipy.optimize import brentq

import pipeline
from benchmarks.reflight import piece_misses_km
from neascreen import DepartureOffset, InputError, Spacecraft, find_body, solve_transfer
from neascreen.bodies.solar_system import kernel_path
from neascreen.indirect.arc_log import WATCH_SIZE
from neascreen.indirect.phase import integrate_phase
from neascreen.orbits.constants import AU_KM
from neascreen.orbits.dates import time_from_jd
from neascreen.orbits.planets import LAGRANGE_POINTS, planet_states
from neascreen.orbits.third_bodies import EARTH, MOON, body_distances, earth_and_moon
from neascreen.problem.forces import ForceModel
from neascreen.spacecraft.propulsion import propulsion_of
from pipeline.workflows.windows import windows
from tests.reflying import POSITION

pytestmark = pytest.mark.usefixtures("one_cluster")
CUBESAT = Spacecraft(mass_kg=20, thrust_mn=1.74, isp_s=3100, power="solar")
SETTINGS = {
    "spacecraft": {"mass_kg": 20, "thrust_mn": 1.74, "isp_s": 3100, "power": "solar"},
    "mission": {
        "depart_after": "2030-01-01",
        "depart_before": "2030-03-01",
        "max_flight_days": 900,
        "departure": "L2",
    },
}


@pytest.fixture(scope="module")
def de421():
    spiceypy.furnsh(path := kernel_path("de421"))
    yield
    spiceypy.unload(path)


def assert_holds(trajectory, point):
    """It starts at the point, and SciPy flies it among DE421's Earth and Moon, some 10 km from ERFA's."""
    seconds = (trajectory["jd_tdb"][0] - 2451545) * 86400
    barycentre = spiceypy.spkgps(3, seconds, "ECLIPJ2000", 10)[0]
    start = trajectory.select(POSITION).row(0)
    assert np.linalg.norm(start - {"L1": 0.98999, "L2": 1.01008}[point] * barycentre) < 500  # km
    assert piece_misses_km(trajectory, 3100, bodies=[399, 301]).max() < 30


@pytest.mark.parametrize(("point", "side"), [("L1", -1), ("L2", 1)])
def test_the_points_balance_gravity_and_the_turn(point, side):
    gm = 403503.235625 / 1.32712440041279e11

    def imbalance(distance):
        return (1 + gm) * (1 + side * distance) - (1 + side * distance) ** -2 - side * gm / distance**2 - gm

    assert abs(1 + side * brentq(imbalance, 0.005, 0.02) - LAGRANGE_POINTS[point]) * AU_KM < 2


def _phase(start, dates, bodies):
    """With derivatives by the 14 values, and then by the two dates."""
    rows = np.column_stack([[*start, *dates], np.eye(16), np.zeros(16)])
    forces = ForceModel(propulsion_of(CUBESAT), smoothing=0.3, third_bodies=bodies)
    return integrate_phase(
        rows[:14], rows[14:], forces, np.array([-np.inf, np.inf]), 1e-13, np.zeros(WATCH_SIZE)
    )


@pytest.mark.parametrize("seed", range(3))
def test_derivatives_near_the_earth_match_differences(seed):
    random = np.random.default_rng(seed)
    t = 190 + random.uniform(0, 6)
    state = planet_states("Earth", np.array([t]))[0] + np.repeat([0.005, 0.03], 3) * random.choice([-1, 1], 6)
    values = np.array([*state, 1, *random.normal(size=6), 1, t, t + 0.2])
    bodies = earth_and_moon(t, t + 1)
    derivatives = _phase(values[:14], values[14:], bodies)[0][:, 1:-1]
    for column, nudge in enumerate(2.0**-21 * np.eye(16)):
        ahead, behind = (_phase(v[:14], v[14:], bodies)[0][:, 0] for v in (values + nudge, values - nudge))
        differences = (ahead - behind) / (2 * nudge[column])
        assert np.abs(differences - derivatives[:, column]).max() < 1e-3 * np.abs(differences).max()


def test_a_flight_that_comes_too_near_the_earth_breaks_down():
    t = 190.0
    earth = planet_states("Earth", np.array([t]))[0]
    for aside, survives in ((0.003, True), (0.0, False)):
        state = earth + np.array([0.005, aside, 0, -0.1, 0, 0])
        log = _phase([*state, 1, *[0.01] * 6, 1], (t, t + 0.1), earth_and_moon(t, t + 1))[2]
        assert bool(len(log)) == survives


def test_2011_we_costs_what_a_separate_implementation_found(de421):
    """Its model has the Earth and the Moon as one mass on an ellipse."""
    found = solve_transfer(CUBESAT, "L2", find_body("2011 WE", propagation="two-body"), "2030-01-01", 1096)
    assert found.propellant_kg == pytest.approx(0.4353, abs=0.002)
    assert_holds(found.trajectory(), "L2")


def nearest_km(trajectory):
    times = time_from_jd(trajectory["jd_tdb"].to_numpy())
    positions = np.ascontiguousarray(trajectory.select(POSITION).to_numpy() / AU_KM)
    return body_distances(earth_and_moon(times[0], times[-1]), times, positions).min(axis=0) * AU_KM


def test_an_inward_escape_passes_the_earth_at_a_distance():
    """Outward, a separate implementation needs 1.372 kg."""
    target = find_body("2000 SG344", propagation="two-body")
    found = solve_transfer(CUBESAT, "l2", target, "JD 2462645.6776912", 939.242754)
    assert found.propellant_kg < 0.7
    nearest = nearest_km(found.trajectory())
    assert 50_000 < nearest[EARTH] < 800_000 and nearest[MOON] > 13_000


def test_a_screen_keeps_close_passes_that_defeat_newtons_method_alone(tmp_path, de421):
    """With no pass inside the Moon's orbit, these flights cost 1.56, 1.75 and 1.96 kg."""
    changes = {"mission.departure": "L2", "filter.include": ["2020 GE", "2024 AM4", "1991 VG"]}
    run = pipeline.screen(None, tmp_path / "run", overrides=changes, quiet=True)
    assert len(run.shortlist) == 3 and run.shortlist["propellant_kg"].max() < 1.2
    for row in run.shortlist.to_dicts():
        trajectory = run.trajectory(row["designation"])
        assert_holds(trajectory, "L2")
        there = find_body(row["designation"]).state(f"JD {row['arrival_jd_tdb']:.9f}").position_km
        assert np.linalg.norm(np.subtract(trajectory.select(POSITION).row(-1), there)) < 2


@pytest.mark.parametrize(
    ("alpha_deg", "delta_deg"),
    [(90, 0), (184, 54), (218, 27)],
    ids=["ahead", "by a spiral", "straight at the Earth"],
)
def test_offset_starts_at_a_hundredth_of_an_au_converge(alpha_deg, delta_deg):
    offset = DepartureOffset(distance_au=0.01, alpha_deg=alpha_deg, delta_deg=delta_deg, earth_gravity=True)
    found = solve_transfer(CUBESAT, "Earth", "2011 WE", "2030-01-01", 900, offset=offset)
    assert found.status == "optimal"
    there = find_body("2011 WE").state(found.arrival).position_km
    assert np.linalg.norm(np.subtract(found.trajectory().select(POSITION).row(-1), there)) < 2
    assert nearest_km(found.trajectory())[EARTH] > 51_000


def test_a_screen_from_l1_keeps_the_cheapest_and_audits_the_rest(tmp_path, de421):
    include = ["2011 WE", "2026 AC4", "2022 BX5", "Apophis", "Eros"]
    changes = {"mission.departure": "L1", "filter.include": include, "shortlist.size": 2, "audit.sample": 2}
    run = pipeline.screen(SETTINGS, tmp_path / "run", overrides=changes, quiet=True)
    audit = pl.read_csv(run.file("audit.csv"))
    assert len(run.shortlist) == 2 and len(audit) >= 2 and not audit["belonged"].any()
    assert_holds(run.trajectory(run.shortlist["designation"][0]), "L1")
    assert "Sun-Earth L1 point" in run.file("methods.md").read_text("utf-8")
    verified = pipeline.verify(run.location, tmp_path / "verified", top=1, quiet=True)
    (row,) = verified.shortlist.to_dicts()
    assert row["verified"] and row["propellant_kg"] == pytest.approx(row["first_propellant_kg"], abs=0.05)


def test_a_tour_from_l2_can_be_flown(tmp_path, de421):
    stops = [{"body": "2011 WE"}, {"body": "2026 AC4"}]
    changes = {"mission.max_flight_days": 1500}
    run = pipeline.tour(SETTINGS | {"tour": {"stops": stops}}, tmp_path, overrides=changes, quiet=True)
    (name,) = run.shortlist["designation"]
    assert run.shortlist["flight_days"][0] < 1500.001
    assert pl.read_csv(run.file("stops.csv"))["stay_days"][1] > 59.999
    assert_holds(run.trajectory(name).filter(leg=1), "L2")
    assert piece_misses_km(run.trajectory(name).filter(leg=2), 3100, bodies=[399, 301]).max() < 30


def test_the_map_from_l2_comes_near_the_best_flight(tmp_path):
    windows(
        SETTINGS | {"windows": {"target": "2011 WE", "departures": 6, "flight_times": 8}},
        tmp_path,
        quiet=True,
    )
    exact_kg = pl.read_json(tmp_path / "summary.json")["propellant_kg"][0]
    assert pl.read_csv(tmp_path / "map.csv")["propellant_kg"].min() == pytest.approx(exact_kg, abs=0.1)


def test_an_unknown_point_and_an_end_at_the_earth_are_refused(tmp_path):
    with pytest.raises(InputError, match="L2"):
        pipeline.screen(SETTINGS, tmp_path / "run", overrides={"mission.departure": "L3"}, quiet=True)
    with pytest.raises(InputError, match="within the Earth's own pull"):
        solve_transfer(CUBESAT, "L2", "Earth", "2030-01-01", 900)


def test_a_swing_by_of_the_moon_is_searched_for_and_can_be_flown(tmp_path, de421):
    changes = {"filter.include": ["2018 FM2"], "mission.max_flight_days": 1096}
    run = pipeline.screen(SETTINGS, tmp_path, overrides=changes, quiet=True)
    assert run.shortlist["propellant_kg"][0] < 0.998  # of a known flight; 1.35 kg without the Moon
    flight = run.trajectory("2018 FM2")
    assert_holds(flight, "L2")
    seconds = (flight["jd_tdb"].to_numpy() - 2451545.0) * 86400
    moon = np.array([spiceypy.spkgps(301, t, "ECLIPJ2000", 10)[0] for t in seconds])
    nearest_km = np.linalg.norm(flight.select("x_km", "y_km", "z_km").to_numpy() - moon, axis=1).min()
    assert 8 * 1737.4 < nearest_km < 40_000 and "lunar swing-by" in run.shortlist["flags"][0]


@pytest.mark.slow
def test_a_flyby_from_l2_is_no_costlier_than_one_with_less_thrust(tmp_path, de421):
    dates = {"mission.depart_after": "2031-01-15", "mission.depart_before": "2032-01-10"}
    changes = dates | {"filter.include": ["2019 XH2"], "mission.arrival": "flyby"}
    run = pipeline.screen(SETTINGS, tmp_path, overrides=changes, quiet=True)
    assert run.shortlist["propellant_kg"][0] < 0.035  # a flight with 90% of the thrust burns 0.029 kg
    assert_holds(run.trajectory("2019 XH2"), "L2")
