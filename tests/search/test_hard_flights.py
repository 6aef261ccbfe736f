"""Flights that need the tank, a limit or a revolution count to be part of the search; and lack of thrust."""

import dataclasses
import json

import numpy as np
import polars as pl
import pytest

import neascreen
import pipeline
from benchmarks.known_flights import FAMILIES, known_chain, known_leg
from benchmarks.planted import LAUNCH_JD, chain_outcome, earth_on, outcome_of, random_for
from benchmarks.random_legs import SPACECRAFT, random_legs, solved
from neascreen import search
from neascreen.trajectory import radii_along
from pipeline.workflows.transfer import transfer
from stages.common.mission import ScreenMission
from stages.common.settings import ScreenSettings
from stages.screen.cuts import MARGIN
from tests.reflying import AU_KM, POSITION, VELOCITY, reflown

pytestmark = pytest.mark.usefixtures("one_cluster")


def stop(body, arrival, first, last):
    return {"body": body, "arrival": arrival, "arrive_after": first, "arrive_before": last}


HAYABUSA2_EXTENSION = {
    "spacecraft": {
        "mass_kg": 560,
        "thrust_mn": 20,
        "isp_s": 2800,
        "power": "constant",
        "max_propellant_kg": 36,
    },
    "mission": {
        "depart_after": "2020-12-05",
        "depart_before": "2020-12-06",
        "max_flight_days": 3900,
        "max_excess_speed_km_s": 4.7,
    },
    "tour": {
        "stops": [
            stop("2001 CC21", "flyby", "2026-06-15", "2026-07-31"),
            stop("Earth", "assist", "2027-11-15", "2028-01-15"),
            stop("Earth", "assist", "2028-05-15", "2028-07-15"),
            stop("1998 KY26", "rendezvous", "2031-06-01", "2031-07-31"),
        ]
    },
}


def test_no_leg_of_hayabusa2s_extension_is_cheaper_alone(tmp_path):
    run = pipeline.tour(HAYABUSA2_EXTENSION, tmp_path, quiet=True)
    (row,) = run.shortlist.to_dicts()
    assert row["propellant_kg"] < 25
    flight = run.trajectory(row["designation"])
    reflown(flight, neascreen.Spacecraft(**HAYABUSA2_EXTENSION["spacecraft"]))
    for leg in flight.partition_by("leg"):
        first, last = leg.row(0, named=True), leg.row(-1, named=True)
        ends = (
            neascreen.State(position_km=[end[x] for x in POSITION], velocity_km_s=[end[v] for v in VELOCITY])
            for end in (first, last)
        )
        spacecraft = neascreen.Spacecraft(**HAYABUSA2_EXTENSION["spacecraft"] | {"mass_kg": first["mass_kg"]})
        alone = neascreen.solve_transfer(spacecraft, *ends, None, last["jd_tdb"] - first["jd_tdb"])
        assert alone.propellant_kg > 0.99 * (first["mass_kg"] - last["mass_kg"]) - 1e-3


def test_planted_chains_with_legs_of_years_are_solved():
    random = random_for(5, "long chains")
    flights = [known_chain(random, earth_on(LAUNCH_JD), 2, (500, 2000)) for _ in range(6)]
    assert list(map(chain_outcome, flights)) == ["right"] * 6


def test_the_estimate_prices_a_limit_on_the_perihelion():
    """The exact solver keeps the limit by other means, so it checks the estimate's rows."""
    settings = {
        "spacecraft": {"mass_kg": 600, "thrust_mn": 90, "isp_s": 3000, "power": "constant"},
        "mission": {"depart_after": "2031-01-01", "depart_before": "2031-01-01", "max_flight_days": 900},
    }
    free = ScreenMission.of(ScreenSettings.model_validate(settings))
    near = pl.col("a_au").is_between(0.95, 1.1), pl.col("e") < 0.08, pl.col("i_deg") < 3
    shares_priced = []
    for row in neascreen.load_catalogue().filter(*near).to_dicts():
        problem = free.problem_for(row)
        problem = problem.on_dates(problem.departure.first, problem.window.last_arrival)
        loose = search.solve(problem)
        if not isinstance(loose, search.Solution) or (least_au := radii_along(loose)[0].min()) > 0.9:
            continue
        limited = dataclasses.replace(problem, limits=problem.limits._replace(least_from_sun=least_au + 0.03))
        if isinstance(tight := search.solve(limited), search.Failure):
            continue
        (estimate, *_) = search.estimate(limited, effort=search.Effort.UNCHECKED)
        assert estimate.cost < MARGIN * tight.cost  # or a screen could lose the target
        # Where no flight along the limit is left, the estimate stays hopeful.
        if tight.cost > 1.01 * loose.cost:
            shares_priced.append((estimate.cost - loose.cost) / (tight.cost - loose.cost))
    assert len(shares_priced) >= 5 and np.median(shares_priced) > 0.5


