"""No figure rests on a flight that overdraws the tank or breaks one of the mission's limits."""

import dataclasses
import math
from datetime import datetime, timedelta

import polars as pl
import pytest

import neascreen
from benchmarks.plain_margins import DAY, PlainSolves, kg_of
from neascreen.indirect.solution import burns_in
from neascreen.missions.margins.outage import Outages
from neascreen.orbits.constants import TIME_UNIT_DAYS
from neascreen.orbits.ephemeris import state_at
from neascreen.problem.limits import MissionLimits
from stages.common.settings import ScreenSettings
from stages.finished.mission import FinishedMission
from stages.margins.planned import planned_flight

APOPHIS_BY_A_DEADLINE = """
[spacecraft]
mass_kg = 600
thrust_mn = 80
max_thrust_mn = 80
isp_s = 1650
duty_cycle = 0.9
max_propellant_kg = 200
[mission]
depart_after = 2027-01-01
depart_before = 2028-06-30
max_flight_days = 780
arrive_before = 2029-02-15
max_c3_km2_s2 = 9
coast_after_launch_days = 30
[filter]
include = ["Apophis"]
"""
SOLVE_FILES = ("launch_dates.csv", "fronts.csv", "outages.csv", "clones.csv")


@pytest.fixture
def margins_of(client, tmp_path):
    def margins_of(screen, **changes):
        overrides = {f"margins.{key}": value for key, value in {"clones": 20, **changes}.items()}
        study = neascreen.margins(screen, tmp_path / "margins", client, overrides=overrides, quiet=True)
        return study, pl.read_parquet(study.file("margins.parquet")).to_dicts()

    return margins_of


def flights_in(study, name):
    return pl.read_csv(study.file(name), try_parse_dates=True).filter(status="optimal")


@pytest.mark.parametrize("key", ["spacecraft.max_propellant_kg", "margins.tank_kg"])
def test_every_day_of_a_launch_period_fits_the_tank(client, tmp_path, margins_of, key):
    tank_kg = 0.49
    own_tank = {key: tank_kg} if key.startswith("spacecraft") else {}
    overrides = {"filter.include": ["2014 WX202"], **own_tank}
    screen = neascreen.screen(None, tmp_path / "screen", client, overrides=overrides, quiet=True)
    study, (row,) = margins_of(screen, **({} if own_tank else {"tank_kg": tank_kg}))
    assert row["propellant_kg"] < tank_kg < 1.1 * row["propellant_kg"]
    plain = PlainSolves(screen, study, row)
    opens, closes = (datetime.fromisoformat(row[end]) for end in ("launch_opens", "launch_closes"))
    for end, beyond in ((opens, opens - DAY), (closes, closes + DAY)):
        assert kg_of(plain.from_earth(end, end)) <= tank_kg
        if plain.window[0] <= beyond <= plain.window[1]:
            assert kg_of(plain.from_earth(beyond, beyond)) > tank_kg
    for name in SOLVE_FILES:
        assert (flights_in(study, name)["propellant_kg"] <= tank_kg).all()
    over = pl.read_csv(study.file("launch_dates.csv")).filter(status="over_tank")
    assert over["needed_kg"].min() > tank_kg and over["propellant_kg"].min() == math.inf


def test_a_mishap_or_a_clone_that_overdraws_the_tank_has_no_flight(make_screen, client, margins_of):
    screen = make_screen(client, ["2010 CG236"])
    study, (free,) = margins_of(screen, max_delay_days=60)
    clones_kg = flights_in(study, "clones.csv")["propellant_kg"]
    tank_kg = 1.0001 * free["propellant_kg"]
    _, (row,) = margins_of(screen, max_delay_days=60, tank_kg=tank_kg)
    for mishap in ("outage", "weak_thrust"):
        needed_kg = free["propellant_kg"] + free[f"{mishap}_extra_kg"]
        assert (row[f"{mishap}_status"], row[f"{mishap}_extra_kg"]) == ("over_tank", math.inf)
        assert f"overdraws the tank: it needs {needed_kg:.4g} kg" in row["flags"]
    over = (clones_kg > tank_kg).sum()
    assert over and row["clones_without_flight"] == free["clones_without_flight"] + over
    assert f"{over} clones overdraw the tank" in row["flags"]


def test_a_plan_that_overdraws_the_tank_has_no_margins(make_screen, client, margins_of):
    screen = make_screen(client, ["2000 SG344", "2022 BX5"])
    study, (cheap, costly) = margins_of(screen, tank_kg=screen.shortlist["propellant_kg"].mean())
    assert cheap["launch_period_days"] > 0 and "the plan overdraws the tank" in costly["flags"]
    assert costly["launch_opens"] is costly["fastest_days"] is costly["outage_extra_kg"] is None
    assert costly["designation"] not in study.file("calendar.csv").read_text()


def test_the_deadline_holds_after_an_outage_unless_a_delay_is_given(client, tmp_path, margins_of):
    deadline = datetime(2029, 2, 15) + timedelta(seconds=1)
    (tmp_path / "apophis.toml").write_text(APOPHIS_BY_A_DEADLINE)
    screen = neascreen.screen(tmp_path / "apophis.toml", tmp_path / "screen", client, quiet=True)
    study, (row,) = margins_of(screen)
    assert all(flights_in(study, name)["arrival"].max() <= deadline for name in SOLVE_FILES)
    assert (row["outage_status"], row["outage_extra_kg"]) == ("infeasible", math.inf)
    assert any("set margins.max_delay_days" in note for note in study.manifest["notes"])
    study, (row,) = margins_of(screen, max_delay_days=180)
    assert row["outage_status"] == "optimal" and flights_in(study, "outages.csv")["arrival"].max() > deadline


def test_the_longest_flight_holds_after_an_outage(make_screen, client, margins_of):
    screen = make_screen(client)
    study, rows = margins_of(screen)
    recoveries = flights_in(study, "outages.csv")
    for row in rows:
        latest = datetime.fromisoformat(row["departure"]) + timedelta(days=450, seconds=1)
        assert (recoveries.filter(designation=row["designation"])["arrival"] <= latest).all()
    assert {row["outage_extra_kg"] < math.inf for row in rows} == {True, False}
    for row in rows:
        total_kg, _ = PlainSolves(screen, study, row).after_outage(
            datetime.fromisoformat(row["outage_start"]), 14
        )
        assert row["propellant_kg"] + row["outage_extra_kg"] == pytest.approx(total_kg, rel=0.01)


def test_a_coast_that_passes_a_limit_on_the_suns_distance_is_no_recovery(make_screen, client):
    """In one whole turn the coast passes its perihelion, and ends where it began."""
    screen = make_screen(client, ["2000 SG344"])
    row = screen.stage("optimize").collect().row(0, named=True)
    flight = FinishedMission.of(ScreenSettings.model_validate(screen.manifest["settings"]))
    row |= {"route": "direct", "bodies": [row.copy()]}
    planned = planned_flight(row, flight)
    start = burns_in(planned.logs[0])[0][0]
    longer = flight.mission.model_copy(update={"max_flight_days": 1500})
    late = flight.model_copy(update={"mission": longer}).problem_for(row)
    year = 365.25 / TIME_UNIT_DAYS
    assert Outages(planned, late).recovery(start, year).status == "optimal"
    earth_au = math.hypot(*state_at(flight.earth, start)[:3])
    limited = dataclasses.replace(late, limits=MissionLimits(least_from_sun=0.984))
    assert earth_au > 0.985
    assert Outages(planned, limited).recovery(start, year).status == "infeasible"
