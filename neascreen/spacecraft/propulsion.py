"""The engine as kernels see it, with the initial mass as the unit of mass.

Distance from the Sun is cut into zones, in each of which thrust and exhaust speed are smooth: the power
follows the array, or is held at its cap, or is too low and the engine is off. A throttle table lies within
one zone, however many rows it has.
"""

import functools
import itertools
import operator
from typing import Any, TypeAlias

import numpy as np
from numpy.polynomial import Polynomial

from neascreen._jit.jit import inlined
from neascreen._jit.vectors import Array, Number
from neascreen.errors import InputError
from neascreen.orbits.constants import G0_M_S2
from neascreen.orbits.units import SOLAR_UNITS, Units
from neascreen.spacecraft.model import MAX_COEFFICIENTS, Engine, Spacecraft, polynomial_value
from neascreen.spacecraft.table_lookup import table_curves
from neascreen.spacecraft.throttle_table import ISP_CUBIC, MAX_ROWS, PIECE_SIZE, THRUST_CUBIC, pieces_through

Propulsion: TypeAlias = Any  # one record of _PROPULSION
FOLLOWS_ARRAY, CAPPED, OFF = range(3)
_MAX_ZONES = 8
_FAR = 1e30
_PROPULSION = np.dtype(
    [
        ("acceleration", "f8"),  # at 1 au
        ("exhaust_speed", "f8"),  # at 1 au
        ("best_exhaust_speed", "f8"),  # from 0.3 to 3 au
        ("power", "f8", MAX_COEFFICIENTS),
        ("thrust", "f8", MAX_COEFFICIENTS),
        ("exhaust", "f8", MAX_COEFFICIENTS),
        ("power_terms", "i8"),
        ("thrust_terms", "i8"),
        ("exhaust_terms", "i8"),  # 1 if the exhaust speed is constant
        ("over_r_squared", "i8"),
        ("max_power", "f8"),
        ("zones", "i8"),
        ("zone_kind", "i8", _MAX_ZONES),
        ("zone_edge", "f8", _MAX_ZONES + 1),
        ("table_pieces", "i8"),  # 0 if thrust and exhaust speed are polynomials
        ("table", "f8", (MAX_ROWS + 1, PIECE_SIZE)),
    ]
)


class _Record(np.void):  # type: ignore[misc]
    """Its fields read as attributes, as in a kernel. NumPy's own `record` is ten times as slow at that."""


for _field in _PROPULSION.names or ():
    setattr(_Record, _field, property(operator.itemgetter(_field)))


def _power_w(engine: Engine, r_au: float) -> float:
    return polynomial_value(engine.power_w, r_au) / (r_au**2 if engine.power_over_r_squared else 1)


def _kind_at(engine: Engine, r_au: float) -> int:
    available = _power_w(engine, r_au)
    power = min(available, engine._most_power_w)
    if (
        available <= engine.min_power_w
        or power < engine._least_power_w
        or min(engine._thrust_and_isp(power)) <= 0
    ):
        return OFF
    return CAPPED if available > power else FOLLOWS_ARRAY


def _positive_roots(polynomial: Polynomial) -> list[float]:
    roots = map(complex, polynomial.trim().roots())
    return [root.real for root in roots if abs(root.imag) < 1e-9 and root.real > 1e-9]


def _zones(engine: Engine) -> tuple[list[float], list[int]]:
    """Edges and kinds. Once off on the way from 1 au, the engine stays off: fits do not extrapolate."""
    levels = [level for level in (engine._least_power_w, engine._most_power_w) if level < _FAR]
    for coefficients in filter(None, (engine.thrust_mn, engine.isp_s)):
        levels += _positive_roots(Polynomial(coefficients))
    divisor = Polynomial([0, 0, 1] if engine.power_over_r_squared else [1])
    crossings = {r for level in levels for r in _positive_roots(Polynomial(engine.power_w) - level * divisor)}
    edges = [0.0, *sorted(crossings), _FAR]
    kinds = [_kind_at(engine, min((low + high) / 2, low + 1)) for low, high in itertools.pairwise(edges)]
    home = int(np.searchsorted(edges, 1.0)) - 1
    kinds = [OFF if OFF in kinds[min(z, home) : max(z, home) + 1] else kind for z, kind in enumerate(kinds)]
    changes = [z for z, kind in enumerate(kinds) if z == 0 or kind != kinds[z - 1]]
    return [edges[z] for z in changes] + [_FAR], [kinds[z] for z in changes]


