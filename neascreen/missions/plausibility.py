"""Values that are allowed, but were probably meant in another unit. They draw a note, and still run."""

import functools
import itertools
import math
import warnings
from collections.abc import Collection, Iterator, Mapping
from typing import Any, NamedTuple

from pydantic import BaseModel

from neascreen.orbits.constants import AU_KM, DAY_S, G0_M_S2, YEAR_DAYS
from neascreen.spacecraft.model import Spacecraft
from neascreen.spacecraft.throttle_table import Row


class _Slip(NamedTuple):
    """A value above `low`, and up to `high`, is likely in `unit`, and times `factor` is then right."""

    low: float
    high: float
    unit: str
    factor: float


_IN_TONNES = _Slip(0, 0.99, "tonnes", 1e3)
_IN_GRAMS = _Slip(100_000, math.inf, "g", 1e-3)
_IN_YEARS = _Slip(0, 15, "years", YEAR_DAYS)
_IN_SECONDS = _Slip(100 * YEAR_DAYS, math.inf, "seconds", 1 / DAY_S)
_IN_HOURS = _Slip(20 * YEAR_DAYS, 100 * YEAR_DAYS, "hours", 1 / 24)
_IN_METRES = _Slip(99_999, math.inf, "m", 1e-3)  # less, in m, would lie in the atmosphere
_IN_RADIANS = _Slip(0, 0.5, "radians", 180 / math.pi)
_SLIPS = {  # by the last whole words of a key's full name; the first that fits applies
    "isp_s": (
        _Slip(0, 10, "thousands of s (a point is a decimal point)", 1e3),
        _Slip(10, 100, "km/s, as an exhaust speed", 1e3 / G0_M_S2),
        _Slip(12_000, math.inf, "m/s, as an exhaust speed", 1 / G0_M_S2),
    ),
    "max_propellant_kg": (),  # judged against the spacecraft's mass
    "object_mass_kg": (),  # debris ranges from fragments to stations
    "mass_kg": (_IN_TONNES, _IN_GRAMS),
    "masses_kg": (_IN_TONNES, _IN_GRAMS),
    "max_power_w": (_Slip(0, 5, "kW", 1e3),),
    "c3_km2_s2": (_Slip(1000, math.inf, "m^2/s^2", 1e-6),),
    "speed_km_s": (_Slip(20, math.inf, "m/s", 1e-3),),
    "debris.max_flight_days": (),  # hours are enough in Earth orbit
    "min_flight_days": (),
    "flight_days": (_IN_YEARS, _IN_HOURS, _IN_SECONDS),
    "stay_days": (_IN_YEARS._replace(high=0.99), _IN_HOURS, _IN_SECONDS),
    "launch_days": (_IN_SECONDS,),
    "arrival_days": (_IN_SECONDS,),
    "au": (_Slip(1e10, math.inf, "m", 1e-3 / AU_KM), _Slip(1e4, 1e10, "km", 1 / AU_KM)),
    "diameter_min_km": (_Slip(40, math.inf, "m", 1e-3),),
    "diameter_max_km": (_Slip(40, math.inf, "m", 1e-3),),
    "altitude_km": (_IN_METRES,),
    "altitude_min_km": (_IN_METRES,),
    "altitude_max_km": (_IN_METRES,),
    "drift_min_km": (_IN_METRES,),
    "drift_max_km": (_IN_METRES,),
    "i_max_deg": (_IN_RADIANS,),
    "max_declination_deg": (_IN_RADIANS._replace(high=1.6),),
    "phase_max_deg": (_IN_RADIANS._replace(high=3.2),),
    "e_max": (_Slip(1, 100, "per cent", 0.01),),
}
# Electric spacecraft have 0.02 to 2 mm/s^2, and the range leaves room on either side.
_LEAST_MM_S2, _MOST_MM_S2 = 0.005, 10.0
_MOST_CHEMICAL_ISP_S = 500  # such an engine may push far harder
_LEAST_TANK = 0.001  # of the initial mass


def _question(key: str, value: float, unit: str, factor: float) -> str:
    return f"If {key} is in {unit}, write {value * factor:.5g}."


def unit_doubt(key: str, value: float) -> str | None:
    """Say how to write the value if it looks like one in another unit. `key` is a full name."""
    ends = (end for end in _SLIPS if f".{key}".endswith((f".{end}", f"_{end}", f" {end}")))
    for slip in _SLIPS.get(next(ends, ""), ()):
        if slip.low < value <= slip.high:
            return _question("it", value, slip.unit, slip.factor)
    return None


