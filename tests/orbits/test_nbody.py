import math

import numpy as np
import pytest

from neascreen import InputError, find_body, load_catalogue
from neascreen.bodies.body import ephemeris_of
from neascreen.catalogue.lookup import small_body
from neascreen.catalogue.schema import ELEMENTS
from neascreen.orbits.constants import AU_KM, SPEED_UNIT_KM_S, TIME_UNIT_DAYS
from neascreen.orbits.dates import iso_from_jd, jd_from_date, jd_from_time, time_from_jd
from neascreen.orbits.directions import ECLIPTIC_FROM_EQUATORIAL
from neascreen.orbits.ephemeris import osculating
from neascreen.orbits.nbody import earth_approaches
from neascreen.orbits.perturbers import planets_between
from tests.orbits import published

CATALOGUE = load_catalogue()


def time_of(date):
    return time_from_jd(jd_from_date(date))


def encounters(name, start, end):
    ephemeris = ephemeris_of(find_body(name, CATALOGUE), time_of(start), time_of(end))
    return earth_approaches(ephemeris, planets_between(ephemeris[0, 0], ephemeris[-1, 0]))


def test_apophis_after_2029():
    t = time_of("2030-01-01")
    n, f, g, h, k, _ = osculating(ephemeris_of(find_body("Apophis", CATALOGUE), t, t), t)
    orbit = n ** (-2 / 3), math.hypot(f, g), math.degrees(2 * math.atan(math.hypot(h, k)))
    assert orbit == pytest.approx((1.104, 0.19, 2.2), rel=0.01)


def test_apophis_passes_as_jpl_predicts():
    """38,012 km from the Earth's centre at 21:46 on 13 April 2029, at 7.42 km/s."""
    ((t, distance, speed),), capture = encounters("Apophis", "2026-01-01", "2030-01-01")
    assert abs(t - time_of("2029-04-13T21:46")) * TIME_UNIT_DAYS * 1440 < 10  # minutes
    assert distance * AU_KM == pytest.approx(38_012, abs=1000)
    assert speed * SPEED_UNIT_KM_S == pytest.approx(7.42, abs=0.05)
    assert capture == math.inf


@pytest.mark.parametrize(
    ("name", "when"), [("2008 TC3", "2008-10-07T02:46"), ("2024 BX1", "2024-01-21T00:33")]
)
def test_real_impactors_hit_on_time(name, when):
    body = find_body(name, CATALOGUE)
    end = ephemeris_of(body, time_of(when), time_of(when) + 1)[-1, 0]
    assert abs(end - time_of(when)) * TIME_UNIT_DAYS * 1440 < 10  # minutes
    with pytest.raises(InputError, match="hits a planet"):
        body.state("2030-01-01")


def test_the_minimoon_2020_cd3_is_captured():
    assert iso_from_jd(jd_from_time(encounters("2020 CD3", "2019-06-01", "2021-01-01")[1])) < "2020-05"


def test_apophis_agrees_with_horizons():
    ours = find_body("Apophis", CATALOGUE).state(f"JD {published.APOPHIS_JD_TDB}").position_km
    assert math.dist(ours, ECLIPTIC_FROM_EQUATORIAL @ published.APOPHIS_KM) < 200  # km


def test_orbits_of_2019_land_on_todays():
    misses = {"n-body": [], "two-body": []}
    for designation, elements in published.ORBITS_OF_2019.items():
        row = dict(zip(ELEMENTS, elements, strict=True))
        row |= {"designation": designation, "epoch_jd_tdb": published.EPOCH_OF_2019_JD}
        today = find_body(designation, CATALOGUE).state("2025-11-21").position_km
        for propagation, found in misses.items():
            found.append(math.dist(small_body(row, propagation).state("2025-11-21").position_km, today))
    assert len(misses["n-body"]) > 30
    assert np.median(misses["n-body"]) < 1000 < 100_000 < np.median(misses["two-body"])  # km
