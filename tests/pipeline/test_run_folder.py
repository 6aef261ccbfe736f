import errno
import itertools
import json
import shutil
import socket
import time
from pathlib import Path

import fsspec
import polars as pl
import pytest
from toy_chain import run_toy

from neascreen.errors import InputError
from pipeline import StoredRun
from pipeline.execution import runner
from pipeline.store import folder
from pipeline.store.folder import LocalFolder, open_folder


@pytest.fixture(params=["disk", "memory"])
def out(request, tmp_path):
    yield str(tmp_path / "run [1]") if request.param == "disk" else f"memory://{tmp_path.name}"
    fsspec.filesystem("memory").store.clear()


def outputs(out):
    folder = open_folder(out)
    return {name: folder.read(name) for name in folder.names("") if not name.startswith(".")}


def fail(run):
    raise KeyboardInterrupt


def test_a_run_holds_its_outputs_and_a_manifest_that_lists_them(out, client):
    run_toy(out, client=client)
    assert set(outputs(out)) == {
        "best.csv",
        "manifest.json",
        "stages/number.parquet",
        "stages/square.parquet",
    }
    run = StoredRun(out + "/manifest.json")
    assert (run.manifest["format_version"], run.manifest["settings"]["rows"]) == (1, 40)
    assert set(run.manifest["files"]) == set(outputs(out)) - {"manifest.json"}
    assert run.stage("square").collect().height == 30
    assert [stage["computed_rows"] for stage in run_toy(out, client=client).values()] == [0, 0]


def test_a_failed_run_leaves_the_finished_one_as_it_was(out, client):
    run_toy(out, client=client)
    finished = outputs(out)
    with pytest.raises(KeyboardInterrupt):
        run_toy(out, ["square.offset=1"], client, after=fail)
    assert outputs(out) == finished
    assert run_toy(out, ["square.offset=1"], client)["square"]["computed_rows"] == 0
    assert outputs(out)["best.csv"] != finished["best.csv"]


def test_an_unfinished_run_shows_its_stages_but_is_not_read_as_finished(out, client):
    with pytest.raises(KeyboardInterrupt):
        run_toy(out, client=client, after=fail)
    assert set(outputs(out)) == {"stages/number.parquet", "stages/square.parquet"}
    with pytest.raises(InputError, match="no finished run"):
        StoredRun(out)


def test_only_files_that_a_run_wrote_are_removed(out, client):
    folder = open_folder(out)
    folder.write("thesis.tex", b"mine")
    run_toy(out, client=client, after=lambda run: run.write("plots/old.txt", b"old"))
    folder.write("plots/mine.txt", b"mine")
    run_toy(out, client=client)
    assert {name for name in outputs(out) if name.endswith((".tex", ".txt"))} == {
        "thesis.tex",
        "plots/mine.txt",
    }


def test_a_manifest_cannot_have_files_outside_its_folder_removed(tmp_path, client):
    run_toy(tmp_path / "run", client=client)
    (tmp_path / "mine").touch()
    manifest = StoredRun(tmp_path / "run").manifest
    manifest["files"] |= {"../mine": "", str(tmp_path / "mine"): ""}
    (tmp_path / "run/manifest.json").write_text(json.dumps(manifest))
    shutil.rmtree(tmp_path / "run/.neascreen")  # as when the folder came from elsewhere
    run_toy(tmp_path / "run", client=client)
    assert (tmp_path / "mine").exists()


@pytest.mark.parametrize("name", ["manifest.json", "best.csv", "stages/notes.txt"])
def test_a_strangers_file_is_never_overwritten(out, name):
    open_folder(out).write(name, b"{}")
    with pytest.raises(InputError, match="is not a run folder"):
        run_toy(out)
    assert open_folder(out).names("") == [name]


def test_a_second_run_is_refused_while_the_first_is_alive(out, client):
    def start_another(run):
        with pytest.raises(InputError, match="is in use"):
            run_toy(out, client=client)

    run_toy(out, client=client, after=start_another)
    assert StoredRun(out).file("best.csv").exists()


@pytest.mark.parametrize(
    ("host", "age_s", "blocks"),
    [("elsewhere", 1, True), ("elsewhere", 100, False), (socket.gethostname(), 1, False)],
)
def test_a_lease_blocks_only_while_its_holder_may_be_alive(tmp_path, client, host, age_s, blocks):
    out = f"memory://{tmp_path.name}"
    lease = {"host": host, "pid": 2**22 + 1, "token": "x", "renewed_unix_s": time.time() - age_s}
    open_folder(out).write(".neascreen/lease.json", json.dumps(lease).encode())
    if blocks:
        with pytest.raises(InputError, match="on elsewhere"):
            run_toy(out, client=client)
    else:
        assert run_toy(out, client=client)["square"]["kept"] == 30


def test_a_folder_from_a_later_release_is_left_alone(tmp_path):
    (tmp_path / "manifest.json").write_text('{"program": "neascreen", "format_version": 2}')
    for use in (StoredRun, run_toy):
        with pytest.raises(InputError, match="upgrade neascreen"):
            use(tmp_path)


def fill_disk_after(patch, operations):
    done = itertools.count()

    def limited(operation):
        def operate(*arguments):
            if next(done) >= operations:
                raise OSError(errno.ENOSPC, "No space left on device")
            return operation(*arguments)

        return operate

    for name in ("write", "put", "take"):
        patch.setattr(LocalFolder, name, limited(getattr(LocalFolder, name)))
    patch.setattr(folder, "_merge", limited(folder._merge))


def test_a_disk_that_fills_at_any_write_leaves_one_whole_run_and_loses_no_chunk(
    tmp_path, client, monkeypatch
):
    monkeypatch.setattr(runner, "MOST_ROWS_IN_MEMORY", 0)
    old, new = ["rows=12"], ["rows=12", "square.offset=1"]
    run_toy(tmp_path / "whole", new, client)
    for operations in itertools.count():
        out = tmp_path / str(operations)
        run_toy(out, old, client)
        before = outputs(out)
        with monkeypatch.context() as patch:
            fill_disk_after(patch, operations)
            try:
                run_toy(out, new, client)
                break
            except OSError:
                pass
        if outputs(out) != before:
            with pytest.raises(InputError, match="cut short while saving"):
                StoredRun(out)
        assert run_toy(out, new, client)["square"]["tasks"] == max(2 - operations, 0)
        assert (out / "best.csv").read_bytes() == (tmp_path / "whole/best.csv").read_bytes()
    assert operations > 8


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_a_full_disk_is_called_so_when_polars_meets_it(tmp_path, client):
    table = pl.select(n=pl.int_range(100_000))
    with pytest.raises(OSError, match="No space left"):
        run_toy(tmp_path, client=client, after=lambda run: table.write_parquet("/dev/full"))


@pytest.mark.parametrize(
    ("name", "message"), [("file", "is a file"), ("file/run", "is a file"), (None, "open")]
)
def test_an_unusable_folder_is_bad_input(tmp_path, name, message):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match=message):
        run_toy(tmp_path / name if name else "no-such-protocol://run")
