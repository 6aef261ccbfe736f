"""Limits on the distance from the Sun in the general estimate and its optimum. SciPy flies each result."""

import numpy as np
import pytest

import neascreen
import pipeline
from neascreen import search
from stages.common.mission import ScreenMission
from stages.common.settings import ScreenSettings
from tests.reflying import AU_KM, reflown

pytestmark = pytest.mark.usefixtures("one_cluster")
PROBE = {"mass_kg": 600, "thrust_mn": 45, "isp_s": 3000, "power": "constant"}
LAUNCH = {"depart_after": "2032-12-01", "depart_before": "2032-12-25", "max_c3_km2_s2": 4}
BY_WAY_OF_THE_EARTH = {
    "catalogue": {"propagation": "two-body"},
    "spacecraft": PROBE,
    "mission": LAUNCH | {"max_flight_days": 900},
    "tour": {
        "stay_days": 0,
        "stops": [
            {
                "body": "Earth",
                "arrival": "assist",
                "arrive_after": "2034-04-01",
                "arrive_before": "2034-07-01",
            },
            {"body": "2018 RW", "arrive_after": "2034-07-15", "arrive_before": "2035-01-31"},
        ],
    },
}


def least_au(run):
    flown = reflown(run.trajectory(run.shortlist["designation"][0]), neascreen.Spacecraft(**PROBE))
    return np.linalg.norm(flown[:, 1:4], axis=1).min() / AU_KM


def test_a_flight_with_an_assist_touches_the_limit_and_costs_more_for_it(tmp_path):
    free = pipeline.tour(BY_WAY_OF_THE_EARTH, tmp_path / "free", quiet=True)
    limit = {"mission.sun_distance_min_au": 0.85}
    limited = pipeline.tour(BY_WAY_OF_THE_EARTH, tmp_path / "limited", overrides=limit, quiet=True)
    assert least_au(free) < 0.84
    assert 0.85 - 2e-6 < least_au(limited) < 0.85 + 1e-4
    assert limited.shortlist["propellant_kg"][0] > free.shortlist["propellant_kg"][0]


def test_the_general_estimate_prices_a_limit_that_the_target_itself_breaks():
    """The target's perihelion is at 0.61 au, so the whole change of orbit must fit in one revolution."""
    mission = {"depart_after": "2032-06-28", "depart_before": "2032-06-28", "max_c3_km2_s2": 4}
    mission |= {"max_flight_days": 1800, "sun_distance_min_au": 0.85}
    settings = {"catalogue": {"propagation": "two-body"}, "spacecraft": PROBE, "mission": mission}
    (row,) = neascreen.load_catalogue().filter(designation="2021 WC3").to_dicts()
    problem = ScreenMission.of(ScreenSettings.model_validate(settings)).problem_for(row)
    flight = search.solve(problem)
    general = min(search.estimate(problem, effort=search.Effort.EXHAUSTIVE), key=lambda one: one.cost)
    assert 600 * general.cost == pytest.approx(600 * flight.cost, abs=1.5)  # kg
