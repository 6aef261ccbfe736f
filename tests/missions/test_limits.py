"""Each key of a mission, checked on SciPy's flight of the exported thrust."""

import itertools

import numpy as np
import pytest

from neascreen import find_body
from neascreen.orbits.dates import jd_from_date
from tests.missions.flights import EARTH, flights_of
from tests.reflying import AU_KM

SAME_COST = 0.001
C3 = {"mission.max_c3_km2_s2": 1.0}
SOLAR = {"spacecraft.power": "solar"}
LAUNCHER = {"launcher.mass_kg_by_c3": [[0, 20], [1, 19.7], [4, 18]]}
# A key, what else the mission needs for it, a value that does not bind, and ever tighter ones.
LADDERS = [
    ("mission.max_declination_deg", C3, 90, (20, 2)),
    ("mission.coast_after_launch_days", C3, 0, (30, 200)),
    ("mission.coast_before_arrival_days", {"mission.max_flight_days": 800}, 0, (30, 150)),
    ("mission.sun_distance_min_au", {}, 0.6, (0.92, 0.93, 0.94)),
    ("mission.sun_distance_max_au", {}, 2.0, (1.12, 1.08)),
    ("mission.arrival_earth_distance_max_au", {}, 3.0, (0.8, 0.6)),
    ("mission.arrive_before", {}, "2040-01-01", ("2034-06-01", "2033-01-01")),
    ("spacecraft.max_thrust_mn", SOLAR, 10, (1.85, 1.74)),
]


def costs_kg(run):
    return dict(run.shortlist.select("designation", "propellant_kg").iter_rows())


@pytest.mark.parametrize(
    ("key", "others", "loose", "tighter"), LADDERS, ids=[ladder[0] for ladder in LADDERS]
)
def test_a_loose_limit_changes_nothing_and_a_tighter_one_never_costs_less(
    screen_with, key, others, loose, tighter
):
    free = costs_kg(screen_with(others))
    ladder = [costs_kg(screen_with(others | {key: value})) for value in (loose, *tighter)]
    assert ladder[0] == pytest.approx(free, rel=SAME_COST)
    for easier, harder in itertools.pairwise(ladder):
        assert all(cost_kg > (1 - SAME_COST) * easier[name] for name, cost_kg in harder.items())
    assert any(cost_kg > free[name] * (1 + 1e-4) for name, cost_kg in ladder[-1].items())


def test_c3_is_the_excess_speed_squared(screen_with):
    run = screen_with({"mission.max_c3_km2_s2": 0.25})
    assert costs_kg(run) == pytest.approx(costs_kg(screen_with({"mission.max_excess_speed_km_s": 0.5})))
    for flight in flights_of(run):
        speed_km_s, ra_deg, dec_deg = flight.asymptote
        assert speed_km_s**2 == pytest.approx(flight.row["c3_km2_s2"], abs=1e-4) and speed_km_s < 0.5001
        assert (ra_deg, dec_deg) == pytest.approx(
            (flight.row["launch_ra_deg"], flight.row["launch_dec_deg"]), abs=0.01
        )


def test_declination(screen_with):
    declinations = [
        flight.asymptote[2] for flight in flights_of(screen_with(C3 | {"mission.max_declination_deg": 2}))
    ]
    assert np.abs(declinations).max() == pytest.approx(2, abs=0.01)


def test_a_rideshare_has_its_fixed_escape_and_costs_no_less_than_a_free_one(screen_with):
    escape = {"speed_km_s": 0.5, "ra_deg": 120, "dec_deg": -10}
    free_kg = costs_kg(screen_with({"mission.max_excess_speed_km_s": 0.5}))
    for flight in flights_of(screen_with({"mission.excess_velocity": escape})):
        assert flight.asymptote == pytest.approx(tuple(escape.values()), abs=0.01)
        assert flight.row["propellant_kg"] > (1 - SAME_COST) * free_kg[flight.row["designation"]]


def test_a_launcher_gives_the_mass_of_its_c3_and_beats_each_fixed_launch(screen_with):
    run = screen_with(LAUNCHER)
    assert run.shortlist["final_mass_kg"].is_sorted(descending=True)
    c3s, masses_kg = np.transpose(LAUNCHER["launcher.mass_kg_by_c3"])
    for flight in flights_of(run):
        assert flight.mass_kg[0] == pytest.approx(
            np.interp(flight.asymptote[0] ** 2, c3s, masses_kg), abs=0.005
        )
        assert flight.mass_kg[-1] == pytest.approx(flight.row["final_mass_kg"], abs=1e-4)
    best_kg = dict(run.shortlist.select("designation", "final_mass_kg").iter_rows())
    for c3 in (0.0, 0.25, 0.6, 1.0, 2.0):
        fixed = screen_with(
            {"mission.max_c3_km2_s2": c3, "spacecraft.mass_kg": np.interp(c3, c3s, masses_kg)}
        )
        for name, final_kg in fixed.shortlist.select("designation", "final_mass_kg").iter_rows():
            assert final_kg < best_kg[name] + 0.005  # the cut corner at a C3 of 1 gives up 3.3 g


