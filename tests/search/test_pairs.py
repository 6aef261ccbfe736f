"""Every pair of features, in every command: it is solved within its limits, or it is a contradiction.

A few missions hold all the pairs between them. Every one of them has every limit.
"""

import functools
import itertools
import json
from datetime import datetime

import numpy as np
import polars as pl
import pytest
import spiceypy

import pipeline
from benchmarks.reflight import GM, piece_misses_km
from neascreen import InputError, find_body
from neascreen.bodies.solar_system import kernel_path
from neascreen.missions.refusals import REFUSALS, Contradiction
from neascreen.orbits.dates import jd_from_date
from pipeline.workflows.transfer import transfer
from pipeline.workflows.windows import windows
from tests.reflying import AU_KM, POSITION, THRUST

pytestmark = pytest.mark.usefixtures("one_cluster")

TARGET, OTHER_BODY = "2009 BD", "2010 UE51"
ISP_S, THRUST_N, TANK_KG = 3000, 0.15, 90
LIMITS = {
    "coast_after_launch_days": 20,
    "coast_before_arrival_days": 5,
    "sun_distance_min_au": 0.9,
    "sun_distance_max_au": 1.2,
    "arrival_earth_distance_max_au": 1.0,
    "arrive_before": datetime(2035, 3, 1),
    "max_declination_deg": 40,
}
OPENS, CLOSES, DAYS = datetime(2033, 1, 1), datetime(2033, 1, 9), 800
STAY_DAYS, RETURN_KM_S = 30, 4
# For each setting, its values as changes to the sections.
FEATURES = {
    "start": {
        "Earth": {},
        "L2": {"mission": {"departure": "L2"}},
        "body": {"mission": {"departure": OTHER_BODY}},
    },
    "launch": {
        "at rest": {},
        "C3": {"mission": {"max_c3_km2_s2": 1}},
        "rideshare": {"mission": {"excess_velocity": {"speed_km_s": 0.5, "ra_deg": 100, "dec_deg": 10}}},
        "launcher": {"launcher": {"mass_kg_by_c3": [[0, 600], [6, 500]]}},
    },
    "end": {
        "rendezvous": {},
        "flyby": {"mission": {"arrival": "flyby"}},
        "return": {"return": {"stay_days": STAY_DAYS, "max_arrival_speed_km_s": RETURN_KM_S}},
    },
    "objective": {"propellant": {}, "time": {"mission": {"minimise": "time"}}},
    "route": {"direct": {}, "assist": {"mission": {"assists": ["Earth"]}}},
    "forces": {"Sun": {}, "planets": {"mission": {"forces": "planets"}}},
}
CONTRADICTIONS = [{"L2", "launcher"}, {"body", "launcher"}]
MISSIONS = [
    ("Earth", "launcher", "rendezvous", "time", "assist", "Sun"),
    ("Earth", "launcher", "flyby", "propellant", "direct", "Sun"),
    ("Earth", "launcher", "return", "propellant", "direct", "planets"),
    ("Earth", "at rest", "rendezvous", "propellant", "direct", "Sun"),
    ("Earth", "C3", "flyby", "time", "assist", "planets"),
    ("Earth", "rideshare", "return", "time", "direct", "Sun"),
    ("L2", "at rest", "return", "propellant", "assist", "Sun"),
    ("L2", "C3", "rendezvous", "time", "direct", "Sun"),
    ("L2", "rideshare", "flyby", "propellant", "direct", "planets"),
    ("body", "at rest", "flyby", "time", "assist", "planets"),
    ("body", "C3", "return", "propellant", "direct", "Sun"),
    ("body", "rideshare", "rendezvous", "propellant", "assist", "planets"),
]


def settings_of(features):
    settings = {
        "spacecraft": {
            "mass_kg": 500,
            "thrust_mn": 1e3 * THRUST_N,
            "isp_s": ISP_S,
            "power": "constant",
            "max_propellant_kg": TANK_KG,
        },
        "mission": {"depart_after": OPENS, "depart_before": CLOSES, "max_flight_days": DAYS, **LIMITS},
    }
    for values in FEATURES.values():
        for changes in (values[name] for name in features if name in values):
            for section, keys in changes.items():
                settings[section] = settings.get(section, {}) | keys
    return settings


