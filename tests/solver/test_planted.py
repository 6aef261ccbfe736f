"""Legs whose answer is bounded by a known flight, or by a narrower problem's answer."""

import numpy as np
import polars as pl
import pytest

from benchmarks.known_flights import FAMILIES, known_leg
from benchmarks.planted import outcome_of, random_for
from neascreen import Spacecraft, State, find_body, load_catalogue, solve_transfer
from neascreen.estimates.estimate import FINE
from neascreen.estimates.single_leg.estimate import fast_estimate
from neascreen.indirect.recovery import from_estimate
from neascreen.problem.guess import leg_guess
from neascreen.search import leg_optimum
from pipeline.settings.loading import load_settings
from stages.common.mission import ScreenMission
from stages.common.settings import ScreenSettings
from tests.reflying import assert_flyable, distance_from

CATALOGUE = load_catalogue()
EARTH = find_body("Earth")
CUBESAT = Spacecraft(mass_kg=20, thrust_mn=1.74, isp_s=3100)
NUCLEAR = Spacecraft(mass_kg=1500, thrust_mn=450, isp_s=3000, power="constant")
OUTBOUND = Spacecraft(mass_kg=1200, thrust_mn=180, isp_s=3100)
STRONG = Spacecraft(mass_kg=500, thrust_mn=1000, isp_s=2000, power="constant")


def body(name):
    return find_body(name, CATALOGUE, "two-body")


def changed(spacecraft, **changes):
    return Spacecraft(**spacecraft.model_dump(exclude_unset=True) | changes)


@pytest.mark.parametrize("family", [name for name in FAMILIES if name != "very strong"])
def test_a_planted_leg_costs_no_more_than_its_known_flight(family):
    random = random_for(1, family)
    assert [outcome_of(known_leg(random, FAMILIES[family])) for _ in range(12)] == ["right"] * 12


@pytest.mark.parametrize(
    ("spacecraft", "orbits", "days"),
    [
        (CUBESAT, pl.col("a_au").is_between(0.95, 1.07) & (pl.col("e") < 0.08) & (pl.col("i_deg") < 2), 1200),
        (NUCLEAR, (pl.col("a_au") < 2) & (pl.col("e") < 0.5) & (pl.col("i_deg") < 15), 1300),
        (STRONG, (pl.col("a_au") < 2) & (pl.col("e") < 0.5) & (pl.col("i_deg") < 15), 500),
    ],
)
def test_more_freedom_never_costs_more(spacecraft, orbits, days):
    random = np.random.default_rng(2)
    stronger = changed(spacecraft, thrust_mn=1.2 * spacecraft.thrust_mn)
    compared = 0
    for name in CATALOGUE.filter(orbits).sample(5, seed=2)["designation"]:
        jd = round(random.uniform(2462500, 2464000))
        leg = EARTH, body(name), f"JD {jd}"
        if (base_kg := solve_transfer(spacecraft, *leg, days).propellant_kg) is None:
            continue
        compared += 1
        for freer in (
            solve_transfer(spacecraft, *leg, 1.12 * days),
            solve_transfer(stronger, *leg, days),
            solve_transfer(spacecraft, *leg, days, max_excess_speed_km_s=1.5),
            solve_transfer(spacecraft, *leg, days, depart_before=f"JD {jd + 120}"),
        ):
            assert freer.status == "optimal" and freer.propellant_kg < 1.001 * base_kg, name
    assert compared >= 2


@pytest.mark.parametrize(
    ("spacecraft", "name", "depart", "days"),
    [
        (NUCLEAR, "2024 YD3", "2030-10-01", (1643, 1826)),
        (changed(NUCLEAR, mass_kg=1000, thrust_mn=300, isp_s=4000), "2025 DX2", "2035-02-01", (1980, 2200)),
    ],
)
def test_a_longer_flight_is_no_dearer_than_a_shorter_one_and_a_coast(spacecraft, name, depart, days):
    shorter, longer = (solve_transfer(spacecraft, EARTH, body(name), depart, time) for time in days)
    assert longer.propellant_kg < 1.001 * shorter.propellant_kg