def test_a_launcher_is_filled_only_as_far_as_the_tank_can_fly(tmp_path):
    settings = {
        "spacecraft": {
            "thrust_mn": 28,
            "max_thrust_mn": 30,
            "isp_s": 3000,
            "duty_cycle": 0.9,
            "max_propellant_kg": 80,
        },
        "launcher": {"mass_kg_by_c3": [[0, 900], [10, 750], [20, 610], [30, 480]]},
        "mission": {"depart_after": "2030-10-01", "depart_before": "2031-01-01", "max_flight_days": 2200},
        "return": {"stay_days": 365, "max_arrival_speed_km_s": 5.7},
        "catalogue": {"propagation": "two-body"},
        "filter": {"include": ["Apophis", "2002 CD", "1989 UQ", "2003 YX1", "2008 EV5"]},
    }
    run = pipeline.screen(settings, tmp_path, quiet=True)
    assert len(run.shortlist) == 5 and run.shortlist["propellant_kg"].max() <= 80
    for row in run.shortlist.to_dicts():
        assert row["final_mass_kg"] > 610 - 80  # each flies with 610 kg at a C3 of 20
        assert (
            row["launch_mass_kg"] <= np.interp(row["c3_km2_s2"], [0, 10, 20, 30], [900, 750, 610, 480]) + 1e-6
        )
        reflown(
            run.trajectory(row["designation"]), neascreen.Spacecraft(**settings["spacecraft"], mass_kg=900)
        )


def test_random_legs_are_solved_or_infeasible():
    outcomes = [(leg, solved(leg)) for leg in random_legs(40, seed=1)]
    assert {found.status for _, found in outcomes} == {"optimal", "infeasible"}
    for leg, found in outcomes:
        if found.status == "infeasible":  # a weaker engine cannot do it either
            assert solved(leg, SPACECRAFT.model_copy(update={"thrust_mn": 290})).status != "optimal"


def test_planted_legs_are_never_called_infeasible():
    random = random_for(7, "near-Earth")
    assert {outcome_of(known_leg(random, FAMILIES["near-Earth"])) for _ in range(20)} == {"right"}


def test_a_target_that_needs_twice_the_tank_is_infeasible(tmp_path):
    spacecraft = {"mass_kg": 600, "thrust_mn": 80, "isp_s": 1650, "duty_cycle": 0.9, "max_propellant_kg": 200}
    mission = {"depart_after": "2028-01-01", "depart_before": "2030-01-01", "max_flight_days": 1700}
    mission |= {"arrive_before": "2032-11-01", "max_c3_km2_s2": 25, "coast_after_launch_days": 30}
    transfer(
        {"spacecraft": spacecraft, "mission": mission, "transfer": {"to": "2024 YR4"}}, tmp_path, quiet=True
    )
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["status"] == "infeasible" and summary["least_flight_days"] == pytest.approx(3060, abs=30)


def test_a_screen_among_the_planets_agrees_with_verify(tmp_path):
    few = {"filter.include": ["2008 EA9", "2023 FY3"]}
    pipeline.screen(None, tmp_path / "sun", overrides=few, quiet=True)
    verified = pipeline.verify(tmp_path / "sun", tmp_path / "verified", quiet=True).shortlist
    real = pipeline.screen(
        None, tmp_path / "planets", overrides=few | {"mission.forces": "planets"}, quiet=True
    )
    assert real.shortlist["designation"].to_list() == verified["designation"].to_list()
    np.testing.assert_allclose(real.shortlist["propellant_kg"], verified["propellant_kg"], atol=0.004)