def test_the_missions_hold_every_pair():
    held = {frozenset(pair) for mission in MISSIONS for pair in itertools.combinations(mission, 2)}
    for one, other in itertools.combinations(FEATURES.values(), 2):
        for pair in map(frozenset, itertools.product(one, other)):
            assert pair in held or pair in CONTRADICTIONS


@pytest.mark.parametrize("command", [pipeline.screen, transfer, windows, pipeline.tour, pipeline.sweep])
@pytest.mark.parametrize("pair", CONTRADICTIONS, ids=lambda pair: " with ".join(sorted(pair)))
def test_the_table_calls_the_other_pairs_contradictions(pair, command, tmp_path):
    own = {transfer: {"transfer": {"to": TARGET}}, windows: {"windows": {"target": TARGET}}}
    own[pipeline.sweep] = {"case": [{"name": "only"}]}
    with pytest.raises(InputError) as refusal:
        command(settings_of(pair) | own.get(command, {}), tmp_path / "run", quiet=True)
    rows = (message for row in REFUSALS.values() for message in row.values())
    assert any(isinstance(one, Contradiction) and one.split("{")[0] in str(refusal.value) for one in rows)


@pytest.fixture(scope="module", autouse=True)
def de440():
    spiceypy.furnsh(path := kernel_path("de440"))
    yield
    spiceypy.unload(path)


def km_from(body, row):
    state = find_body(body).state(f"JD {row['jd_tdb']:.10f}")
    return np.linalg.norm(np.subtract([row[axis] for axis in POSITION], state.position_km))


def assert_keeps_the_limits(flight, features, is_verified=False):
    """SciPy flies the thrust columns, in pieces between the rows at which a patched conic may turn."""
    pulling = [399, 301] if "L2" in features else []
    pulling = list(GM) if is_verified or "planets" in features else pulling
    legs = flight.partition_by("leg", maintain_order=True) if "leg" in flight else [flight]
    for leg in (leg for leg in legs if "leg" not in leg or leg["leg"][0]):
        assert piece_misses_km(leg, ISP_S, pulling).max() < 100

    first, last = flight.row(0, named=True), flight.row(-1, named=True)
    assert jd_from_date(OPENS) - 1e-6 <= first["jd_tdb"] <= jd_from_date(CLOSES) + 1e-6
    assert last["jd_tdb"] <= min(first["jd_tdb"] + DAYS, jd_from_date(LIMITS["arrive_before"])) + 1e-5
    assert first["mass_kg"] - last["mass_kg"] <= TANK_KG
    radii_au = np.linalg.norm(flight.select(POSITION).to_numpy(), axis=1) / AU_KM
    assert (
        LIMITS["sun_distance_min_au"] - 2e-6
        < radii_au.min()
        < radii_au.max()
        < LIMITS["sun_distance_max_au"] + 2e-6
    )
    thrust_n = np.linalg.norm(flight.select(THRUST).to_numpy(), axis=1)
    assert thrust_n.max() <= THRUST_N * (1 + 1e-9)
    burning_jd = flight["jd_tdb"].to_numpy()[thrust_n > 0]
    assert (burning_jd >= first["jd_tdb"] + LIMITS["coast_after_launch_days"] - 1e-5).all()
    assert (burning_jd <= last["jd_tdb"] - LIMITS["coast_before_arrival_days"] + 1e-5).all()

    at_target = last
    if "return" in features:
        assert km_from("Earth", last) < 12_000  # a perigee, seen from the barycentre
        at_target = flight.filter(pl.col("leg") == last["leg"] - 1).row(-1, named=True)
        assert flight.filter(leg=last["leg"])["jd_tdb"][0] - at_target["jd_tdb"] >= STAY_DAYS - 1e-5
    assert km_from(TARGET, at_target) < 100
    assert km_from("Earth", at_target) <= AU_KM * (LIMITS["arrival_earth_distance_max_au"] + 2e-6)


