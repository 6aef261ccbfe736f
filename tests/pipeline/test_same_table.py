"""The real screen gives the same bytes wherever it runs, and whatever dies on the way."""

import json
import signal

import psutil
from distributed import Client
from processes import SILENT, start_scheduler, start_worker, wait_until

from pipeline import StoredRun, screen
from pipeline.cli import app as cli
from pipeline.execution.cluster.task import decode


def results(run):
    """The hashes of the shortlist, the trajectories and the stages' tables."""
    files = run.manifest["files"]
    assert len(run.shortlist) == 24
    return {name: files[name] for name in files if name.endswith((".csv", ".parquet"))}


def computed_rows(run):
    return {stage["name"]: stage["computed_rows"] for stage in run.manifest["stages"]}


def finished_rows(out):
    return sum(len(decode(chunk.read_bytes())) for chunk in out.glob(".neascreen/cache/optimize/*/rows.*"))


def frozen_in_optimize(launch, mission, out):
    """A driver and its only worker, which is stopped after its first chunk of the last stage."""
    driver = launch("-m", "pipeline", "screen", mission, "--out", out, "--workers", 1, **SILENT)
    wait_until(lambda: list(out.glob("stages/filter.parquet")))
    helpers = psutil.Process(driver.pid).children()  # the fork server, and the tracker of semaphores
    (worker,) = (child for helper in helpers for child in helper.children())
    wait_until(lambda: finished_rows(out))
    worker.send_signal(signal.SIGSTOP)
    return driver, worker


def test_on_one_local_worker(tmp_path, small_mission, small_run):
    assert cli.run(["screen", str(small_mission), "--out", str(tmp_path), "--workers", "1"]) == 0
    assert results(StoredRun(tmp_path)) == results(small_run)
    assert [run.manifest["cluster"]["threads"] for run in (StoredRun(tmp_path), small_run)] == [1, 2]


def test_on_a_scheduler_whose_workers_have_empty_folders(tmp_path, launch, small_mission, small_run):
    _, file = start_scheduler(launch, tmp_path)
    folders = [tmp_path / "first", tmp_path / "second"]
    for folder in folders:
        start_worker(launch, file, folder)
    address = json.loads(file.read_text())["address"]
    with Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=120)
    out = f"memory://{tmp_path.name}"  # which no worker can see
    assert cli.run(["screen", str(small_mission), "--out", out, "--scheduler", address]) == 0
    assert results(StoredRun(out)) == results(small_run)
    assert StoredRun(out).manifest["cluster"]["threads"] == 2
    assert not any(path for folder in folders for path in folder.iterdir())


def test_after_a_worker_is_killed(tmp_path, launch, small_mission, small_run):
    driver, worker = frozen_in_optimize(launch, small_mission, tmp_path)
    worker.kill()
    assert finished_rows(tmp_path) < computed_rows(small_run)["optimize"]
    assert driver.wait(120) == 0
    assert results(StoredRun(tmp_path)) == results(small_run)
    assert computed_rows(StoredRun(tmp_path))["optimize"] == computed_rows(small_run)["optimize"]


def test_after_the_driver_is_killed(tmp_path, launch, client, small_mission, small_run):
    driver, _ = frozen_in_optimize(launch, small_mission, tmp_path)
    driver.kill()
    driver.wait()
    missing = computed_rows(small_run)["optimize"] - finished_rows(tmp_path)
    resumed = screen(small_mission, tmp_path, client, quiet=True)
    assert results(resumed) == results(small_run)
    assert missing > 0
    assert computed_rows(resumed) == dict.fromkeys(resumed.stage_names, 0) | {"optimize": missing}
