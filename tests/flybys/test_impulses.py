import itertools
import math

import numpy as np
import polars as pl
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from neascreen import load_catalogue
from neascreen.orbits.elements import elements_from_classical, state_of
from neascreen.primer_vector.midcourse import Ends, Weights, path_through, priced
from neascreen.primer_vector.optimal_impulses import best_impulses
from pipeline import flyby, screen
from pipeline.settings.loading import shipped_config
from tests.browsing import opened
from tests.reflying import assert_meets_each_stop


def ends_to(a, e, i_deg, anomaly_deg, duration):
    target = state_of(elements_from_classical(a, e, i_deg, 40.0, 70.0, anomaly_deg))
    return Ends(0.0, duration, np.array([1.0, 0, 0, 0, 1, 0]), target)


def with_primer(coast, times):
    """The state, minus the primer's rate and the primer, by SciPy."""

    def motion(_, y):
        r, p, d = y[:3], y[9:], np.linalg.norm(y[:3])
        return [*y[3:6], *(-r / d**3), *(p / d**3 - 3 * r * (r @ p) / d**5), *-y[6:9]]

    return solve_ivp(motion, coast[:2], coast[2:], "DOP853", times, rtol=1e-12, atol=1e-12).y.T


@settings(max_examples=25)
@given(
    st.lists(st.floats(-0.05, 0.05), min_size=8, max_size=8),
    st.sampled_from(
        [Weights(), Weights(0.5, 0.0), Weights(parking_speed=0.26), Weights(free_excess_speed=0.02)]
    ),
)
def test_the_gradient_equals_differences(nudges, weights):
    ends = ends_to(1.1, 0.05, 2, 170, 5.0)
    x = np.array([1.5, 0.07, 1.02, 0.01, 3.4, -1.05, -0.15, 0.02]) + nudges
    like = np.array([[0, 1, 0], [-1, 0, 0], [0.15, -1, 0]])
    assume(path := path_through(ends, x, like))
    differences = [
        np.subtract(
            *(priced(path_through(ends, x + side * step, like), weights, 1e-3)[0] for side in (1, -1))
        )
        / 2e-6
        for step in 1e-6 * np.eye(8)
    ]
    gradient = priced(path, weights, 1e-3)[1].ravel() @ path.jacobian()
    np.testing.assert_allclose(gradient, differences, atol=1e-6)  # 3 cm/s per au


@pytest.mark.parametrize("case", [(1.2, 0.2, 5, 200, 9.0), (0.9, 0.1, 3, 20, 7.5)])
def test_converged_flights_meet_lawdens_conditions(case):
    flights = best_impulses(ends_to(*case), Weights(), 6)
    best = flights[-1]
    assert best.midcourse_impulses > 0 and best.cost < flights[0].cost
    arcs = [with_primer(coast, np.linspace(*coast[:2], 400)) for coast in best.coasts]
    assert max(np.linalg.norm(arc[:, 9:], axis=1).max() for arc in arcs) < 1.002
    for before, after in itertools.pairwise(arcs):
        impulse, primer, rate = after[0, 3:6] - before[-1, 3:6], after[0, 9:], after[0, 6:9]
        assert after[0, :3] == pytest.approx(before[-1, :3], abs=1e-8)  # au
        assert after[0, 6:] == pytest.approx(
            before[-1, 6:], abs=1e-3
        )  # the primer and its rate are continuous
        assert (
            primer == pytest.approx(impulse / np.linalg.norm(impulse), abs=1e-3) and abs(primer @ rate) < 1e-3
        )


def test_nothing_improves_on_a_hohmann_transfer():
    angle, a = math.pi - 1e-4, 1.25
    target = np.array(
        [
            1.5 * math.cos(angle),
            1.5 * math.sin(angle),
            0,
            -math.sin(angle) / 1.5**0.5,
            math.cos(angle) / 1.5**0.5,
            0,
        ]
    )
    (only,) = best_impulses(Ends(0.0, math.pi * a**1.5, np.array([1.0, 0, 0, 0, 1, 0]), target), Weights(), 3)
    assert only.cost == pytest.approx(math.sqrt(1.5 / a) - 1 + (1 - math.sqrt(1 / a)) / 1.5**0.5, abs=1e-5)


def test_itokawa(tmp_path, client):
    run = flyby(shipped_config("flyby-impulses.toml"), tmp_path, client, quiet=True)
    rows = {row["midcourse_impulses"]: row for row in run.shortlist.iter_rows(named=True)}
    assert rows[0]["cost_km_s"] == pytest.approx(6.9804, abs=0.1) and rows[1]["cost_km_s"] < 1.02 * 6.549
    parking_km_s = math.sqrt(398600.44 / 6678.137)
    for row in rows.values():
        launch_km_s = math.hypot(row["excess_speed_km_s"], 2**0.5 * parking_km_s) - parking_km_s
        assert row["cost_km_s"] == pytest.approx(
            launch_km_s + row["midcourse_km_s"] + row["arrival_speed_km_s"], abs=1e-5
        )
        assert_meets_each_stop(run, row["designation"], load_catalogue(), "n-body")
    assert run.shortlist["flags"].is_null().to_list() == [True] + [False] * (len(rows) - 1)
    with opened(run.file("report.html")) as page:
        page.click("#shortlist tbody button")
        assert "Primer" in page.locator("#target-charts figcaption").all_text_contents()


def test_a_screen_ranks_by_impulses(tmp_path, client):
    changes = {"filter.include": ["2000 SG344", "2013 WA44", "2014 YD"], "impulsive.max_midcourse": 2}
    run = screen(None, tmp_path, client, overrides=changes, until="impulsive", quiet=True)
    table = pl.read_csv(run.file("impulsive.csv"))
    gains = table["lambert_delta_v_km_s"] - table["primer_delta_v_km_s"]
    assert (
        len(table) == 3
        and table["primer_delta_v_km_s"].is_sorted()
        and gains.min() > -1e-6
        and gains.max() > 0.01
    )
