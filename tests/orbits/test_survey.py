"""The survey's rough integration, against the accurate one, which test_nbody.py holds to JPL's."""

import numpy as np
import pytest

from neascreen import load_catalogue
from neascreen.catalogue.schema import ELEMENTS
from neascreen.estimates import survey
from neascreen.orbits.constants import SPEED_UNIT_KM_S
from neascreen.orbits.dates import jd_from_date, time_from_jd
from neascreen.orbits.elements import elements_from_classical
from neascreen.orbits.ephemeris import ephemeris_states, osculating
from neascreen.orbits.nbody import thread_buffer
from neascreen.orbits.perturbers import planets_between
from neascreen.orbits.planets import planet_ephemeris


def request_for(first, last):
    start, end = (time_from_jd(jd_from_date(date)) for date in (first, last))
    earth = planet_ephemeris("Earth", start, end)
    times = np.linspace(start, end, 200)
    positions = ephemeris_states(earth, times)[:, :3]
    directions = positions / np.linalg.norm(positions, axis=1, keepdims=True)
    limits = np.array([0.7, 1.5, 0, 0.35, 0, np.radians(10)])
    return survey.Survey(osculating(earth, start), start, end, False, True, limits, times, directions, np.inf)


@pytest.fixture(scope="module")
def bodies():
    """A random sample, and three that pass very near the Earth or hit it."""
    catalogue = load_catalogue()
    close = catalogue.filter(catalogue["designation"].is_in(["2008 TC3", "2020 CD3", "2024 YR4"]))
    rows = catalogue.sample(600, seed=0).vstack(close)
    return time_from_jd(rows["epoch_jd_tdb"].to_numpy()), elements_from_classical(
        *rows[ELEMENTS].to_numpy().T
    )


@pytest.mark.parametrize("span", [("2030-01-01", "2036-01-01"), ("2015-01-01", "2019-01-01")])
def test_the_rough_survey_agrees_with_the_accurate_one(bodies, span):
    epochs, orbits = bodies
    request = request_for(*span)
    planets = planets_between(min(epochs.min(), request.start), max(epochs.max(), request.end))
    accurate = survey._survey_closely(epochs, orbits, request, planets, thread_buffer(), True)
    rough = survey.survey(epochs, orbits, request)
    assert (rough[:, survey.IMPACT] == accurate[:, survey.IMPACT]).all()
    assert (rough[:, survey.IN_LIMITS] == accurate[:, survey.IN_LIMITS]).all()
    assert np.degrees(rough[:, survey.PHASE]) == pytest.approx(
        np.degrees(accurate[:, survey.PHASE]), abs=0.2, nan_ok=True
    )
    bound_km_s, truth_km_s = (found[:, survey.LEAST_DELTA_V] * SPEED_UNIT_KM_S for found in (rough, accurate))
    assert bound_km_s == pytest.approx(truth_km_s, abs=0.04)
    is_near = truth_km_s < 4
    assert is_near.sum() > 30
    assert bound_km_s[is_near] == pytest.approx(truth_km_s[is_near], abs=0.006)


def test_a_body_is_not_affected_by_those_in_the_lanes_beside_it(bodies):
    epochs, orbits = bodies
    request = request_for("2030-01-01", "2036-01-01")
    together = survey.survey(epochs, orbits, request)
    np.testing.assert_array_equal(survey.survey(epochs[::7], orbits[::7], request), together[::7])
