"""The driver: command line, settings files, Dask, the run folder and exports."""

import importlib
from typing import TYPE_CHECKING, Any

from neascreen._packages import require_own_packages

require_own_packages()

if TYPE_CHECKING:
    from pipeline.errors import RunError
    from pipeline.store.stored import StoredRun
    from pipeline.workflows.compare import compare
    from pipeline.workflows.debris import debris
    from pipeline.workflows.flyby import flyby
    from pipeline.workflows.margins import margins
    from pipeline.workflows.rerun import rerun
    from pipeline.workflows.screen import screen
    from pipeline.workflows.sweep import sweep
    from pipeline.workflows.tour import tour
    from pipeline.workflows.verify import verify

__all__ = [
    "RunError",
    "StoredRun",
    "compare",
    "debris",
    "flyby",
    "margins",
    "rerun",
    "screen",
    "sweep",
    "tour",
    "verify",
]

# Imported on first use, so that the command starts quickly. The others are in workflows/, under their names.
_MODULES = {"RunError": "errors", "StoredRun": "store.stored"}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'pipeline' has no attribute '{name}'")
    module = _MODULES.get(name, f"workflows.{name}")
    return getattr(importlib.import_module(f"pipeline.{module}"), name)
