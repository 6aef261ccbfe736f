"""Random problems whose answer is bounded by a known flight. Nothing here calls the solver's code.

Each flight follows Pontryagin's equations from random costates, so it is nearly always an optimum itself. Its
end is within reach, and a solver that is right pays no more than it did. Units have GM = 1 and 1 au.
"""

import math
from typing import Any, NamedTuple

import numba
import numpy as np

from neascreen._jit.vectors import Array
from neascreen.orbits.constants import AU_KM, G0_M_S2, SPEED_UNIT_KM_S, TIME_UNIT_DAYS, TIME_UNIT_S

Range = tuple[float, float]
MASS_KG = 1000.0
_STEP = 0.004  # at 1 au
_NEAREST, _FARTHEST, _LEAST_MASS, _LEAST_BINDING = 0.3, 6.0, 0.4, 0.1


class Family(NamedTuple):
    """Ranges of the first orbit, of the flight time, and of the thrust acceleration at 1 au."""

    a_au: Range
    e: Range
    i_deg: Range
    days: Range
    thrust_mm_s2: Range
    is_solar: bool = False
    cut_off_au: Range | None = None  # beyond which the engine has too little power to run


FAMILIES = {
    "near-Earth": Family((0.9, 1.1), (0, 0.1), (0, 3), (300, 1500), (0.03, 0.3), True),
    "short hops": Family((0.8, 1.6), (0, 0.4), (0, 15), (20, 200), (0.05, 0.5)),
    "main belt": Family((2.1, 3.2), (0, 0.25), (0, 15), (60, 700), (0.1, 0.6)),
    "eccentric": Family((1.2, 3.0), (0.4, 0.8), (0, 40), (400, 2500), (0.05, 0.4)),
    "outbound": Family((1.0, 1.3), (0, 0.25), (0, 5), (1000, 3000), (0.1, 0.4), True),
    "strong": Family((0.9, 1.5), (0, 0.3), (0, 10), (100, 700), (1, 8)),
    "very strong": Family((0.9, 1.5), (0, 0.3), (0, 10), (100, 700), (10, 50)),
    "inner": Family((0.4, 0.8), (0, 0.3), (0, 10), (60, 900), (0.05, 0.6), True),
    "distant": Family((3.5, 5.0), (0, 0.2), (0, 20), (300, 4000), (0.02, 0.3)),
    "steep": Family((0.9, 2.5), (0, 0.4), (50, 110), (200, 1500), (0.05, 0.5)),
    "retrograde": Family((0.9, 2.5), (0, 0.4), (140, 180), (200, 1500), (0.05, 0.5)),
    "power cut-off": Family((0.95, 1.15), (0.02, 0.2), (0, 5), (400, 1500), (0.05, 0.3), True, (1.1, 1.35)),
}


class Engine(NamedTuple):
    thrust: float
    exhaust_speed: float
    is_solar: bool
    cut_off: float

    @property
    def settings(self) -> dict[str, Any]:
        """The `[spacecraft]` section."""
        thrust_mn = 1e6 * MASS_KG * self.thrust * SPEED_UNIT_KM_S / TIME_UNIT_S
        isp_s = 1e3 * self.exhaust_speed * SPEED_UNIT_KM_S / G0_M_S2
        if self.cut_off == math.inf:
            power = "solar" if self.is_solar else "constant"
            return {"mass_kg": MASS_KG, "thrust_mn": thrust_mn, "isp_s": isp_s, "power": power}
        power_w = {"power_w": [1], "power_over_r_squared": True, "min_power_w": self.cut_off**-2}
        return {"mass_kg": MASS_KG, "engine": power_w | {"thrust_mn": [0, thrust_mn], "isp_s": [isp_s]}}


class KnownFlight(NamedTuple):
    engine: Engine
    days: list[float]  # of each stop, from the departure
    states: list[Array]  # of the body there; the first is the departure's
    propellant_kg: float


@numba.njit
def _rates(y: Array, thrust: float, engine: Engine, rates: Array) -> None:
    """y is the position, the velocity, the mass, and their costates."""
    r = math.sqrt(y[0] ** 2 + y[1] ** 2 + y[2] ** 2)
    primer = math.sqrt(y[10] ** 2 + y[11] ** 2 + y[12] ** 2)
    outward = 3 * (y[0] * y[10] + y[1] * y[11] + y[2] * y[12]) / r**5
    if engine.is_solar:
        thrust /= r * r
        outward -= 2 * thrust * (primer / y[6] - y[13] / engine.exhaust_speed) / (r * r)
    for i in range(3):
        rates[i] = y[3 + i]
        rates[3 + i] = thrust / y[6] * y[10 + i] / primer - y[i] / r**3
        rates[7 + i] = y[10 + i] / r**3 - outward * y[i]
        rates[10 + i] = -y[7 + i]
    rates[6] = -thrust / engine.exhaust_speed
    rates[13] = thrust * primer / y[6] ** 2