def test_a_small_tank_takes_a_faster_launch(screen_with):
    free = screen_with(LAUNCHER).shortlist.sort("propellant_kg").row(-1, named=True)
    tank_kg = 0.85 * free["propellant_kg"]
    flights = flights_of(screen_with(LAUNCHER | {"spacecraft.max_propellant_kg": tank_kg}))
    (flight,) = (one for one in flights if one.row["designation"] == free["designation"])
    assert flight.mass_kg[0] - flight.mass_kg[-1] == pytest.approx(tank_kg, abs=0.002)
    assert flight.row["c3_km2_s2"] > free["c3_km2_s2"] and flight.mass_kg[-1] < free["final_mass_kg"]


def test_coasts_are_whole(screen_with):
    coasts = {"mission.coast_after_launch_days": 45, "mission.coast_before_arrival_days": 20}
    for flight in [*flights_of(screen_with(coasts)), *flights_of(screen_with(coasts | C3))]:
        after_launch, before_arrival = flight.coasts_days
        assert after_launch > 45 - 1e-6 and before_arrival > 20 - 1e-6


@pytest.mark.parametrize(("least_au", "most_au"), [(0.94, None), (None, 1.08), (0.93, 1.13)])
def test_distances_from_the_sun(screen_with, least_au, most_au):
    run = screen_with({"mission.sun_distance_min_au": least_au, "mission.sun_distance_max_au": most_au})
    for flight in flights_of(run):
        extremes_au = flight.sun_au.min(), flight.sun_au.max()
        assert extremes_au[0] > (least_au or 0) - 1e-4 and extremes_au[1] < (most_au or np.inf) + 1e-4
        assert extremes_au == pytest.approx(
            (flight.row["sun_distance_min_au"], flight.row["sun_distance_max_au"]), abs=1e-3
        )


def test_distance_from_the_earth_and_the_angle_at_arrival(screen_with):
    run = screen_with({"mission.arrival_earth_distance_max_au": 0.6})
    for flight in flights_of(run):
        outward = flight.relative_to(EARTH, -1)[0]
        sunward = outward - flight.rows[-1, 1:4]
        cosine = outward @ sunward / np.linalg.norm(outward) / np.linalg.norm(sunward)
        assert np.linalg.norm(outward) / AU_KM < 0.6 + 1e-4
        assert np.degrees(np.arccos(cosine)) == pytest.approx(
            flight.row["arrival_sun_earth_spacecraft_deg"], abs=0.01
        )


def test_a_last_arrival(screen_with):
    run = screen_with({"mission.arrive_before": "2033-01-01"})
    assert all(
        one.jd_tdb[-1] <= jd_from_date("2033-01-01") + 1e-6
        for one in flights_of(run, len(run.shortlist) or 1)
    )


def test_the_thrust_is_capped_or_its_peak_is_noted(screen_with):
    capped = screen_with(SOLAR | {"spacecraft.max_thrust_mn": 1.74})
    assert max(flight.thrust_mn.max() for flight in flights_of(capped)) == pytest.approx(1.74, abs=1e-6)
    free = screen_with(SOLAR)
    peak_mn = max(flight.thrust_mn.max() for flight in flights_of(free))
    assert any(f"peaks at {peak_mn:.3g} mN" in note for note in free.manifest["notes"])
    assert not any("peaks" in note for note in capped.manifest["notes"])


@pytest.mark.parametrize("tank_kg", [None, 2.4])
def test_least_time_is_the_soonest_deadline_that_can_be_met(screen_with, tank_kg):
    tank = {"spacecraft.max_propellant_kg": tank_kg}
    run = screen_with(tank | {"mission.minimise": "time"})
    assert run.shortlist["arrival"].is_sorted()
    for flight in flights_of(run):
        name = flight.row["designation"]
        assert flight.mass_kg[0] - flight.mass_kg[-1] < (tank_kg or 20) + 1e-6
        km, km_s = map(np.linalg.norm, flight.relative_to(find_body(name, propagation="two-body"), -1))
        assert km < 100 and km_s < 1e-4
        for days, is_met in ((2, True), (-2, False)):
            deadline = {
                "mission.arrive_before": f"JD {flight.jd_tdb[-1] + days:.4f}",
                "filter.include": [name],
            }
            assert len(screen_with(tank | deadline).shortlist) == is_met