@pytest.mark.parametrize(("name", "depart"), [("2011 WO41", "2031-11-01"), ("2008 HE", "2033-01-01")])
def test_very_eccentric_targets_are_reached(name, depart):
    found = solve_transfer(OUTBOUND, EARTH, body(name), depart, 2900, max_excess_speed_km_s=3)
    assert_flyable(found.trajectory(), OUTBOUND)
    km, km_s = distance_from(body(name), found.trajectory(), -1)
    assert km < 10 and km_s < 1e-5


def test_a_breakdown_of_the_exact_solver_is_not_called_infeasible(monkeypatch):
    leg = CUBESAT, EARTH, body("2000 SG344"), "2030-01-05", 1081
    estimate = f"{solve_transfer(*leg).propellant_kg:.1f}"
    monkeypatch.setattr(leg_optimum, "solve_within_limits", lambda *_: None)
    found = solve_transfer(*leg)
    assert found.status == "not_converged" and estimate[:2] in found.reason


def test_least_time_is_the_earliest_arrival_that_fits_the_tank():
    leg = EARTH, body("2000 SG344"), "2030-01-05"
    fastest = solve_transfer(CUBESAT, *leg, 1096, minimise="time")
    tank_kg = 0.6
    found = solve_transfer(changed(CUBESAT, max_propellant_kg=tank_kg), *leg, 1096, minimise="time")
    assert fastest.propellant_kg > tank_kg and fastest.flight_days < found.flight_days
    assert found.propellant_kg == pytest.approx(tank_kg, abs=1e-3) and found.propellant_kg <= tank_kg
    assert solve_transfer(CUBESAT, *leg, found.flight_days - 1).propellant_kg > tank_kg


def test_a_dated_state_is_a_body_whatever_the_time_limit():
    target = body("2000 SG344")
    then = target.state("2031-06-01")
    undated = State(position_km=then.position_km, velocity_km_s=then.velocity_km_s)
    dated = State(position_km=then.position_km, velocity_km_s=then.velocity_km_s, date="2031-06-01")
    due_days = solve_transfer(CUBESAT, EARTH, target, "2030-01-05", 1096, minimise="time").flight_days
    for limit_days in (600, 1096):
        found = solve_transfer(CUBESAT, EARTH, dated, "2030-01-05", limit_days, minimise="time")
        assert found.flight_days == pytest.approx(due_days, abs=0.01) and found.note is None
    assert "no date" in solve_transfer(CUBESAT, EARTH, undated, "2030-01-05", 512, minimise="time").note
    with pytest.raises(ValueError, match="date"):
        State(position_km=then.position_km, velocity_km_s=then.velocity_km_s, date="soon")


@pytest.mark.parametrize(
    ("name", "departure", "sweep"),
    [("2000 SG344", 188.491999, 19.3), ("2008 EA9", 201.740405, 18.5), ("2025 SC", 193.587540, 18.8)],
)
def test_an_arc_that_vanishes_as_soon_as_it_is_added_does_not_stall_newton(name, departure, sweep):
    """With no damping after such an arc, these go round in a cycle until their iterations run out."""
    flight = ScreenMission.of(load_settings(ScreenSettings, None, ())[0])
    target = CATALOGUE.filter(designation=name).row(0, named=True)
    problem = flight.problem_for(target).segment(0, departure, 1.0)
    estimate = fast_estimate(problem, leg_guess(departure, departure + problem.max_duration, sweep), FINE)
    extremal = from_estimate(problem, estimate, damping=0.0)
    assert 20 * extremal.mass_after(1.0) == pytest.approx(20 * np.exp(-estimate.cost), abs=0.02)  # kg
