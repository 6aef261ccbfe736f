import polars as pl
import pytest

from neascreen import load_catalogue
from pipeline import screen

AWKWARD = [
    *("<b>", "a_b & 5%", "=1+1", "../x", "C/2022 E3", "</script><script>alert(1)</script>"),
    *("[1] $x^2$ \\input{a} #~", "a|b *c* `d`", "Čapek ß 小惑星", "META_STOP = {0}"),
]


@pytest.fixture(scope="module")
def awkward_run(tmp_path_factory, client):
    """Real orbits, of which the first ten have a user's own names."""
    folder = tmp_path_factory.mktemp("awkward")
    near = load_catalogue().filter(
        pl.col("a_au").is_between(0.95, 1.08), pl.col("e") < 0.08, pl.col("i_deg") < 1.5,
        pl.col("epoch_jd_tdb") >= 2461000.5,
    )  # fmt: skip
    names = [*AWKWARD, *near["designation"][len(AWKWARD) :]]
    near.with_columns(designation=pl.Series(names), number=None, name=None).write_csv(folder / "mine.csv")
    changes = {
        "catalogue.source": folder / "mine.csv",
        "filter.condition_code_max": 9,
        "spacecraft.power": "solar",  # the law by which the tests fly the costates
        "spacecraft.thrust_mn": 4,
        "mission.max_flight_days": 1400,
    }
    run = screen(None, folder / "run", client, overrides=changes, quiet=True)
    run.awkward = [name for name in AWKWARD if name in run.shortlist["designation"]]
    assert run.awkward == AWKWARD
    return run
