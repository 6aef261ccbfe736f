"""Keeps a forked process from hanging: Polars waits for ever on threads that a fork does not copy."""

import multiprocessing
import os
import threading

import polars as pl

from neascreen.errors import InputError

_PROBE_S = 10.0  # the probe takes milliseconds where Polars works
_working_in: list[int] = []  # the process that has used Polars here; a fork inherits the list


def require_working_polars() -> None:
    if os.getpid() in _working_in:
        return
    if _working_in or (_is_forked() and not _polars_answers()):
        raise InputError(
            "this process was forked from one that had used Polars, which hangs after a fork. Start workers "
            'with "spawn", as in multiprocessing.get_context("spawn").Pool(), under '
            '`if __name__ == "__main__":`; or find the bodies first, and hand them to the workers'
        )
    _working_in.append(os.getpid())


def _is_forked() -> bool:
    is_child = multiprocessing.parent_process() is not None
    return is_child and multiprocessing.get_start_method(allow_none=True) == "fork"


def _polars_answers() -> bool:
    """Try whether Polars still works here: the parent may have used it for work of its own."""
    query = pl.LazyFrame({"x": [2, 1]}).group_by("x").len().sort("x")
    probe = threading.Thread(target=lambda: query.collect(engine="streaming"), daemon=True)
    probe.start()
    probe.join(_PROBE_S)
    return not probe.is_alive()
