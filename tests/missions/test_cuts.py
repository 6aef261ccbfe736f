"""The cuts lose nothing, whatever a screen ranks by. benchmarks/missions.py does this with more bodies."""

import pytest

from benchmarks.missions import OBJECTIVES, all_solved, sample_of, screened

BODIES = sample_of(60, seed=1)


@pytest.mark.parametrize(
    "objective",
    [pytest.param(name, marks=[pytest.mark.slow] if "Round trip" in name else []) for name in OBJECTIVES],
)
def test_the_shortlist_is_that_of_solving_everything(objective, client):
    found = screened(BODIES, OBJECTIVES[objective], 5, client)
    best = all_solved(BODIES, OBJECTIVES[objective]).head(5)
    assert len(found) == 5 and set(found["designation"]) == set(best["designation"])
    assert found["figure"].to_list() == pytest.approx(best["figure"].to_list(), rel=0.003)
