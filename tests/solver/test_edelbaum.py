"""The Edelbaum estimate, against the paper's table, closed forms and its own symmetries."""

import math
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy.spatial.transform import Rotation

from neascreen.errors import InputError
from neascreen.estimates.edelbaum.arcs import EdelbaumFlight, edelbaum_estimates
from neascreen.estimates.edelbaum.phasing import edelbaum_phasing
from neascreen.missions.edelbaum_table import estimate_propellant
from neascreen.orbits.elements import elements_from_classical, elements_of_states
from neascreen.orbits.ephemeris import ellipse_ephemeris, ephemeris_states
from neascreen.spacecraft.model import Spacecraft

CUBESAT = Spacecraft(mass_kg=20, thrust_mn=1.74, isp_s=3100)
TABLE = pl.read_csv(Path(__file__).parents[2] / "configs/papers/mascolo-table-1.csv", comment_prefix="#")
YEAR = 2 * math.pi


def orbits(a=1.0, e=0.0, i=0.0, node=0.0, peri=0.0, anomaly=0.0):
    return elements_from_classical(*np.broadcast_arrays(np.atleast_1d(a) * 1.0, e, i, node, peri, anomaly))


def random_orbits(seed, count, a, e, i):
    random = np.random.default_rng(seed)
    sizes = np.exp(random.uniform(*np.log(a), count))
    return orbits(
        sizes, random.uniform(0, e, count), random.uniform(0, i, count), *random.uniform(0, 360, (3, count))
    )


def estimate(targets, origin=None, **changes):
    settings = {"acceleration": 0.015, "exhaust_speed": 1.0, "solar": True, "duration": 3 * YEAR} | changes
    return edelbaum_estimates(orbits()[0] if origin is None else origin, targets, EdelbaumFlight(**settings))


def test_mascolo_table_1():
    table = estimate_propellant(TABLE, CUBESAT, 1096)
    errors = (table["propellant_kg"] / table["optimum_kg"] - 1).abs()
    assert len(table) == 61
    assert np.corrcoef(table["propellant_kg"], table["optimum_kg"])[0, 1] >= 0.95
    assert (errors <= 0.1).mean() >= 0.75
    assert errors.max() <= 0.2
    assert table["fits_time"].all() and table["in_valid_range"].all()
    uncorrected = estimate_propellant(TABLE, CUBESAT, 1096, corrected=False)
    assert (uncorrected["propellant_kg"] / table["optimum_kg"] - 1).abs().mean() > errors.mean()


def test_identical_orbits_cost_exactly_nothing():
    for orbit in [*random_orbits(1, 50, (0.5, 5), 0.9, 170), orbits()[0]]:
        result = estimate(orbit[None], origin=orbit)
        assert result.propellant[0] == 0 and result.fits[0]


def test_strong_thrust_and_no_plane_change_give_hohmanns_cost():
    a = 1.02
    hohmann = math.sqrt(2 * a / (1 + a)) - 1 + (1 - math.sqrt(2 / (1 + a))) / math.sqrt(a)
    assert estimate(orbits(a), acceleration=100).delta_v[0] == pytest.approx(hohmann, rel=0.015)


def test_uncorrected_plane_change_is_edelbaums():
    assert estimate(orbits(i=2), corrected=False).delta_v[0] == pytest.approx(math.pi / 2 * math.radians(2))


@pytest.mark.parametrize("acceleration", [1e-5, 0.015, 10])
@pytest.mark.parametrize("peri", [0, 50, 90])
def test_a_larger_change_is_never_cheaper(acceleration, peri):
    for targets in (
        orbits(1.1, 0.2, np.linspace(0.1, 179.9, 500), 30, peri),
        orbits(np.geomspace(1.2, 500, 500), 0.1, 3, 30, peri),
        orbits(np.geomspace(0.8, 0.05, 500), 0.1, 3, 30, peri),
    ):
        assert (np.diff(estimate(targets, acceleration=acceleration).delta_v) > 0).all()


