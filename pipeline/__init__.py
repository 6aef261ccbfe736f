"""The driver: command line, settings files, Dask, the run folder and exports."""

import importlib
from typing import TYPE_CHECKING, Any

from neascreen._packages import require_own_packages

require_own_packages()

if TYPE_CHECKING:
    from pipeline.errors import RunError as RunError
    from pipeline.store.stored import StoredRun as StoredRun
    from pipeline.workflows.compare import compare as compare
    from pipeline.workflows.debris import debris as debris
    from pipeline.workflows.flyby import flyby as flyby
    from pipeline.workflows.margins import margins as margins
    from pipeline.workflows.rerun import rerun as rerun
    from pipeline.workflows.screen import screen as screen
    from pipeline.workflows.sweep import sweep as sweep
    from pipeline.workflows.tour import tour as tour
    from pipeline.workflows.verify import verify as verify

# Imported on first use, so that the command starts quickly.
_WORKFLOWS = "compare", "debris", "flyby", "margins", "rerun", "screen", "sweep", "tour", "verify"
_MODULES = {"RunError": "errors", "StoredRun": "store.stored"}
_MODULES |= {name: f"workflows.{name}" for name in _WORKFLOWS}
__all__ = [*_MODULES]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'pipeline' has no attribute '{name}'")
    return getattr(importlib.import_module(f"pipeline.{_MODULES[name]}"), name)
