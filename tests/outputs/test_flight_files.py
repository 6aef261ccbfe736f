import csv
import itertools
import json
import warnings
from pathlib import Path

import numpy as np
import oem
import polars as pl
import pytest
from astropy.time import Time
from astropy.utils import iers
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from tests.reflying import POSITION, VELOCITY

iers.conf.auto_download = False
TO_EQUATOR = Rotation.from_euler("x", 84381.448 / 3600, degrees=True)


def file_of(run, name, folder, extension):
    return run.file(f"{folder}/{Path(run.manifest['trajectories'][name]).stem}.{extension}")


@pytest.fixture(autouse=True)
def no_dubious_years():
    with warnings.catch_warnings(action="ignore"):
        yield


def test_the_oem_holds_the_csvs_states_in_the_icrf_and_utc(awkward_run):
    name = awkward_run.awkward[0]
    message = oem.OrbitEphemerisMessage.open(file_of(awkward_run, name, "trajectories", "oem"))
    trajectory, states = awkward_run.trajectory(name), message.states
    assert message.version == "1.0" and len(states) == len(trajectory)
    for segment in message:
        meta = [segment.metadata[key] for key in ("OBJECT_NAME", "CENTER_NAME", "REF_FRAME", "TIME_SYSTEM")]
        assert meta == [name, "SUN", "ICRF", "UTC"] and len(list(segment)) >= 8
    late = Time([state.epoch for state in states]).tdb - Time(
        trajectory["jd_tdb"].to_numpy(), format="jd", scale="tdb"
    )
    assert np.abs(late.sec).max() < 1e-5
    for part, columns, allowed in (("position", POSITION, 1e-6), ("velocity", VELOCITY, 1e-8)):  # km, km/s
        expected = TO_EQUATOR.apply(trajectory.select(columns).to_numpy())
        assert np.abs([getattr(state, part) for state in states] - expected).max() < allowed


def test_awkward_names_stay_text_and_stay_in_the_folder(awkward_run):
    with awkward_run.file("shortlist.csv").open(newline="", encoding="utf-8") as file:
        cells = {row["designation"] for row in csv.DictReader(file)}
    assert cells >= {"'=1+1" if name == "=1+1" else name for name in awkward_run.awkward}
    assert not any(".." in name or name.count("/") > 1 for name in awkward_run.manifest["files"])
    for name in awkward_run.awkward[-3:]:
        message = oem.OrbitEphemerisMessage.open(file_of(awkward_run, name, "trajectories", "oem"))
        assert message.segments[0].metadata["OBJECT_NAME"]


def test_the_burns_add_up(awkward_run):
    for row in awkward_run.shortlist.iter_rows(named=True):
        burns = pl.read_csv(file_of(awkward_run, row["designation"], "burns", "csv"))
        assert len(burns) == row["burns"]
        assert burns["propellant_kg"].sum() == pytest.approx(row["propellant_kg"], abs=1e-8)
        assert burns["duration_days"].sum() == pytest.approx(row["thrust_days"], abs=1e-6)
        assert burns["delta_v_km_s"].sum() == pytest.approx(row["delta_v_km_s"], abs=1e-4)


def test_the_costates_fly_to_the_target_by_their_stated_convention(awkward_run):
    name = awkward_run.shortlist["designation"][3]
    stored = json.loads(file_of(awkward_run, name, "costates", "json").read_text())
    (leg,), (km, s, kg) = stored["legs"], stored["units"].values()
    rows = awkward_run.trajectory(name).select("jd_tdb", *POSITION, *VELOCITY).to_numpy()
    thrust_at_1_au, c = 4e-6 / kg / (km / s**2), 3100 * 9.80665e-3 / (km / s)

    def motion(_, y, is_on):
        r, v, m, costate, p, mass_costate = y[:3], y[3:6], y[6], y[7:10], y[10:13], y[13]
        d, size = np.linalg.norm(r), np.linalg.norm(p)
        switching = c * size / m - mass_costate
        thrust = thrust_at_1_au / d**2 * is_on
        costate_rate = p / d**3 - 3 * r * (r @ p) / d**5 + 2 * thrust * switching / c * r / d**2
        return [
            *v,
            *(thrust * p / size / m - r / d**3),
            -thrust / c,
            *costate_rate,
            *-costate,
            thrust * size / m**2,
        ]

    # A burn may be shorter than a step, so the arcs come from the file. Their signs are checked.
    burns = pl.read_csv(file_of(awkward_run, name, "burns", "csv")).select("start_jd_tdb", "end_jd_tdb")
    edges = (np.array([rows[0, 0], *burns.to_numpy().ravel(), rows[-1, 0]]) - leg["jd_tdb"]) * 86400 / s
    y = [*rows[0, 1:4] / km, *rows[0, 4:] / (km / s), 1, *leg["position"], *leg["velocity"], leg["mass"]]
    for arc, span in enumerate(itertools.pairwise(edges)):
        if span[0] < span[1]:
            is_on = arc % 2
            ys = solve_ivp(motion, span, y, "DOP853", args=(is_on,), rtol=1e-12, atol=1e-13, max_step=0.05).y
            switching = c * np.linalg.norm(ys[10:13], axis=0) / ys[6] - ys[13]
            assert (switching if is_on else -switching).min() > -1e-5
            y = ys[:, -1]
    assert np.linalg.norm(y[:3] * km - rows[-1, 1:4]) < 10  # km
    assert y[13] == pytest.approx(1, abs=1e-5)