def _spacecraft_notes(spacecraft: Spacecraft, prefix: str, doubts_mass: bool) -> Iterator[str]:
    """Doubt a thrust or a tank that is very large or small beside the mass."""
    mass_kg = spacecraft.mass_kg
    at_1_au = spacecraft._at_1_au()
    thrust_mn, isp_s = at_1_au.thrust_mn or 0, at_1_au.isp_s or 0
    key = prefix + ("engine.thrust_mn" if spacecraft.engine else "thrust_mn")
    if spacecraft.engine and spacecraft.engine.table:
        key = f"{prefix}engine.table's thrust_mn"
    said = (
        f"{key} gives {thrust_mn:g} mN to {mass_kg:g} kg, or {thrust_mn / mass_kg:.2g} mm/s^2, which is very"
    )
    if thrust_mn / mass_kg < _LEAST_MM_S2:
        question = _question(key, thrust_mn, "N", 1e3)
        if doubts_mass and mass_kg >= 1000:
            question += " " + _question(f"{prefix}mass_kg", mass_kg, "g", 1e-3)
        yield f"{said} little. {question}"
    elif thrust_mn / mass_kg > _MOST_MM_S2 and isp_s > _MOST_CHEMICAL_ISP_S:
        question = _question(key, thrust_mn, "micronewtons", 1e-3)
        if doubts_mass and mass_kg < 20:
            question += " " + _question(f"{prefix}mass_kg", mass_kg, "tonnes", 1e3)
        yield f"{said} much for an electric engine. {question}"
    if (tank_kg := spacecraft.max_propellant_kg) and tank_kg < _LEAST_TANK * mass_kg:
        key = f"{prefix}max_propellant_kg"
        question = _question("it", tank_kg, "tonnes", 1e3)
        yield f"{key} = {tank_kg:g} is very little for {mass_kg:g} kg. {question}"


def _table_notes(rows: tuple[Row, ...], key: str) -> Iterator[str]:
    """Doubt a throttle table's units, going by its highest row, and a thrust that falls with the power."""
    power_w, thrust_mn, isp_s = rows[-1]
    order = "The columns are power_w, thrust_mn and isp_s, in that order."
    jet_power_w = 0.5 * 1e-3 * thrust_mn * isp_s * G0_M_S2
    if doubts := list(unit_notes(isp_s, f"{key}'s isp_s")):
        yield f"{doubts[0]} {order}"
    elif jet_power_w > power_w:
        yield (
            f"{key} has {thrust_mn:g} mN at {isp_s:g} s from {power_w:g} W, but that jet carries "
            f"{jet_power_w:.4g} W. {_question('the power', power_w, 'kW', 1e3)} {order}"
        )
    for (low_w, low_mn, _), (high_w, high_mn, _) in itertools.pairwise(rows):
        if high_mn < low_mn:
            yield (
                f"In {key}, the thrust falls from {low_mn:g} mN at {low_w:g} W to {high_mn:g} mN at "
                f"{high_w:g} W. If the table mixes modes, keep the rows of one: the engine takes all the "
                "power that it can, and the solver may fail where the thrust zigzags."
            )
            break


def _sample_notes(sample_kg: float, mass_kg: float) -> Iterator[str]:
    if sample_kg > mass_kg:
        question = _question("it", sample_kg, "g", 1e-3)
        yield f"return.sample_kg = {sample_kg:g} is more than the spacecraft's {mass_kg:g} kg. {question}"


def unit_notes(value: Any, key: str = "", trusted: Collection[str] = ()) -> Iterator[str]:
    """Yield a sentence for each doubtful number in the settings named `key`, but for the `trusted` keys."""
    if key in trusted:
        return
    prefix = f"{key}." if key else ""
    if isinstance(value, Spacecraft):
        yield from _spacecraft_notes(value, prefix, f"{prefix}mass_kg" not in trusted)
    if trip := getattr(value, "round_trip", None):
        yield from _sample_notes(trip.sample_kg, value.spacecraft.mass_kg)
    if isinstance(value, BaseModel):
        fields = type(value).model_fields
        value = {fields[name].alias or name: inner for name, inner in value}
    if isinstance(value, Mapping):
        for name, inner in value.items():
            yield from unit_notes(inner, prefix + name, trusted)
    elif isinstance(value, tuple) and f".{key}".endswith(".engine.table"):
        yield from _table_notes(value, key)
    elif isinstance(value, tuple) and ".engine." in f".{key}":
        if len(value) == 1:  # a polynomial, of which only a constant is plain
            yield from unit_notes(value[0], key)
    elif isinstance(value, tuple):
        for inner in value:
            yield from unit_notes(inner, key)
    elif isinstance(value, int | float) and (doubt := unit_doubt(key, value)):
        yield f"{key} = {value:g} is unusual. {doubt}"


@functools.lru_cache(maxsize=8)
def _notes_on(spacecraft: Spacecraft, key: str) -> tuple[str, ...]:
    """Cached, for it costs a tenth of an easy transfer's solve."""
    return tuple(unit_notes(spacecraft, key))


def warn_of_units(**arguments: Any) -> None:
    """Warn of doubtful units in a public function's arguments. The warning points at its caller."""
    for key, value in arguments.items():
        if not value:  # None, or a zero, which is the same in every unit
            continue
        for note in _notes_on(value, key) if isinstance(value, Spacecraft) else unit_notes(value, key):
            warnings.warn(note, stacklevel=3)
