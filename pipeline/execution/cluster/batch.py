"""The jobs of a batch cluster. dask-jobqueue submits and cancels them, but never looks at the queue."""

import getpass
import itertools
import re
import subprocess
import time
from dataclasses import dataclass
from typing import Any

from neascreen.errors import InputError
from pipeline.errors import RunError

_LIST_JOBS = {"slurm": ("squeue", "--noheader", "--format=%i", "--user"), "pbs": ("qselect", "-u")}
_POLL_S = 15  # a batch server is shared by many users


@dataclass
class _Submitted:
    job: Any
    chunks_before: int
    was_listed: bool = False  # one that the queue never shows may be on another cluster, so it is left alone


class BatchJobs:
    """A job that ends, as at its wall time, is replaced, provided that the run moved on during its life."""

    def __init__(self, cluster: Any, kind: str) -> None:
        self._cluster = cluster
        self._kind = kind
        self._numbers = itertools.count()
        self._jobs: list[_Submitted] = []
        self._next_poll = 0.0

    def submit(self, count: int, chunks_done: int = 0) -> None:
        spec, scheduler = self._cluster.new_spec, self._cluster.scheduler
        for _ in range(count):
            address = scheduler.contact_address or scheduler.address
            job = self._cluster.sync(_started, spec, address, f"neascreen-{next(self._numbers)}")
            self._jobs.append(_Submitted(job, chunks_done))
        self._list_queue()

    def replace_ended(self, chunks_done: int) -> list[str]:
        """Submit a job in place of each that has ended, and return the ids of those replaced."""
        if time.monotonic() < self._next_poll or (listed := self._list_queue()) is None:
            return []
        ended = [old for old in self._jobs if old.was_listed and old.job.job_id not in listed]
        self._jobs = [old for old in self._jobs if old not in ended]
        fruitful = [old.job.job_id for old in ended if chunks_done > old.chunks_before]
        if fruitful:
            self.submit(len(fruitful), chunks_done)
        if ended and not self._jobs:
            raise RunError(
                f"job {ended[-1].job.job_id} ended before any work was done, and no other is left; see its "
                "log, and check the interface, memory and walltime under [cluster]"
            )
        return fruitful

    def close(self) -> None:
        while self._jobs:
            self._cluster.sync(self._jobs.pop().job.close)

    def _list_queue(self) -> set[str] | None:
        self._next_poll = time.monotonic() + _POLL_S
        command = [*_LIST_JOBS[self._kind], getpass.getuser()]
        try:
            listing = subprocess.run(command, capture_output=True, text=True, check=True, timeout=60).stdout
        except (OSError, subprocess.SubprocessError):  # a busy server has not lost the jobs
            return None
        listed = set(re.findall(r"^\s*(\d+)", listing, re.MULTILINE))
        for submitted in self._jobs:
            submitted.was_listed |= submitted.job.job_id in listed
        return listed


async def _started(spec: dict[str, Any], address: str, name: str) -> Any:
    job = spec["cls"](address, **spec["options"] | {"name": name})
    try:
        await job.start()
    except (RuntimeError, ValueError) as error:
        said = " ".join(str(error).rpartition("stderr:")[2].split())
        raise InputError(f"the batch system refused the job: {said}") from None
    return job
