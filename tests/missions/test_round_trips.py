import itertools

import numpy as np
import pytest

from neascreen import find_body
from pipeline.cli.app import run as command
from pipeline.report.subject import Subject
from pipeline.report.targets import target_charts
from tests.missions.flights import EARTH, flights_of

TRIP = {"mission.max_flight_days": 1500, "return.stay_days": 60}
EVERYTHING = {
    "catalogue.source": "bundled",
    "filter.include": ["2011 UX275"],
    "filter.condition_code_max": 9,
    "shortlist.size": 1,
    "spacecraft.thrust_mn": 3,
    "spacecraft.max_thrust_mn": 3.3,
    "launcher.mass_kg_by_c3": [[0, 20], [9, 19.7], [12, 19]],
    "mission.depart_after": "2030-06-01",
    "mission.depart_before": "2030-06-10",
    "mission.max_flight_days": 900,
    "mission.max_declination_deg": 5,
    "mission.coast_after_launch_days": 30,
    "mission.coast_before_arrival_days": 10,
    "mission.sun_distance_min_au": 0.85,
    "mission.sun_distance_max_au": 1.11,
    "mission.arrive_before": "2034-01-01",
    "mission.assists": ["Earth"],
    "return.stay_days": 30,
    "return.sample_kg": 0.2,
    "return.max_arrival_speed_km_s": 5,
}


def assert_round_trip(flight, stay_days, sample_kg, speed_km_s):
    target = find_body(flight.row["designation"], propagation="two-body")
    there, back = (flight.index_of(flight.row[name]) for name in ("target_arrival", "target_departure"))
    for index in (there, back):
        km, km_s = map(np.linalg.norm, flight.relative_to(target, index))
        assert km < 100 and km_s < 1e-4
    assert flight.jd_tdb[back] - flight.jd_tdb[there] > stay_days - 1e-4
    assert not flight.thrust_mn[there + 1 : back].any()
    assert np.diff(flight.mass_kg).max() == pytest.approx(sample_kg, abs=1e-9)
    km, km_s = map(np.linalg.norm, flight.relative_to(EARTH, -1))
    assert km < 200 and km_s < speed_km_s + 1e-4
    assert km_s == pytest.approx(flight.row["arrival_speed_km_s"], abs=1e-3)
    spent_kg = flight.mass_kg[0] + sample_kg - flight.mass_kg[-1]
    assert spent_kg == pytest.approx(flight.row["propellant_kg"], abs=1e-4)


@pytest.mark.parametrize("speed_km_s", [0, 0.5, 3])
def test_one_file_flies_out_stays_and_returns(screen_with, speed_km_s):
    run = screen_with(TRIP | {"return.sample_kg": 0.5, "return.max_arrival_speed_km_s": speed_km_s})
    for flight in flights_of(run, len(run.shortlist) or 1):
        assert_round_trip(flight, 60, 0.5, speed_km_s)
        assert flight.jd_tdb[-1] - flight.jd_tdb[0] < 1500 + 1e-6


@pytest.mark.parametrize(
    ("key", "values"),
    [
        ("return.max_arrival_speed_km_s", (None, 3, 0.5, 0)),
        ("return.stay_days", (0, 60, 400)),
        ("return.sample_kg", (0, 0.5, 5)),
    ],
)
def test_a_harder_trip_never_costs_less(screen_with, key, values):
    runs = [screen_with(TRIP | {"return.sample_kg": 0.5, key: value}).shortlist for value in values]
    ladder = [dict(run.select("designation", "propellant_kg").iter_rows()) for run in runs]
    for easier, harder in itertools.pairwise(ladder):
        assert all(cost_kg > 0.997 * easier[name] for name, cost_kg in harder.items())
    assert any(cost_kg > 1.01 * ladder[0][name] for name, cost_kg in ladder[-1].items())


