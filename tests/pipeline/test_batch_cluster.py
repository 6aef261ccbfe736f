"""Batch systems: the job scripts, and runs on a stand-in for Slurm that executes them on this machine."""

import contextlib
import os
import shutil
import signal
import socket
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import dask
import pytest
from processes import wait_until
from toy_chain import run_toy

from neascreen.errors import InputError
from pipeline import RunError
from pipeline.execution.cluster import batch
from pipeline.execution.cluster.connect import _import_jobqueue, batch_cluster
from pipeline.settings.cluster import ClusterSettings
from pipeline.settings.loading import load_settings, shipped_config
from stages.common.settings import ScreenSettings

# A job is a process group, and a file under queue/ that is named after it.
COMMANDS = {
    "sbatch": """
        grep -q -e '-p closed' "$1" && { echo 'invalid partition' >&2; exit 1; }
        setsid bash -c "$(cat "$1")"$'\\n''sleep 0.5; rm "$QUEUE/$$"' >/dev/null 2>&1 </dev/null &
        touch "$QUEUE/$!"; echo "Submitted batch job $!"
    """,
    "squeue": 'ls "$QUEUE"',
    "scancel": 'rm "$QUEUE/$1" && kill -KILL -- "-$1"',
}
CLUSTER = {"cluster.kind": "slurm", "cluster.host": "127.0.0.1", "cluster.options.nanny": False}


@pytest.fixture
def queue(tmp_path, monkeypatch):
    if not shutil.which("setsid"):
        pytest.skip("needs setsid")
    for name, script in COMMANDS.items():
        (tmp_path / name).write_text(f"#!/usr/bin/env bash\n{script}\n")
        (tmp_path / name).chmod(0o755)
    _import_jobqueue()  # which only the main thread may do
    (queue := tmp_path / "queue").mkdir()
    here = Path(__file__).parent
    monkeypatch.setenv("PYTHONPATH", f"{here.parents[1]}{os.pathsep}{here}")
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.setenv("QUEUE", str(queue))
    monkeypatch.setattr(batch, "_POLL_S", 0.2)
    yield queue
    for job in queue.iterdir():
        with contextlib.suppress(ProcessLookupError):
            os.killpg(int(job.name), signal.SIGKILL)


def test_a_job_that_reaches_its_wall_time_is_replaced(tmp_path, queue):
    log, chunks = tmp_path / "log", tmp_path / "run/.neascreen/cache/square"
    settings = CLUSTER | {"square.log": log, "square.hold_after": 3}
    with ThreadPoolExecutor() as background:
        running = background.submit(run_toy, tmp_path / "run", settings)
        wait_until(lambda: running.done() or len(list(chunks.glob("*/rows.*"))) == 2)
        assert not running.done(), running.result()
        wait_until(lambda: log.read_text().count("\n") == 3)
        (job,) = queue.iterdir()
        os.killpg(int(job.name), signal.SIGKILL)
        job.unlink()
        assert running.result()["square"]["kept"] == 30
    assert log.read_text().count("\n") == 7  # six chunks, and the held one again
    assert not list(queue.iterdir())


def test_jobs_that_cannot_start_end_the_run(tmp_path, queue):
    with pytest.raises(InputError, match="refused the job: invalid partition"):
        run_toy(tmp_path / "run", CLUSTER | {"cluster.queue": "closed"})
    with pytest.raises(RunError, match="ended before any work was done"):
        run_toy(tmp_path / "run", CLUSTER | {"cluster.options.python": "false"})


@pytest.mark.parametrize(
    ("kind", "directives"),
    [
        (
            "slurm",
            ["#SBATCH --cpus-per-task=16", "#SBATCH --mem=32G", "#SBATCH -t 00:30:00", "#SBATCH -p long"],
        ),
        ("pbs", ["#PBS -l select=1:ncpus=16:mem=32GB", "#PBS -l walltime=00:30:00", "#PBS -q long"]),
    ],
)
def test_the_job_script_of_the_shipped_example(monkeypatch, kind, directives):
    overrides = [f"cluster.kind={kind}", "cluster.interface=", "cluster.host=127.0.0.1", "cluster.queue=long"]
    overrides += ["cluster.options.job_script_prologue=['module load python']", "cluster.walltime=00:30:00"]
    _, settings = load_settings(ScreenSettings, shipped_config("slurm.toml"), overrides)
    monkeypatch.setattr(shutil, "which", lambda command: None)
    with pytest.raises(InputError, match="this machine has no"), batch_cluster(settings):
        pass
    monkeypatch.setattr(shutil, "which", lambda command: command)
    with batch_cluster(settings) as cluster:
        script = cluster.job_script()
    assert signal.getsignal(signal.SIGINT) in (signal.default_int_handler, signal.SIG_IGN)
    assert {*directives, "export POLARS_MAX_THREADS=1", "module load python"} <= set(script.splitlines())
    assert all(
        part in script for part in ("--host 127.0.0.1", "tls://127.0.0.1:", "--nthreads 1", "--nworkers 16")
    )


@pytest.mark.parametrize(
    ("own", "directives"),
    [({}, {"#SBATCH -t 04:00:00", "#SBATCH --mem=9G"}), ({"walltime": "00:10:00"}, {"#SBATCH -t 00:10:00"})],
)
def test_a_sites_jobqueue_settings_are_kept(monkeypatch, own, directives):
    monkeypatch.setattr(shutil, "which", lambda command: command)
    _import_jobqueue()
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    site = {
        "walltime": "04:00:00",
        "memory": "9GiB",
        "job-script-prologue": ["module load site"],
        "worker-extra-args": ["--worker-port", "50000:50100"],
        "scheduler-options": {"port": port},
    }
    settings = ClusterSettings(kind="slurm", host="127.0.0.1", **own)
    with (
        dask.config.set({f"jobqueue.slurm.{key}": site[key] for key in site}),
        batch_cluster(settings) as cluster,
    ):
        script = cluster.job_script()
    assert {*directives, "module load site", "export POLARS_MAX_THREADS=1"} <= set(script.splitlines())
    assert "--worker-port 50000:50100" in script and f"tls://127.0.0.1:{port} " in script


def test_without_site_settings_a_job_has_an_hour(monkeypatch):
    monkeypatch.setattr(shutil, "which", lambda command: command)
    with batch_cluster(ClusterSettings(kind="slurm", host="127.0.0.1")) as cluster:
        assert "#SBATCH -t 01:00:00" in cluster.job_script()
