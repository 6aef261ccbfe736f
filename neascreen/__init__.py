"""Screen asteroids for low-thrust missions. The names listed here are the library's public interface."""

import importlib
from typing import TYPE_CHECKING, Any

from neascreen._packages import require_own_packages

if TYPE_CHECKING:
    from neascreen.bodies.body import Body as Body
    from neascreen.bodies.body import State as State
    from neascreen.catalogue.lookup import find_body as find_body
    from neascreen.catalogue.source import load_catalogue as load_catalogue
    from neascreen.errors import InputError as InputError
    from neascreen.impulsive.lambert import LambertArcs as LambertArcs
    from neascreen.impulsive.lambert import LambertStatus as LambertStatus
    from neascreen.impulsive.lambert import lambert as lambert
    from neascreen.missions.edelbaum_table import estimate_propellant as estimate_propellant
    from neascreen.missions.offset import DepartureOffset as DepartureOffset
    from neascreen.missions.transfer import solve_transfer as solve_transfer
    from neascreen.missions.transfer_result import Transfer as Transfer
    from neascreen.spacecraft.model import Engine as Engine
    from neascreen.spacecraft.model import Spacecraft as Spacecraft
    from pipeline import StoredRun as StoredRun
    from pipeline import debris as debris
    from pipeline import flyby as flyby
    from pipeline import margins as margins
    from pipeline import screen as screen
    from pipeline import tour as tour

# Imported on first use, so that the command starts quickly.
_MODULES = {
    "Body": "bodies.body",
    "DepartureOffset": "missions.offset",
    "Engine": "spacecraft.model",
    "InputError": "errors",
    "LambertArcs": "impulsive.lambert",
    "LambertStatus": "impulsive.lambert",
    "Spacecraft": "spacecraft.model",
    "State": "bodies.body",
    "Transfer": "missions.transfer_result",
    "estimate_propellant": "missions.edelbaum_table",
    "find_body": "catalogue.lookup",
    "lambert": "impulsive.lambert",
    "load_catalogue": "catalogue.source",
    "solve_transfer": "missions.transfer",
}
_FROM_PIPELINE = ("StoredRun", "debris", "flyby", "margins", "screen", "tour")  # one import serves a notebook
__all__ = [*_MODULES, *_FROM_PIPELINE]


def __getattr__(name: str) -> Any:
    if name in _FROM_PIPELINE:
        require_own_packages()
        return getattr(importlib.import_module("pipeline"), name)
    if name not in _MODULES:
        raise AttributeError(f"module 'neascreen' has no attribute '{name}'")
    return getattr(importlib.import_module(f"neascreen.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
