import itertools

import pytest

from tests.catalogue.samples import all_rows, as_bytes


@pytest.fixture
def save(tmp_path):
    """Writes text or bytes to a new file, whose name says nothing of its format."""
    numbers = itertools.count()

    def save(content):
        path = tmp_path / f"file-{next(numbers)}"
        path.write_bytes(as_bytes(content))
        return path

    return save


@pytest.fixture
def read(save):
    return lambda content: all_rows(save(content))


@pytest.fixture(autouse=True)
def snapshot_folder(tmp_path, monkeypatch):
    """No test sees or changes the user's own snapshots."""
    monkeypatch.setenv("NEASCREEN_SNAPSHOTS", str(tmp_path / "snapshots"))
    return tmp_path / "snapshots"
