"""Clusters that someone else started."""

import json
import shutil
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from processes import start_scheduler, start_worker, wait_until
from toy_chain import run_toy

import pipeline
from neascreen.errors import InputError
from pipeline import RunError


def test_a_worker_with_other_code_is_refused(tmp_path, launch):
    for package in ("neascreen", "stages", "pipeline"):
        shutil.copytree(Path(pipeline.__file__).parents[1] / package, tmp_path / "edited" / package)
    with (tmp_path / "edited/stages/stage.py").open("a") as file:
        file.write("# edited\n")
    _, file = start_scheduler(launch, tmp_path)
    start_worker(launch, file, tmp_path / "worker", env={"PYTHONPATH": str(tmp_path / "edited")})
    with pytest.raises(InputError, match=r"worker at tcp://127.0.0.1:\d+ is refused: code is \w+ there"):
        run_toy(tmp_path / "run", {"cluster.scheduler": file})


def test_a_run_outlives_its_last_worker_and_its_scheduler(tmp_path, launch, client):
    """As when a batch system ends jobs at their wall time."""
    scheduler, file = start_scheduler(launch, tmp_path)
    log, chunks = tmp_path / "log", tmp_path / "run/.neascreen/cache/square"
    settings = {"square.log": log, "square.hold_after": 3, "cluster.scheduler": file}
    worker = start_worker(launch, file, tmp_path / "worker")
    with ThreadPoolExecutor() as background:
        running = background.submit(run_toy, tmp_path / "run", settings)
        try:
            wait_until(lambda: len(list(chunks.glob("*/rows.*"))) == 2 and log.read_text().count("\n") == 3)
            worker.kill()
            with pytest.raises(RunError, match="no worker came in 2 s"):
                run_toy(tmp_path / "impatient", settings | {"cluster.wait_s": 2})
            assert not running.done()
        finally:
            scheduler.kill()
        with pytest.raises(RunError, match="scheduler was lost"):
            running.result()
    del settings["cluster.scheduler"]
    assert run_toy(tmp_path / "run", settings, client)["square"]["tasks"] == 4


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl to make a certificate")
def test_tls(tmp_path, launch):
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    request = "openssl req -x509 -newkey rsa:2048 -nodes -days 1 -subj /CN=localhost"
    subprocess.run([*request.split(), "-keyout", key, "-out", certificate], check=True, capture_output=True)
    options = ("--protocol", "tls", "--tls-ca-file", certificate, "--tls-cert", certificate, "--tls-key", key)
    _, file = start_scheduler(launch, tmp_path, *options)
    start_worker(launch, file, tmp_path / "worker", *options)
    address = json.loads(file.read_text())["address"]
    assert address.startswith("tls://")
    with pytest.raises(InputError, match="needs tls_ca_file"):
        run_toy(tmp_path / "run", {"cluster.scheduler": address})
    cluster = {
        "scheduler": address,
        "tls_ca_file": certificate,
        "tls_cert_file": certificate,
        "tls_key_file": key,
    }
    assert run_toy(tmp_path / "run", {"cluster": cluster})["square"]["computed_rows"] == 30


def test_a_wrong_scheduler_is_reported_before_any_work(tmp_path):
    (tmp_path / "other.json").write_text("[]")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        for scheduler, message in (
            (f"tcp://127.0.0.1:{closed.getsockname()[1]}", "cannot reach a Dask scheduler"),
            (tmp_path / "missing.json", "neither a file nor an address"),
            (tmp_path / "other.json", "not a Dask scheduler file"),
        ):
            with pytest.raises(InputError, match=message):
                run_toy(tmp_path / "run", {"cluster.scheduler": scheduler, "cluster.wait_s": 0.2})
    assert not (tmp_path / "run").exists()
