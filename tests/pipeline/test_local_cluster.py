"""The self-started cluster, with real processes that are made to die."""

import logging
import math
import os
import signal
import subprocess
import time

import dask
import polars as pl
import psutil
import pytest
import toy_chain
from processes import SILENT, has_ended, wait_until
from toy_chain import run_toy

from neascreen._model import Model
from neascreen.errors import InputError
from pipeline import RunError, StoredRun
from stages.common.stage import Stage, with_verdict

FIRST_ROWS = [0, 6, 13, 20, 26, 33]  # of the six chunks of the stage `square`


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory, client):
    out = tmp_path_factory.mktemp("undisturbed")
    run_toy(out, client=client)
    return (out / "best.csv").read_bytes()


class HeldRun:
    """A driver on one worker, held inside the last chunk to be computed."""

    def __init__(self, launch, folder):
        self.out, self.log = folder / "run", folder / "log"
        self.settings = [f"square.log={self.log}", "square.hold_after=6", "cluster.workers=1"]
        self.driver = launch(toy_chain.__file__, self.out, *self.settings, **SILENT)
        wait_until(lambda: len(list(self.out.glob(".neascreen/cache/square/*/rows.*"))) == 5)
        wait_until(lambda: len(self.started()) == 6)
        self.held_row, self.worker = self.started()[-1]
        self.children = psutil.Process(self.driver.pid).children(recursive=True)

    def started(self):
        return [tuple(map(int, line.split())) for line in self.log.read_text().splitlines()]

    def assert_only_the_held_chunk_was_redone(self):
        """Perhaps in several pieces."""
        first_rows = [row for row, _ in self.started()]
        before, again = sorted(first_rows[:6]), sorted(first_rows[6:])
        next_chunk = min((row for row in FIRST_ROWS if row > self.held_row), default=math.inf)
        assert before == FIRST_ROWS
        assert again[0] == self.held_row and again[-1] < next_chunk and len(set(again)) == len(again)


def test_a_worker_killed_mid_stage_is_replaced(tmp_path, launch, undisturbed):
    run = HeldRun(launch, tmp_path)
    os.kill(run.worker, signal.SIGKILL)
    assert run.driver.wait(120) == 0
    assert (run.out / "best.csv").read_bytes() == undisturbed
    run.assert_only_the_held_chunk_was_redone()


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_a_driver_killed_mid_stage_resumes_and_leaves_no_process(tmp_path, launch, client, undisturbed, how):
    run = HeldRun(launch, tmp_path)
    with pytest.raises(InputError, match="is in use"):
        run_toy(run.out, run.settings, client)
    run.driver.send_signal(how)
    run.driver.wait(120)
    wait_until(lambda: all(map(has_ended, run.children)))
    run_toy(run.out, run.settings, client)
    assert (run.out / "best.csv").read_bytes() == undisturbed
    run.assert_only_the_held_chunk_was_redone()


def test_a_row_that_hangs_or_crashes_costs_only_itself(tmp_path):
    faults = ["square.faults={b1='hang', b20='crash'}", "cluster.task_limit_s=2", "cluster.workers=2"]
    stage = run_toy(tmp_path, faults)["square"]
    assert stage["lost"] == {"b1": "no result within 2 s", "b20": "the process crashed (Segmentation fault)"}
    kept = StoredRun(tmp_path).stage("square").filter("kept").collect()
    assert kept["square"].to_list() == [n * n for n in range(40) if n % 4 != 3 and n not in (1, 20)]


def test_workers_have_one_thread_and_everything_listens_on_loopback(tmp_path):
    def threads(rows, _):
        return with_verdict(rows.with_columns(threads=pl.thread_pool_size(), pid=os.getpid()))

    def inspect(run):
        stage = Stage("threads", threads, Model(), {"threads": pl.Int64, "pid": pl.Int64}, 1)
        seen = run.runner.map(stage, pl.DataFrame({"n": range(4)}))
        assert seen["threads"].to_list() == [1] * 4
        fork_server = psutil.Process(seen["pid"][0]).parent()
        processes = [psutil.Process(), fork_server, *fork_server.children()]
        sockets = [s for process in processes for s in process.net_connections() if s.status == "LISTEN"]
        assert len(sockets) >= 3
        assert {s.laddr.ip for s in sockets} == {"127.0.0.1"}

    run_toy(tmp_path, ["cluster.workers=2"], after=inspect)


def test_compilation_is_shared_out_announced_and_done_once(tmp_path, launch):
    def run(out):
        call = f"run_toy({str(out)!r}, ['cluster.workers=2'], warmup='toy_warmup', quiet=False)"
        code = f"from toy_chain import run_toy; {call}"
        env = {"NEASCREEN_CACHE_DIR": str(tmp_path)}
        process = launch("-c", code, env=env, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
        said = process.communicate()[1]
        assert process.returncode == 0, said
        return said

    assert "Compiling" in run(tmp_path / "first")
    assert "Compiling" not in run(tmp_path / "second")
    workers = (tmp_path / "jobs.log").read_text().split()
    assert len(workers) == len(set(workers)) == 2


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        ("raise OSError('no room')", "OSError.*no room"),
        ("import distributed; distributed.Worker.start_unsafe = lambda _: 1 / 0", "ZeroDivisionError"),
        ("import os; os._exit(3)", "its process ended at once"),
    ],
    ids=["when made", "when started", "by dying"],
)
def test_a_worker_that_cannot_start_is_reported_at_once(tmp_path, script, cause):
    (preload := tmp_path / "faulty_preload.py").write_text(script)
    started = time.monotonic()
    with (
        dask.config.set({"distributed.worker.preload": [str(preload)]}),
        pytest.raises(RunError, match=f"a local worker could not start: {cause}"),
    ):
        run_toy(tmp_path / "run", ["cluster.workers=2", "cluster.wait_s=100"])
    assert time.monotonic() - started < 60


def test_workers_log_nothing_and_leave_ctrl_c_to_the_driver(tmp_path):
    def habits(rows, _):
        is_deaf = signal.getsignal(signal.SIGINT) == signal.SIG_IGN
        is_mute = not logging.getLogger().isEnabledFor(logging.CRITICAL)
        return with_verdict(rows.with_columns(is_quiet=is_deaf and is_mute))

    def inspect(run):
        stage = Stage("habits", habits, Model(), {"is_quiet": pl.Boolean}, 1)
        assert run.runner.map(stage, pl.DataFrame({"n": [0]}))["is_quiet"].item()

    run_toy(tmp_path, ["cluster.workers=1"], after=inspect)


USERS_SCRIPT = """
import logging, multiprocessing, os, signal, sys, time

def child():
    logging.warning("the child logs")
    try:
        os.kill(os.getpid(), signal.SIGINT)
        time.sleep(20)
    except KeyboardInterrupt:
        logging.warning("the child is interrupted")

if __name__ == "__main__":
    from toy_chain import run_toy

    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits "ignore"
    before = dict(os.environ)
    run_toy(sys.argv[1], ["cluster.workers=1"])
    assert dict(os.environ) == before
    process = multiprocessing.get_context("forkserver").Process(target=child)
    process.start()
    process.join()
"""


@pytest.mark.skipif(os.name == "nt", reason="has no fork server")
def test_a_scripts_own_processes_log_and_take_ctrl_c_after_a_run(tmp_path, launch):
    (script := tmp_path / "script.py").write_text(USERS_SCRIPT)
    process = launch(script, tmp_path / "run", stderr=subprocess.PIPE, text=True)
    said = process.communicate()[1]
    assert process.returncode == 0, said
    assert "the child logs" in said and "the child is interrupted" in said