def run_of(command, features, folder):
    settings = settings_of(features)
    if command == "screen":
        return pipeline.screen(settings | {"filter": {"include": [TARGET]}}, folder, quiet=True)
    if command == "transfer":
        transfer(settings | {"transfer": {"to": TARGET}}, folder, quiet=True)
        assert json.loads((folder / "summary.json").read_text())["status"] == "optimal"
        return pipeline.StoredRun(folder)
    stop = {"body": TARGET, "arrival": settings["mission"].pop("arrival", "rendezvous")}
    return pipeline.tour(settings | {"tour": {"stops": [stop]}}, folder, quiet=True)


def only_flight(run):
    (name,) = run.manifest["trajectories"]
    return run.trajectory(name)


def assert_found_and_verified(command, features, folder):
    run = run_of(command, features, folder / "run")
    assert_keeps_the_limits(only_flight(run), features)
    verified = pipeline.verify(run.location, folder / "verified", quiet=True)
    assert verified.shortlist["verified"].all(), verified.shortlist["flags"][0]
    assert_keeps_the_limits(only_flight(verified), features, is_verified=True)


def assert_studied(command, features, folder):
    run = run_of(command, features, folder / "run")
    study = pipeline.margins(run, folder / "margins", overrides={"margins.clones": 20}, quiet=True)
    (row,) = pl.read_parquet(study.file("margins.parquet")).to_dicts()
    assert row["launch_period_days"] is not None and row["weak_thrust_status"], row["flags"]
    assert row["fastest_propellant_kg"] <= TANK_KG + 1e-6
    outages = pl.read_csv(study.file("outages.csv"), infer_schema_length=None).filter(status="optimal")
    assert all(kg <= TANK_KG + 1e-6 for kg in outages["propellant_kg"])
    assert all(day <= "2035-03-01T00:00:01" for day in outages["arrival"])


def assert_mapped(features, folder):
    grid = {"target": TARGET, "departures": 2, "flight_times": 40}
    windows(settings_of(features) | {"windows": grid}, folder, quiet=True)
    assert_keeps_the_limits(pl.read_csv(folder / "trajectory.csv", infer_schema_length=None), features)
    cells = pl.read_csv(folder / "map.csv", infer_schema_length=None).drop_nulls("propellant_kg")
    assert len(cells) and cells["propellant_kg"].max() <= TANK_KG


def assert_swept(features, folder):
    settings = settings_of(features) | {"filter": {"include": [TARGET]}, "case": [{"name": "only"}]}
    pipeline.sweep(settings, folder, quiet=True)
    assert_keeps_the_limits(only_flight(pipeline.StoredRun(folder / "cases/only")), features)


SOURCES = "screen", "transfer", "tour"
CHECKS = {
    **{f"{one} and verify": functools.partial(assert_found_and_verified, one) for one in SOURCES},
    **{f"margins of a {one}": functools.partial(assert_studied, one) for one in SOURCES},
    "windows": assert_mapped,
    "sweep": assert_swept,
}


def cases():
    """`make test` gives each check a quick mission. `make test-pairs` runs all."""
    quick = [one for one in MISSIONS if "assist" not in one and "L2" not in one]
    sampled = set(zip(itertools.cycle(quick), CHECKS))
    sampled |= {(one, "transfer and verify") for one in MISSIONS if "L2" in one and "direct" in one}
    for case in itertools.product(MISSIONS, CHECKS):
        marks = () if case in sampled else pytest.mark.pairs
        yield pytest.param(*case, marks=marks, id=f"{case[1]}: {', '.join(case[0])}")


@pytest.mark.parametrize(("features", "check"), list(cases()))
def test_the_mission_is_flown_within_its_limits(features, check, tmp_path):
    CHECKS[check](features, tmp_path)
