"""A check of exported trajectories by SciPy, in km and seconds, that shares no code with the solver."""

import numpy as np
import polars as pl
from scipy.integrate import solve_ivp
from scipy.interpolate import make_interp_spline

from neascreen import find_body

AU_KM, GM_SUN, G0 = 149597870.7, 1.32712440041279e11, 9.80665
POSITION, VELOCITY = ["x_km", "y_km", "z_km"], ["vx_km_s", "vy_km_s", "vz_km_s"]
THRUST = ["thrust_x_n", "thrust_y_n", "thrust_z_n"]


def thrust_n_and_isp_s(spacecraft, r_au):
    if (engine := spacecraft.engine) is None:
        thrust_mn = spacecraft.thrust_mn / (1 if spacecraft.power == "constant" else r_au**2)
        rated_mn = spacecraft.thrust_mn if spacecraft.power == "solar-limited" else np.inf
        thrust_mn = np.minimum(thrust_mn, spacecraft.max_thrust_mn or rated_mn)
        return thrust_mn * spacecraft.duty_cycle / 1e3, spacecraft.isp_s
    power = np.polyval(engine.power_w[::-1], r_au) / (r_au**2 if engine.power_over_r_squared else 1)
    power = np.minimum(power, engine.max_power_w or np.inf)
    thrust_mn = np.polyval(engine.thrust_mn[::-1], power)
    return thrust_mn * spacecraft.duty_cycle / 1e3, np.polyval(engine.isp_s[::-1], power)


def arcs_of(trajectory):
    rows = trajectory.select("jd_tdb", *POSITION, *VELOCITY, "mass_kg", *THRUST).to_numpy()
    return np.split(rows, np.flatnonzero(np.diff(rows[:, 0]) == 0) + 1)


def assert_flyable(trajectory, spacecraft, other_pull=None):
    reflown(trajectory, spacecraft, other_pull, may_jump=False)


def reflown(trajectory, spacecraft, other_pull=None, may_jump=True):
    """Fly the first row under the thrust columns, compare with the last, and return the rows as flown.

    Between arcs, the velocity may jump as the file's does at an assist, and the mass as at a sample.
    """
    arcs = arcs_of(trajectory)
    state = arcs[0][0, 1:8]
    flown = []
    for before, arc in zip([arcs[0][:1], *arcs], arcs, strict=False):
        if may_jump:
            state = state + np.append(np.zeros(3), arc[0, 4:8] - before[-1, 4:8])
        assert len(arc) >= 6 and np.diff(arc[:, 0]).min() > 0 and np.diff(arc[:, 0]).max() <= 1
        thrust_n = np.linalg.norm(arc[:, 8:], axis=1)
        if thrust_n.any():
            at_hand_n = thrust_n_and_isp_s(spacecraft, np.linalg.norm(arc[:, 1:4], axis=1) / AU_KM)[0]
            np.testing.assert_allclose(thrust_n, at_hand_n, rtol=1e-6)
        seconds = (arc[:, 0] - arc[0, 0]) * 86400
        spline = make_interp_spline(seconds, arc[:, 8:], k=5)

        def motion(t, y, spline=spline, jd=arc[0, 0]):
            force, r = spline(t), np.linalg.norm(y[:3])
            acceleration = -GM_SUN * y[:3] / r**3 + force / y[6] / 1e3
            acceleration += other_pull(jd + t / 86400, y[:3]) if other_pull else 0
            isp_s = thrust_n_and_isp_s(spacecraft, r / AU_KM)[1]
            return [*y[3:6], *acceleration, -np.linalg.norm(force) / (isp_s * G0)]

        states = solve_ivp(motion, (0, seconds[-1]), state, "DOP853", seconds, rtol=1e-11, atol=1e-11).y.T
        flown.append(np.column_stack([arc[:, 0], states, arc[:, 8:]]))
        state = states[-1]
    assert np.linalg.norm(state[:3] - arcs[-1][-1, 1:4]) < 100  # km
    assert np.linalg.norm(state[3:6] - arcs[-1][-1, 4:7]) < 5e-5  # km/s
    assert abs(state[6] - arcs[-1][-1, 7]) < 1e-6 * spacecraft.mass_kg
    return np.concatenate(flown)


def distance_from(body, trajectory, row):
    """In km and km/s."""
    values = trajectory.row(row, named=True)
    state = body.state(f"JD {values['jd_tdb']:.10f}")
    return (
        np.linalg.norm(np.subtract([values[name] for name in POSITION], state.position_km)),
        np.linalg.norm(np.subtract([values[name] for name in VELOCITY], state.velocity_km_s)),
    )


def assert_meets_each_stop(run, designation, catalogue, propagation):
    """At its date, and again at the end of a stay."""
    trajectory, stops = (
        run.trajectory(designation),
        pl.read_csv(run.file("stops.csv")).filter(designation=designation),
    )
    for stop in stops.filter(~pl.col("body").is_in(["Start", "End"]), pl.col("kind") != "impulse").iter_rows(
        named=True
    ):
        body = find_body(stop["body"].split(" (")[0], catalogue, propagation)
        for jd_tdb in (stop["jd_tdb"], stop["jd_tdb"] + float(stop["stay_days"] or 0)):
            row = (trajectory["jd_tdb"] - jd_tdb).abs().arg_min()
            km, km_s = distance_from(body, trajectory, row)
            assert abs(trajectory["jd_tdb"][row] - jd_tdb) < 1e-8 and km < 100
            assert abs(km_s - stop["speed_km_s"]) < 1e-4
