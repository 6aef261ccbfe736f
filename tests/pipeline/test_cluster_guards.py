"""Every cluster that a run starts is encrypted, and a job's size is read as it was meant."""

import importlib.util
import shlex
import shutil
from pathlib import Path

import dask
import pytest
import yaml
from distributed import Client, Security
from test_batch_cluster import CLUSTER, queue  # noqa: F401
from toy_chain import run_toy

from neascreen.errors import InputError
from pipeline.execution.cluster.connect import _import_jobqueue, batch_cluster, connect
from pipeline.settings.cluster import ClusterSettings
from pipeline.settings.loading import take_cluster

TLS = "distributed.comm.tls"


def in_dask(file, roles=("client", "scheduler", "worker")):
    return {f"{TLS}.ca-file": file} | {f"{TLS}.{role}.cert": file for role in roles}


@pytest.fixture
def pem(tmp_path, monkeypatch):
    """A certificate and its key in one file, in the current folder, which is also the home."""
    made = Security.temporary()
    (file := tmp_path / "my cluster.pem").write_text(made.tls_worker_cert + made.tls_worker_key)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("USERPROFILE", str(tmp_path))
    return file


@pytest.fixture
def job_script(monkeypatch):
    monkeypatch.setattr(shutil, "which", lambda command: command)
    _import_jobqueue()

    def job_script(config=None, **keys):
        settings = take_cluster({"cluster": {"kind": "slurm", "host": "127.0.0.1"} | keys})
        with dask.config.set(config or {}), batch_cluster(settings) as cluster:
            return cluster.job_script()

    return job_script


@pytest.mark.parametrize("written", ["my cluster.pem", "~/my cluster.pem"])
@pytest.mark.parametrize("place", ["dask", "cluster"])
def test_a_job_gets_whole_paths_to_the_users_certificate(job_script, pem, written, place):
    if place == "dask":
        script = job_script(in_dask(written))
    else:
        script = job_script(tls_ca_file=written, tls_cert_file=written)
    words = shlex.split(script.splitlines()[-1])
    assert words[3].startswith("tls://127.0.0.1:")
    for option in ("--tls-ca-file", "--tls-cert", "--tls-key"):
        assert Path(words[words.index(option) + 1]).samefile(pem)
        assert Path(words[words.index(option) + 1]).is_absolute()


@pytest.mark.parametrize("has_certificate", [True, False])
def test_a_batch_run_with_encryption_required(tmp_path, pem, queue, has_certificate):  # noqa: F811
    (tmp_path / "pipeline.py").write_text("open('ran', 'w')")  # in the job's folder
    config = {"distributed.comm.require-encryption": True} | (in_dask(pem.name) if has_certificate else {})
    with dask.config.set(config):
        assert run_toy(tmp_path / "run", CLUSTER | {"cluster.wait_s": 120})["square"]["kept"] == 30
    assert not list(tmp_path.glob(".neascreen-tls-*")) and not (tmp_path / "ran").exists()


def test_a_local_run_with_encryption_required(tmp_path, monkeypatch):
    monkeypatch.setenv("DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION", "True")
    monkeypatch.setenv("PYTHONWARNINGS", "error:distributed.compatibility:DeprecationWarning")
    with dask.config.set({"distributed.comm.require-encryption": True}):
        assert run_toy(tmp_path / "run", {"cluster.workers": 1})["square"]["kept"] == 30


def test_a_local_cluster_admits_no_client_without_its_key():
    with connect(ClusterSettings(workers=1)) as connection:
        address = connection.client.scheduler.address
        assert address.startswith("tls://127.0.0.1:")
        with pytest.raises(OSError):
            Client(address.replace("tls", "tcp"), timeout=1, set_as_default=False)


def test_unusable_certificates_are_refused(job_script, pem):
    with pytest.raises(InputError, match=r"no distributed\.comm\.tls\.scheduler\.cert"):
        job_script(in_dask(str(pem), ["client"]))
    with pytest.raises(InputError, match=r"no TLS file .*absent\.pem"):
        job_script(in_dask("absent.pem"))
    pem.write_text(Security.temporary().tls_worker_cert)
    with pytest.raises(InputError, match="a certificate and its key"):
        job_script(in_dask(str(pem)))


def test_a_host_wins_over_the_sites_interface(job_script):
    script = job_script({"jobqueue.slurm.interface": "ib0"})
    assert "--host 127.0.0.1" in script and "--interface" not in script


def test_a_dashboard_needs_bokeh(monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(InputError, match="pip install bokeh"):
        take_cluster({"cluster": {"dashboard_port": 8787}})


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"memory": "4000"}, '"4000MB"'),
        ({"memory": 4000}, '"4000MB"'),
        ({"memory": "4 kB"}, 'write "2GiB"'),
        ({"memory": "2GB", "cores": 16}, 'write "32GiB"'),
        ({"walltime": "02:00"}, 'write "02:00:00"'),
        ({"walltime": 90}, '"02:00:00"'),
        ({"walltime": "2h"}, '"02:00:00"'),
        ({"walltime": "1-00:00:00", "kind": "pbs"}, '"36:00:00"'),
        ({"options": {"walltime": "02:00"}}, 'write "02:00:00"'),
        ({"options": {"memory": "4000"}}, '"4000MB"'),
        ({"jobs": 1e9}, "10000"),
        ({"tls_key_file": "key.pem"}, "needs both"),
    ],
)
def test_a_job_that_would_be_misread_is_refused(job_script, keys, words):
    with pytest.raises(InputError, match=words):
        job_script(**keys)


@pytest.mark.parametrize(
    ("line", "words", "own"),
    [
        ("walltime: 10:30:00", 'in quotes, as in "10:30:00"', {"walltime": "10:30:00"}),
        ("memory: 4000", '"4000MB"', {"memory": "4G"}),
    ],
)
def test_so_is_one_in_the_sites_file(job_script, line, words, own):
    site = {f"jobqueue.slurm.{key}": value for key, value in yaml.safe_load(line).items()}
    with pytest.raises(InputError, match=rf"jobqueue\.yaml.*{words}"):
        job_script(site)
    assert "#SBATCH" in job_script(site, **own)


@pytest.mark.parametrize("walltime", ["48:00:00", "2-00:00:00", "2-12", "0:30:00"])
def test_plain_wall_times_reach_slurm(job_script, walltime):
    assert f"#SBATCH -t {walltime}\n" in job_script(walltime=walltime)