@pytest.mark.parametrize("solar", [True, False])
@pytest.mark.parametrize("acceleration", [1e-8, 1e3])
@pytest.mark.parametrize("exhaust_speed", [0.01, 10])
@pytest.mark.parametrize("duration", [0.01, 1000])
def test_any_ellipse_and_spacecraft_give_a_finite_figure(solar, acceleration, exhaust_speed, duration):
    targets = random_orbits(2, 500, (0.05, 1000), 0.9999, 179.99)
    result = estimate(
        targets,
        targets[0],
        acceleration=acceleration,
        exhaust_speed=exhaust_speed,
        solar=solar,
        duration=duration,
    )
    assert np.isfinite(result.delta_v).all() and np.isfinite(result.arcs).all()
    assert ((result.propellant[1:] > 0) & (result.propellant[1:] <= 1)).all()


def test_the_estimate_is_the_same_in_a_turned_and_enlarged_system():
    bodies = random_orbits(3, 30, (0.9, 1.1), 0.2, 4)
    states = np.vstack([ephemeris_states(ellipse_ephemeris(0, body), np.zeros(1)) for body in bodies])
    turn = Rotation.from_rotvec([0.7, -0.4, 1.1])
    moved = elements_of_states(np.hstack([4 * turn.apply(states[:, :3]), turn.apply(states[:, 3:]) / 2]))
    here = estimate(bodies[1:], bodies[0])
    there = estimate(moved[1:], moved[0], exhaust_speed=0.5, duration=8 * 3 * YEAR)
    assert there.propellant == pytest.approx(here.propellant, rel=1e-9)
    assert (there.fits == here.fits).all() and (there.valid == here.valid).all()
    phasing_here = edelbaum_phasing(bodies[0], bodies[1:], here.arcs, 3 * YEAR, 0, 1, 20)
    phasing_there = edelbaum_phasing(moved[0], moved[1:], there.arcs, 8 * 3 * YEAR, 0, 8, 160)
    assert phasing_there.angle == pytest.approx(phasing_here.angle, abs=1e-8)


def test_burns_fit_when_the_engine_can_spend_the_propellant_in_time():
    result = estimate(orbits(i=np.linspace(1, 40, 200)), solar=False)
    assert result.fits.any() and not result.fits.all()
    assert (result.fits == (result.propellant / 0.015 <= 3 * YEAR)).all()


def test_range_of_validity():
    targets = orbits([1.19, 1.21, 0.79, 1, 1], [0.24, 0, 0, 0.26, 0], [4.9, 0, 0, 0, 5.1])
    assert estimate(targets).valid.tolist() == [True, False, False, False, False]


def test_excess_speed_comes_off_the_delta_v():
    targets = orbits([1.01, 1.2])
    assert estimate(targets, excess_speed=0.03).delta_v == pytest.approx(
        [0, estimate(targets).delta_v[1] - 0.03]
    )


def test_phasing_finds_the_date_of_a_hohmann_transfer():
    """From 1 au at longitude 90 degrees to the aphelion of an orbit whose perihelion lies there."""
    a, aphelion_time = 1.05, math.pi / 2 + 2 * YEAR + math.pi * 1.025**1.5
    target = orbits(a, 0.02, 0, 0, 90, 180 - math.degrees(aphelion_time * a**-1.5))
    arcs = estimate(target, acceleration=100, duration=YEAR).arcs
    best = edelbaum_phasing(orbits()[0], target, arcs, YEAR, 0, 0, 5 * YEAR)
    assert best.departure[0] == pytest.approx(math.pi / 2 + 2 * YEAR, abs=1e-3)
    assert best.angle[0] < math.radians(0.2)
    a_year_early = edelbaum_phasing(orbits()[0], target, arcs, YEAR, 0, YEAR, YEAR + 0.1)
    assert a_year_early.departure[0] == pytest.approx(YEAR + 0.1)
    assert a_year_early.angle[0] > math.radians(10)


def test_rows_that_are_no_ellipse_get_null():
    catalogue = TABLE.head(3).with_columns(e=pl.Series([0.1, 1.2, None]))
    assert estimate_propellant(catalogue, CUBESAT, 1096)["propellant_kg"].is_null().to_list() == [
        False,
        True,
        True,
    ]
    assert estimate_propellant(TABLE.clear(), CUBESAT, 1096).is_empty()


def test_bad_input_is_named():
    with pytest.raises(InputError, match="i_deg"):
        estimate_propellant(TABLE.drop("i_deg"), CUBESAT, 1096)
    with pytest.raises(InputError, match="max_flight_days"):
        estimate_propellant(TABLE, CUBESAT, 0)
