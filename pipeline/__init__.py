"""The driver: command line, settings files, Dask, the run folder and exports."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pipeline.comparing import compare
    from pipeline.debris_screening import debris
    from pipeline.errors import RunError
    from pipeline.flybys import flyby
    from pipeline.rerunning import rerun
    from pipeline.screening import screen
    from pipeline.store.stored import StoredRun
    from pipeline.sweeping import sweep
    from pipeline.touring import tour

__all__ = ["RunError", "StoredRun", "compare", "debris", "flyby", "rerun", "screen", "sweep", "tour"]

# Imported on first use, so that the command starts quickly.
_MODULES = {
    "RunError": "errors",
    "StoredRun": "store.stored",
    "compare": "comparing",
    "debris": "debris_screening",
    "flyby": "flybys",
    "rerun": "rerunning",
    "screen": "screening",
    "sweep": "sweeping",
    "tour": "touring",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'pipeline' has no attribute '{name}'")
    return getattr(importlib.import_module(f"pipeline.{_MODULES[name]}"), name)
