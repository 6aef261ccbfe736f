"""What to tell someone who misnames a setting, or writes it in another unit."""

import difflib
import math
import re
from collections.abc import Sequence

from neascreen.orbits.constants import AU_KM, G0_M_S2, YEAR_DAYS

# For each end of a key: its unit as written, and how many of those make each unit that people use for it.
# The longer ends come first. Spellings are in lower case, and have _ for /.
_UNITS: dict[str, tuple[str, dict[str, float]]] = {
    "km_s": ("km/s", {"km_s kms kps": 1, "m_s ms mps": 1e-3, "km_h": 1 / 3600}),
    "mn": ("mN", {"mn millinewton": 1, "n newton": 1e3, "kn": 1e6, "un μn micronewton": 1e-3}),
    "kg": ("kg", {"kg kilogram": 1, "g gram": 1e-3, "t tonne": 1e3, "lb lbm": 0.45359237}),
    "days": ("days", {"d day": 1, "y yr year": YEAR_DAYS, "month": 30.4375, "week": 7, "h hr hour": 1 / 24}),
    "deg": ("degrees", {"deg degree °": 1, "rad radian": 180 / math.pi}),
    "au": ("au", {"au": 1, "km": 1 / AU_KM, "m": 1e-3 / AU_KM}),
    "km": ("km", {"km": 1, "m meter metre": 1e-3, "au": AU_KM}),
    "w": ("W", {"w watt": 1, "kw": 1e3}),
    "s": ("s", {"s sec second": 1, "min minute": 60, "h hr hour": 3600}),
}
_EXHAUST_SPEED = {"m_s": 1 / G0_M_S2, "km_s": 1e3 / G0_M_S2}  # in place of a specific impulse
_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(?![eE][-+]?\d)([^\d\s.,_].*?)\s*")
_SYNONYMS = {
    "maximum": "max",
    "minimum": "min",
    "ecc": "e",
    "eccentricity": "e",
    "inc": "i",
    "inclination": "i",
}
_LEAST_LIKENESS = 0.8  # that of a slip of the fingers


def _end_of(key: str) -> str | None:
    return next((end for end in _UNITS if key.endswith(f"_{end}")), None)


def _stem_of(key: str) -> str:
    return key.removesuffix(f"_{_end_of(key)}")


def _factor(key: str, unit: str) -> float | None:
    """Return the factor from `unit` to the key's own unit, if both are known."""
    if (end := _end_of(key)) is None:
        return None
    factors = _EXHAUST_SPEED if key == "isp_s" else {}
    factors = factors | {name: size for names, size in _UNITS[end][1].items() for name in names.split()}
    unit = unit.casefold().replace("/", "_").replace(" ", "")
    return factors.get(unit) or factors.get(unit.removesuffix("s"))


def _conversion(key: str, value: object, factor: float) -> str:
    unit = _UNITS[_end_of(key) or ""][0]
    if isinstance(value, int | float):
        return f"convert it to {unit}, and write {key} = {value * factor:.8g}"
    return f"convert it to {unit} (multiply by {factor:.8g}), and give it as {key}"


def unit_hint(key: str, text: str) -> str | None:
    """Say how to write a value such as "0.00174 N", if it has a unit and the key names one."""
    if not (quantity := _QUANTITY.fullmatch(text)) or (end := _end_of(key)) is None:
        return None
    factor = _factor(key, quantity[2])
    if factor is None:
        return f"convert it to {_UNITS[end][0]}, and write the number alone"
    if factor == 1:
        return "leave the unit out: it is part of the key's name"
    return _conversion(key, float(quantity[1]), factor)


def _words(key: str) -> set[str]:
    return {_SYNONYMS.get(word, word) for word in key.split("_")}


def key_hint(key: str, value: object, known: Sequence[str]) -> str:
    """Say what an unknown key may mean, guessing only where the words or the spelling nearly match."""
    key = key.lower()
    words = _words(key)
    for name in known:
        for cut in (place for place, letter in enumerate(key) if letter == "_"):
            factor = _factor(name, key[cut + 1 :])
            if factor and _words(key[:cut]) == _words(_stem_of(name)):
                return f"did you mean '{name}'?" if factor == 1 else _conversion(name, value, factor)
    same_side = [name for name in known if not {"min", "max"} <= words | _words(name)]
    close = (
        [name for name in known if words in (_words(name), _words(_stem_of(name)))]
        or difflib.get_close_matches(key, same_side, n=1, cutoff=_LEAST_LIKENESS)
        or [name for name in known if words < _words(name)]
    )
    if 0 < len(close) <= 2:
        return f"did you mean {' or '.join(map(repr, close))}?"
    return f"the keys here are {', '.join(known)}"
