"""A screen on three hosts, each a network namespace that the test makes. No traffic leaves them."""

import os
import shutil
import subprocess

import pytest
from processes import HTTP_ON_LOOPBACK, SILENT, wait_until

HEAD_ADDRESS = "10.77.0.1"
SCHEDULER = f"tcp://{HEAD_ADDRESS}:8786"
# By default Dask gives a silent peer 30 s, and it takes no less than 11.
IMPATIENT = {
    "DASK_DISTRIBUTED__COMM__TIMEOUTS__TCP": "11s",
    "DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "3s",
}


def ip(command):
    subprocess.run(["ip", *command.split()], check=True, capture_output=True)


def on(host, hidden_folder=None):
    """The start of a command that runs on this host, where `hidden_folder` is empty."""
    hide = ("sh", "-c", 'mount -t tmpfs none "$0" && exec "$@"', str(hidden_folder))
    return ("ip", "netns", "exec", host, *(hide if hidden_folder else ()))


@pytest.fixture
def hosts(tmp_path):
    """The head and two nodes. Node n has the address 10.77.n.2, and a cable of its own to the head."""
    head, *nodes = names = [f"neascreen-{os.getpid()}-{number}" for number in range(3)]
    made = []
    try:
        for name in names:
            ip(f"netns add {name}")
            made.append(name)
            ip(f"-n {name} link set lo up")
        ip(f"-n {head} address add {HEAD_ADDRESS}/32 dev lo")
        for n, node in enumerate(nodes, 1):
            ip(f"-n {head} link add cable{n} type veth peer name cable netns {node}")
            for host, cable, end in ((head, f"cable{n}", 1), (node, "cable", 2)):
                ip(f"-n {host} address add 10.77.{n}.{end}/24 dev {cable}")
                ip(f"-n {host} link set {cable} up")
            ip(f"-n {node} route add {HEAD_ADDRESS} via 10.77.{n}.1")
        subprocess.run([*on(head, tmp_path), "true"], check=True, capture_output=True)
    except (FileNotFoundError, subprocess.CalledProcessError):
        pytest.skip("network namespaces cannot be made here")
    else:
        yield names
    finally:
        for name in made:
            ip(f"netns delete {name}")


def test_a_screen_needs_no_shared_folder_and_outlives_a_node_that_is_cut_off(
    tmp_path, hosts, launch, small_mission, small_run
):
    head, *nodes = hosts
    private = shutil.copytree(small_mission.parent, tmp_path / "head")
    log = private / "scheduler.log"
    with log.open("w") as file:
        where = ("--host", HEAD_ADDRESS, "--port", "8786", *HTTP_ON_LOOPBACK)
        launch("-m", "dask", "scheduler", *where, prefix=on(head), env=IMPATIENT, stderr=file)
    wait_until(lambda: "Scheduler at" in log.read_text())
    for n, node in enumerate(nodes, 1):
        where = (SCHEDULER, "--host", f"10.77.{n}.2", "--nthreads", "1", "--no-nanny", *HTTP_ON_LOOPBACK)
        launch("-m", "dask", "worker", *where, prefix=on(node, private), cwd=tmp_path, **SILENT)
    wait_until(lambda: log.read_text().count("Register worker") == 2)

    out = private / "run"
    command = ("screen", private / small_mission.name, "--out", out, "--scheduler", SCHEDULER)
    driver = launch("-m", "pipeline", *command, prefix=on(head), env=IMPATIENT, **SILENT)
    wait_until(lambda: any(out.glob(".neascreen/cache/filter/*/rows.*")) or driver.poll() is not None)
    ip(f"-n {nodes[1]} link set cable down")  # nothing tells the head

    assert driver.wait(300) == 0
    assert any("Remove worker" in line and "10.77.2.2" in line for line in log.read_text().splitlines())
    for name in ("shortlist.csv", *small_run.manifest["trajectories"].values()):
        assert (out / name).read_bytes() == small_run.file(name).read_bytes()