@numba.njit
def _fly(y: Array, duration: float, engine: Engine) -> tuple[float, float, float]:
    """In place. Returns the time under thrust, NaN if the flight strays, and the primer's range."""
    rates, trial, end = np.empty(14), np.empty(14), np.empty(14)
    burning = highest = 0.0
    lowest = math.inf
    while duration > 0:
        r = math.sqrt(y[0] ** 2 + y[1] ** 2 + y[2] ** 2)
        primer = math.sqrt(y[10] ** 2 + y[11] ** 2 + y[12] ** 2)
        if not (_NEAREST < r < _FARTHEST and y[6] > _LEAST_MASS):
            return math.nan, 0.0, 0.0
        lowest, highest = min(lowest, primer), max(highest, primer)
        step = min(_STEP * min(r**1.5, 0.1 / (engine.thrust + 1e-9)), duration)
        is_on = engine.exhaust_speed * primer > y[6] * y[13] and r + step < engine.cut_off
        trial[:] = y
        end[:] = y
        for weight, reach in ((1.0, 0.5), (2.0, 0.5), (2.0, 1.0), (1.0, 0.0)):
            _rates(trial, engine.thrust * is_on, engine, rates)
            for i in range(14):
                end[i] += step * weight / 6 * rates[i]
                trial[i] = y[i] + step * reach * rates[i]
        y[:] = end
        burning += step * is_on
        duration -= step
    return burning, lowest, highest


def _random_state(random: np.random.Generator, family: Family) -> Array:
    a, e, i_deg = (random.uniform(*limits) for limits in family[:3])
    anomaly, peri, node = random.uniform(0, math.tau, 3)
    p = a * (1 - e * e)
    place = p / (1 + e * math.cos(anomaly)) * np.exp(1j * (anomaly + peri))
    motion = 1j * (np.exp(1j * anomaly) + e) * np.exp(1j * peri) / math.sqrt(p)
    line = np.array([math.cos(node), math.sin(node), 0])
    tilt = math.radians(i_deg)
    across = np.array([-line[1] * math.cos(tilt), line[0] * math.cos(tilt), math.sin(tilt)])
    return np.concatenate([z.real * line + z.imag * across for z in (place, motion)])


def random_engine(random: np.random.Generator, family: Family) -> Engine:
    thrust = 1e-6 * random.uniform(*family.thrust_mm_s2) * TIME_UNIT_S / SPEED_UNIT_KM_S
    exhaust_speed = 1e-3 * G0_M_S2 * random.uniform(1500, 4000) / SPEED_UNIT_KM_S
    cut_off = random.uniform(*family.cut_off_au) if family.cut_off_au else math.inf
    return Engine(thrust, exhaust_speed, family.is_solar, cut_off)


def _first_costates(
    random: np.random.Generator, start: Array, duration: float, engine: Engine
) -> Array | None:
    """A whole row y, whose switching function changes sign along a coast."""
    r, v = start[:3], start[3:]
    radian = np.linalg.norm(r) ** 1.5
    primer = random.normal(size=3)
    costate = random.normal(size=3) * max(1 / radian, 2 / duration)
    # Over many turns, the part that makes the primer grow with each must be small.
    growth = costate @ v - primer @ r / radian**2
    costate -= max(0, 1 - 3 * radian / duration) * growth * v / (v @ v)
    y = np.concatenate([start, [1.0], costate, primer, [1.0]])
    burning, lowest, highest = _fly(y.copy(), duration, engine._replace(thrust=0.0))
    y[13] = engine.exhaust_speed * (lowest + random.uniform(0.15, 0.95) * (highest - lowest))
    return None if math.isnan(burning) else y


def _is_bound(state: Array) -> bool:
    return bool(1 / np.linalg.norm(state[:3]) - state[3:6] @ state[3:6] / 2 > _LEAST_BINDING)


def known_leg(
    random: np.random.Generator, family: Family, engine: Engine | None = None, start: Array | None = None
) -> KnownFlight:
    """To a rendezvous. The engine and the first state are drawn too, unless they are given."""
    while True:
        own = engine or random_engine(random, family)
        first = _random_state(random, family) if start is None else start
        days = random.uniform(*family.days)
        if (y := _first_costates(random, first, days / TIME_UNIT_DAYS, own)) is None:
            continue
        duty = _fly(y, days / TIME_UNIT_DAYS, own)[0] * TIME_UNIT_DAYS / days
        if 0.002 < duty < 0.95 and _is_bound(y):
            return KnownFlight(own, [0.0, days], [first, y[:6]], MASS_KG * (1 - y[6]))


def known_chain(
    random: np.random.Generator, start: Array, flybys: int, leg_days: Range = (40, 200)
) -> KnownFlight:
    """Past bodies on orbits of their own, `leg_days` apart. Each leg is steered afresh."""
    family = Family((1, 1), (0, 0), (0, 0), leg_days, (0.05, 0.3))
    engine = random_engine(random, family)
    flight = KnownFlight(engine, [0.0], [start], 0.0)
    y = np.append(start, 1.0)
    while len(flight.days) <= flybys:
        days = random.uniform(*family.days)
        if (trial := _first_costates(random, y[:6], days / TIME_UNIT_DAYS, engine)) is None:
            return known_chain(random, start, flybys, leg_days)
        trial[6] = y[6]
        trial[13] /= y[6]
        duty = _fly(trial, days / TIME_UNIT_DAYS, engine)[0] * TIME_UNIT_DAYS / days
        body = trial[:6] + np.append(np.zeros(3), random.normal(size=3) * random.uniform(0.03, 0.2))
        if math.isnan(duty) and y[6] < 1.1 * _LEAST_MASS:
            return known_chain(random, start, flybys, leg_days)
        if duty < 0.9 and _is_bound(trial) and _is_bound(body):
            y = trial
            flight.days.append(flight.days[-1] + days)
            flight.states.append(body)
    return flight._replace(propellant_kg=MASS_KG * (1 - y[6]))


def state_settings(state: Array) -> dict[str, Any]:
    """The arguments of a `State`."""
    return {"position_km": tuple(AU_KM * state[:3]), "velocity_km_s": tuple(SPEED_UNIT_KM_S * state[3:])}