TOUR = {
    "catalogue": {"propagation": "two-body"},  # so that SciPy can fly the stays too
    "spacecraft": {"mass_kg": 500, "thrust_mn": 150, "isp_s": 3000, "power": "constant"},
    "mission": {"depart_after": "2033-01-01", "depart_before": "2033-02-01", "max_flight_days": 1400},
    "filter": {"include": ["2009 BD", "2010 UE51", "2008 EA9", "2007 UN12"]},
    "tour": {"targets": 2, "stay_days": 30},
    "shortlist": {"size": 1},
}
TOUR_LIMITS = {"mission.arrival_earth_distance_max_au": 0.5, "mission.coast_after_launch_days": 30}


@pytest.mark.parametrize(
    ("changes", "figure", "sign"),
    [
        ({}, "propellant_kg", 1),
        ({"mission.minimise": "time", "spacecraft.max_propellant_kg": 90}, "arrival_jd_tdb", 1),
        ({"return.stay_days": 30, "return.max_arrival_speed_km_s": 3}, "propellant_kg", 1),
        ({"launcher.mass_kg_by_c3": [[0, 600], [6, 500]]}, "final_mass_kg", -1),
    ],
)
def test_a_search_for_tours_keeps_its_limits_and_misses_no_given_tour(changes, figure, sign, tmp_path):
    changes = TOUR_LIMITS | changes
    run = pipeline.tour(TOUR, tmp_path / "search", overrides=changes, quiet=True)
    (best,) = run.shortlist.to_dicts()
    flight = run.trajectory(best["designation"])
    reflown(flight, neascreen.Spacecraft(**TOUR["spacecraft"]))
    earth = neascreen.find_body("Earth")
    for leg in (1, 2):
        end = flight.filter(leg=leg).row(-1, named=True)
        there = earth.state(f"JD {end['jd_tdb']}").position_km
        assert np.linalg.norm(np.subtract([end[x] for x in POSITION], there)) < 0.50001 * 149597870.7
    stops = {"tour.stops": [{"body": "2010 UE51"}, {"body": "2009 BD"}]}
    (given,) = pipeline.tour(
        TOUR, tmp_path / "given", overrides=changes | stops, quiet=True
    ).shortlist.to_dicts()
    slack = 2.0 if figure == "arrival_jd_tdb" else 0.01 * given["propellant_kg"]  # days, or kg
    assert sign * (best[figure] - given[figure]) < slack


def test_a_screen_searches_again_where_its_estimate_leads_to_no_flight(tmp_path):
    settings = {
        "catalogue": {"propagation": "two-body"},
        "spacecraft": {"thrust_mn": 28, "isp_s": 3000, "power": "constant", "max_propellant_kg": 80},
        "launcher": {"mass_kg_by_c3": [[0, 900], [10, 750], [20, 610], [30, 480]]},
        "mission": {"depart_after": "2031-01-08", "depart_before": "2031-07-07", "max_flight_days": 900},
        "filter": {"include": ["2022 UR3"]},
    }
    run = pipeline.screen(settings, tmp_path, overrides={"mission.arrival": "flyby"}, quiet=True)
    reflown(run.trajectory("2022 UR3"), neascreen.Spacecraft(**settings["spacecraft"], mass_kg=900))


def test_a_wall_that_cannot_be_stiffened_is_moved_in_instead(tmp_path):
    limits = {"coast_after_launch_days": 45, "sun_distance_min_au": 0.9, "arrival_earth_distance_max_au": 0.8}
    dates = {"depart_after": "2033-09-04", "depart_before": "2035-08-25", "max_flight_days": 1000}
    settings = {
        "catalogue": {"propagation": "two-body"},
        "spacecraft": {"mass_kg": 100, "thrust_mn": 13, "isp_s": 1400},
        "mission": dates | limits | {"max_c3_km2_s2": 1},
        "filter": {"include": ["2021 GL16", "2022 SY10", "2015 VC1"]},
    }
    run = pipeline.screen(settings, tmp_path, quiet=True)
    assert len(run.shortlist) == 3
    for name in run.shortlist["designation"]:
        flown = reflown(run.trajectory(name), neascreen.Spacecraft(**settings["spacecraft"]))
        assert np.linalg.norm(flown[:, 1:4], axis=1).min() / AU_KM > 0.9 - 2e-6