def _set_polynomial(record: Propulsion, name: str, coefficients: tuple[float, ...], unit: float) -> None:
    record[name][: len(coefficients)] = np.multiply(coefficients, unit)
    record[f"{name}_terms"] = len(coefficients)


@functools.lru_cache(maxsize=64)
def propulsion_of(spacecraft: Spacecraft, units: Units = SOLAR_UNITS) -> Propulsion:
    engine = spacecraft._as_engine()
    record = np.zeros(1, (_Record, _PROPULSION))[0]
    per_mn = 1e-3 * spacecraft.duty_cycle / spacecraft.mass_kg / units.acceleration_m_s2
    per_second = 1e-3 * G0_M_S2 / units.speed_km_s
    _set_polynomial(record, "power", engine.power_w, 1)
    if engine.table:
        pieces = pieces_through(engine.table)
        pieces[:, THRUST_CUBIC:ISP_CUBIC] *= per_mn
        pieces[:, ISP_CUBIC:] *= per_second
        record["table"][: len(pieces)] = pieces
        record["table_pieces"] = len(pieces)
        record["thrust_terms"] = 4
        record["exhaust_terms"] = 4 if pieces[:, ISP_CUBIC + 1 :].any() else 1
    else:
        _set_polynomial(record, "thrust", engine.thrust_mn or (), per_mn)
        _set_polynomial(record, "exhaust", engine.isp_s or (), per_second)
    thrust_mn, isp_s = engine._thrust_and_isp(engine.power_at_1_au_w)
    record["acceleration"] = per_mn * thrust_mn
    record["exhaust_speed"] = per_second * isp_s
    record["over_r_squared"] = engine.power_over_r_squared
    record["max_power"] = min(engine._most_power_w, _FAR)
    edges, kinds = _zones(engine)
    if len(kinds) > _MAX_ZONES:
        raise InputError(
            f"power_w crosses its limits {len(kinds) - 1} times; at most {_MAX_ZONES - 1} are allowed"
        )
    record["zones"] = len(kinds)
    record["zone_kind"][: len(kinds)] = kinds
    record["zone_edge"][: len(edges)] = edges
    record["best_exhaust_speed"] = engine_at(record, np.geomspace(0.3, 3, 200))[1].max()
    return record


@inlined
def zone_at(propulsion: Propulsion, r: float) -> int:
    zone = 0
    while zone < propulsion.zones - 1 and r > propulsion.zone_edge[zone + 1]:
        zone += 1
    return zone


@inlined
def _value_and_derivative(coefficients: Array, terms: int, x: Number) -> tuple[Number, Number]:
    derivative = 0.0 * x
    value = derivative + coefficients[terms - 1]
    for power in range(terms - 2, -1, -1):
        value, derivative = value * x + coefficients[power], derivative * x + value
    return value, derivative


@inlined
def engine_in_zone(propulsion: Propulsion, zone: int, r: Number) -> tuple[Number, Number, Number, Number]:
    """Return the thrust and the exhaust speed, each with its derivative with distance."""
    zero = 0.0 * r
    if propulsion.zone_kind[zone] == OFF:
        return zero, zero, zero + propulsion.exhaust_speed, zero
    if propulsion.zone_kind[zone] == CAPPED:
        power, rise = zero + propulsion.max_power, zero
    else:
        power, rise = _value_and_derivative(propulsion.power, propulsion.power_terms, r)
        if propulsion.over_r_squared:
            inverse = 1 / r
            power, rise = power * inverse * inverse, (rise - 2 * power * inverse) * inverse * inverse
    if propulsion.table_pieces > 0:
        curves = table_curves(propulsion.table, propulsion.table_pieces, power)
        return curves[0], curves[1] * rise, curves[2], curves[3] * rise
    thrust, thrust_derivative = _value_and_derivative(propulsion.thrust, propulsion.thrust_terms, power)
    exhaust, exhaust_derivative = _value_and_derivative(propulsion.exhaust, propulsion.exhaust_terms, power)
    return thrust, thrust_derivative * rise, exhaust, exhaust_derivative * rise


def engine_at(propulsion: Propulsion, r: Array) -> tuple[Array, Array]:
    """Return the thrust and exhaust speed at each distance."""
    thrust, exhaust = np.zeros_like(r), np.zeros_like(r)
    for zone in range(propulsion.zones):
        inside = r > propulsion.zone_edge[zone]
        thrust[inside], _, exhaust[inside], _ = engine_in_zone(propulsion, zone, r[inside])
    return thrust, exhaust
