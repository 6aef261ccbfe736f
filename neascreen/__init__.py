"""Screen asteroids for low-thrust missions. The names listed here are the library's public interface."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from neascreen.catalogue.source import load_catalogue as load_catalogue
    from neascreen.errors import InputError as InputError
    from neascreen.finding import find_body as find_body
    from neascreen.impulsive.arcs import LambertArcs as LambertArcs
    from neascreen.impulsive.arcs import LambertStatus as LambertStatus
    from neascreen.impulsive.arcs import lambert as lambert
    from neascreen.lowthrust.edelbaum_table import estimate_propellant as estimate_propellant
    from neascreen.lowthrust.offset import DepartureOffset as DepartureOffset
    from neascreen.lowthrust.spacecraft import Engine as Engine
    from neascreen.lowthrust.spacecraft import Spacecraft as Spacecraft
    from neascreen.lowthrust.transfer import Transfer as Transfer
    from neascreen.lowthrust.transfer import solve_transfer as solve_transfer
    from neascreen.orbits.bodies import Body as Body
    from neascreen.orbits.bodies import State as State

# Imported on first use, so that the command starts quickly.
_MODULES = {
    "Body": "orbits.bodies",
    "DepartureOffset": "lowthrust.offset",
    "Engine": "lowthrust.spacecraft",
    "InputError": "errors",
    "LambertArcs": "impulsive.arcs",
    "LambertStatus": "impulsive.arcs",
    "Spacecraft": "lowthrust.spacecraft",
    "State": "orbits.bodies",
    "Transfer": "lowthrust.transfer",
    "estimate_propellant": "lowthrust.edelbaum_table",
    "find_body": "finding",
    "lambert": "impulsive.arcs",
    "load_catalogue": "catalogue.source",
    "solve_transfer": "lowthrust.transfer",
}
__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'neascreen' has no attribute '{name}'")
    return getattr(importlib.import_module(f"neascreen.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
