"""Catalogues and snapshots outlive releases. The files in stored/ come from 0.1.0: never remake them."""

import shutil
import subprocess
import sys
from datetime import date
from pathlib import Path

import polars as pl
import pyarrow.parquet as pq
import pytest

from neascreen.catalogue.schema import COLUMNS, ELEMENTS
from neascreen.catalogue.source import BUNDLED_PATH, load_catalogue, open_catalogue
from neascreen.catalogue.writing import write_catalogue
from neascreen.errors import InputError
from tests.catalogue.samples import BODIES, EPOCH_JD, all_rows

STORED = Path(__file__).with_name("stored")


@pytest.fixture
def snapshots(snapshot_folder):
    return shutil.copytree(STORED / "snapshots-1", snapshot_folder)


def require_the_sample_orbits(table):
    assert table.select("epoch_jd_tdb", *ELEMENTS).rows() == [(EPOCH_JD, *body.elements) for body in BODIES]
    assert table.select("number", "name", "h_mag").rows() == [(b.number, b.name, b.h) for b in BODIES]


def test_a_catalogue_of_format_1_opens():
    table = load_catalogue(STORED / "catalogue-1.parquet")
    require_the_sample_orbits(table)
    assert table["designation"].to_list() == [body.designation for body in BODIES]
    assert open_catalogue(STORED / "catalogue-1.parquet").date == date(2026, 12, 20)


@pytest.mark.parametrize("name", ["jpl-2026", "jpl-all", "jpl-elements"])
def test_snapshots_of_format_1_open(snapshots, name):
    require_the_sample_orbits(load_catalogue(f"snapshot:{name}"))
    assert open_catalogue(f"snapshot:{name}").date == date(2026, 12, 20)


def test_formats_of_later_releases_are_refused(snapshots, tmp_path):
    table = pq.read_table(STORED / "catalogue-1.parquet")
    pq.write_table(table.replace_schema_metadata({"neascreen.catalogue.format": "2"}), tmp_path / "later")
    next(snapshots.glob("jpl-all*.json")).write_text('{"neascreen_snapshot_format": 2}')
    for source in (tmp_path / "later", "snapshot:jpl-all"):
        with pytest.raises(InputError, match="upgrade neascreen"):
            open_catalogue(source)


def test_a_snapshot_is_only_read_if_it_can_be_checked(snapshots):
    shutil.copy(next(snapshots.glob("jpl-all*.gz")), next(snapshots.glob("jpl-2026*.gz")))
    next(snapshots.glob("jpl-all*.json")).unlink()
    for name, cause in {
        "jpl-2026": "has changed since it was downloaded",
        "jpl-all": "missing or damaged",
        "2026-12-20": "Several snapshots match",
        "1999": "No snapshot matches.*snapshot:jpl-elements",
    }.items():
        with pytest.raises(InputError, match=cause):
            open_catalogue(f"snapshot:{name}")


def test_the_bundled_catalogue_passes_the_checks_that_opening_it_skips():
    rows = all_rows("bundled")
    assert len(rows) == 40_874
    assert rows.equals(all_rows(BUNDLED_PATH))
    assert rows.select(*COLUMNS).schema == pl.Schema(COLUMNS)


def test_the_bundled_catalogue_is_what_the_reader_makes_of_the_mpc_file(shared):
    assert load_catalogue(shared / "data/mpc-nea-2026-02.json.gz").equals(load_catalogue())


def test_a_written_catalogue_reads_back_exactly(tmp_path):
    assert write_catalogue(open_catalogue("bundled"), tmp_path / "copy") == {"kept": 40_874}
    assert load_catalogue(tmp_path / "copy").equals(load_catalogue())
    assert open_catalogue(tmp_path / "copy").date == date(2026, 2, 12)


def test_the_bundled_catalogue_imports_no_reader():
    script = (
        "import sys; from neascreen.catalogue.source import open_catalogue;"
        "list(open_catalogue('bundled').chunks()); print(*sys.modules)"
    )
    root = Path(__file__).parents[2]
    modules = subprocess.check_output([sys.executable, "-c", script], cwd=root, text=True).split()
    assert "polars" in modules
    assert not {"requests", "pyarrow", "fastexcel", "numba", "neascreen.catalogue.formats"} & set(modules)