@pytest.mark.slow
def test_the_keys_combine(screen_with):
    run = screen_with(EVERYTHING)
    (flight,) = flights_of(run, 1)
    assert_round_trip(flight, 30, 0.2, 5)
    speed_km_s, _, dec_deg = flight.asymptote
    assert flight.mass_kg[0] == pytest.approx(np.interp(speed_km_s**2, [0, 9, 12], [20, 19.7, 19]), abs=0.005)
    assert (
        abs(dec_deg) < 5.01
        and flight.sun_au.max() == pytest.approx(1.11, abs=1e-3)
        and flight.thrust_mn.max() < 3.300001
    )
    assert flight.coasts_days[0] > 30 - 1e-6 and flight.coasts_days[1] > 10 - 1e-6

    assert flight.row["route"] == "Earth assist" and flight.row["assist_altitude_km"] > 199
    turn = np.linalg.norm(np.diff(flight.rows[:, 4:7], axis=0), axis=1) * (np.diff(flight.jd_tdb) == 0)
    (km, before), (_, after) = (flight.relative_to(EARTH, turn.argmax() + side) for side in (0, 1))
    assert np.linalg.norm(km) < 200 and np.linalg.norm(before) == pytest.approx(
        np.linalg.norm(after), abs=1e-4
    )
    direct = screen_with(EVERYTHING | {"mission.assists": []}).shortlist
    assert flight.row["final_mass_kg"] > direct["final_mass_kg"].item()


@pytest.mark.slow
def test_the_charts_mark_each_body_where_it_is_met(screen_with):
    run = screen_with(EVERYTHING)
    row = run.shortlist.row(0, named=True)
    top_view, earth_frame, *_ = target_charts(Subject(run.manifest, run.file), row["designation"])
    marks = top_view.series[-1]
    bodies = "Earth", "Earth", row["designation"], "Earth"
    dates = (row[key] for key in ("departure", "assist", "target_arrival", "arrival"))
    assert marks.names == ["Sun", *bodies]
    for body, date, x_au, y_au in zip(bodies, dates, marks.x[1:], marks.y[1:], strict=True):
        position_km = find_body(body, propagation="two-body").state(date).position_km
        assert np.array([x_au, y_au]) * 149597870.7 == pytest.approx(position_km[:2], abs=200)
    marks = earth_frame.series[-1]
    at = marks.names.index(row["designation"])
    assert np.hypot(marks.x[at], marks.y[at]) == pytest.approx(row["arrival_earth_distance_au"], abs=0.02)


@pytest.mark.slow
def test_the_methods_state_every_key(screen_with):
    methods = screen_with(EVERYTHING).file("methods.md").read_text("utf-8")
    stated = (
        *("capped at 3.3 mN", "19.7 kg at 9", "within 5°", "30 days after launch", "10 days before arrival"),
        *(
            "at least 0.85 au and at most 1.11 au from the Sun",
            "by 2034-01-01",
            "assist at Earth",
            "at least 30 days",
            "0.2 kg",
        ),
        *("at most 5 km/s", "greatest final mass"),
    )
    assert [words for words in stated if words not in methods] == []
    others = {
        "mission.minimise": "time",
        "mission.excess_velocity": {"speed_km_s": 0.5, "ra_deg": 120, "dec_deg": -10},
        "mission.sun_distance_max_au": 1.5,
        "mission.arrival_earth_distance_max_au": 1.2,
    }
    methods = screen_with(others).file("methods.md").read_text("utf-8")
    stated = (
        "earliest arrival",
        "0.5 km/s",
        "120°",
        "10°",
        "at most 1.5 au from the Sun",
        "within 1.2 au of the Earth",
    )
    assert [words for words in stated if words not in methods] == []
    assert "C3 of up to 0.25" in screen_with({"mission.max_c3_km2_s2": 0.25}).file("methods.md").read_text(
        "utf-8"
    )


@pytest.mark.parametrize(
    "changes", [TRIP, {"mission.minimise": "time"}, {"launcher.mass_kg_by_c3": [[0, 20], [4, 18]]}]
)
def test_explain_prices_a_reject_as_the_screen_would(screen_with, capsys, changes):
    last = screen_with(changes).shortlist.row(-1, named=True)
    run = screen_with(changes | {"filter.exclude": [last["designation"]], "audit.sample": 2})
    assert command(["explain", run.location, last["designation"]]) == 0
    assert f"needs {last['propellant_kg']:.4g} kg" in " ".join(capsys.readouterr().out.split())
