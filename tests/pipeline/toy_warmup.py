"""Two compile jobs that can only finish if they run side by side."""

import os

from processes import wait_until

from neascreen._jit.cache import cache_root


def job():
    log = cache_root() / "jobs.log"
    with log.open("a") as file:
        file.write(f"{os.getpid()}\n")
    wait_until(lambda: len(log.read_text().split()) >= 2)


def other_job():
    job()


COMPILE_JOBS = (job, other_job)
