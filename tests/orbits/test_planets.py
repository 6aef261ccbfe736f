import numpy as np
import pytest

from neascreen import InputError, find_body
from neascreen.orbits.constants import AU_KM, DAY_S
from neascreen.orbits.dates import time_from_jd
from neascreen.orbits.directions import ECLIPTIC_FROM_EQUATORIAL
from neascreen.orbits.ephemeris import ephemeris_states
from neascreen.orbits.planets import planet_ephemeris, planet_states
from tests.orbits import published


def test_the_earth_is_heliocentric_and_ecliptic():
    position_km = find_body("earth").state("2032-12-26").position_km
    assert position_km == pytest.approx((-1.103e7, 1.4671e8, -1e4), abs=1e4)


@pytest.mark.parametrize(
    ("name", "table", "allowed_km"),
    [("Earth", published.EARTH_MOON_BARYCENTRE, 0.1), ("Mars", published.MARS, 1)],
)
def test_planets_agree_with_horizons(name, table, allowed_km):
    rows = np.array(table)
    times = time_from_jd(rows[:, 0])
    ours = planet_states(name, times)[:, :3]
    assert np.linalg.norm(ours - rows[:, 1:] @ ECLIPTIC_FROM_EQUATORIAL.T, axis=1).max() * AU_KM < allowed_km


def test_a_track_follows_the_kernel_between_its_rows():
    times = np.linspace(190, 200, 777)
    error = ephemeris_states(planet_ephemeris("Earth", 190, 200), times) - planet_states("Earth", times)
    assert np.abs(error[:, :3]).max() * AU_KM < 1  # km
    assert np.abs(error[:, 3:]).max() * AU_KM / 58.13 / DAY_S < 2e-5  # km/s


def test_a_date_outside_the_ephemeris_is_refused():
    with pytest.raises(InputError, match="2150"):
        find_body("Mars").state("2150-06-01")
