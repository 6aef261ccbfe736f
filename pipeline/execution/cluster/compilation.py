"""Compile the kernels once per machine, sharing the work among the processes that need them.

A warm-up module has `COMPILE_JOBS`, a tuple of independent functions that each fill part of the disk cache.
"""

import functools
import hashlib
import importlib
import importlib.util
import sys
from pathlib import Path

import filelock

from neascreen._jit.cache import source_digest

DEFAULT_WARMUP = "neascreen.warmup.screen"


@functools.cache
def _markers(warmup: str) -> Path:
    """Return the folder that marks finished jobs. It lies among the kernels, and is deleted with them."""
    import llvmlite.binding as llvm
    import numba

    from neascreen._jit.hooks import kernel_folder

    spec = importlib.util.find_spec(warmup)
    assert spec is not None and spec.origin is not None, f"there is no module {warmup}"
    machine = (llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten(), sys.version_info[:2])
    key = repr((source_digest(Path(spec.origin)), numba.__version__, machine))
    return kernel_folder() / f"compiled-{hashlib.sha256(key.encode()).hexdigest()[:16]}"


def is_compiled(warmup: str | None) -> bool:
    return warmup is None or (_markers(warmup) / "all").exists()


def load_kernels() -> None:
    """Load the kernels of a screen, if they are on disk."""
    if is_compiled(DEFAULT_WARMUP):
        for job in importlib.import_module(DEFAULT_WARMUP).COMPILE_JOBS:
            job()


def ensure_compiled(warmup: str | None) -> None:
    if warmup is None or is_compiled(warmup):
        return
    jobs = importlib.import_module(warmup).COMPILE_JOBS
    # First take the jobs that nobody else is on; then wait for the rest, taking over from any who died.
    for blocking in (False, True):
        for job in jobs:
            done = _markers(job.__module__) / job.__name__  # several warm-ups share a job
            done.parent.mkdir(parents=True, exist_ok=True)
            try:
                with filelock.FileLock(done.with_suffix(".lock"), blocking=blocking):
                    if not done.exists():
                        job()
                        done.touch()
            except filelock.Timeout:
                continue
    _markers(warmup).mkdir(parents=True, exist_ok=True)
    (_markers(warmup) / "all").touch()
