"""The spacecraft, as its user describes it."""

import math
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from neascreen._model import Model, NotNegative, Positive, Real
from neascreen.spacecraft.throttle_table import Row, checked_rows, thrust_and_isp

MAX_COEFFICIENTS = 8
_MOST_GAIN = 1e4  # of an array's power over that at 1 au: it is then 0.01 au from the Sun
_SEARCH_STEPS = 400
MAX_ACCELERATION_M_S2 = 2.0  # burns are then all but impulses, which the solver takes minutes to fail on
ISP_RANGE_S = 1.0, 1e6
Polynomial = Annotated[tuple[Real, ...], Field(min_length=1, max_length=MAX_COEFFICIENTS)]
ThrottleTable = Annotated[tuple[Row, ...], BeforeValidator(checked_rows)]


def polynomial_value(coefficients: tuple[float, ...], x: float) -> float:
    return sum(coefficient * x**power for power, coefficient in enumerate(coefficients))


class Engine(Model):
    """A thruster and its solar array. Give either `thrust_mn` and `isp_s`, or a `table`.

    Polynomials list their constant term first.

    Attributes:
        power_w: The power at the thruster, in W, as a polynomial in the distance from the Sun in au.
        power_over_r_squared: Whether to divide that polynomial by the distance squared.
        max_power_w: The most power that the thruster takes, in W. More goes unused.
        min_power_w: The power below which the thruster is off, in W.
        thrust_mn: The thrust, in mN, as a polynomial in the power in W.
        isp_s: The specific impulse, in s, as a polynomial in the power in W.
        table: A throttle table: rows of the power in W, the thrust in mN and the specific impulse in s, in
            any order, with one row to a power. Monotone cubics join them. The thruster is off below the
            lowest row and takes no more than the highest; `min_power_w` and `max_power_w` may narrow that.
    """

    power_w: Polynomial
    power_over_r_squared: bool = False
    max_power_w: Positive | None = None
    min_power_w: NotNegative = 0
    thrust_mn: Polynomial | None = None
    isp_s: Polynomial | None = None
    table: ThrottleTable | None = None

    @property
    def _least_power_w(self) -> float:
        return max(self.min_power_w, self.table[0][0] if self.table else 0)

    @property
    def _most_power_w(self) -> float:
        return min(self.max_power_w or math.inf, self.table[-1][0] if self.table else math.inf)

    @property
    def power_at_1_au_w(self) -> float:
        return min(sum(self.power_w), self._most_power_w)

    def _thrust_and_isp(self, power_w: float) -> tuple[float, float]:
        """Return the thrust in mN and the specific impulse in s, at a power within the thruster's range."""
        if self.table:
            return thrust_and_isp(self.table, power_w)
        return polynomial_value(self.thrust_mn or (), power_w), polynomial_value(self.isp_s or (), power_w)

    def _capped_at(self, thrust_mn: float) -> Self:
        """Return the engine, limited to the power that gives this thrust."""
        low = self._least_power_w
        highest = min(self._most_power_w, _MOST_GAIN * sum(self.power_w))
        # Bracket the first power that gives more, on a grid that is finest at its low end. Then bisect.
        powers = (low + (highest - low) * (step / _SEARCH_STEPS) ** 3 for step in range(_SEARCH_STEPS + 1))
        for high in powers:
            if self._thrust_and_isp(high)[0] > thrust_mn:
                break
            low = high
        else:
            return self
        while low < (middle := 0.5 * (low + high)) < high:
            low, high = (low, middle) if self._thrust_and_isp(middle)[0] > thrust_mn else (middle, high)
        return self.model_copy(update={"max_power_w": low})

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        missing = [name for name in ("thrust_mn", "isp_s") if getattr(self, name) is None]
        if self.table is None and missing:
            raise ValueError(f"{' and '.join(missing)} must be given, or else a table")
        if self.table is not None and len(missing) < 2:
            raise ValueError("give either thrust_mn and isp_s, or a table, not both")
        return self

    @model_validator(mode="after")
    def _reaches_the_table(self) -> Self:
        if self.table is None:
            return self
        lowest_w, highest_w = self.table[0][0], self.table[-1][0]
        if self._most_power_w < lowest_w:
            raise ValueError(f"max_power_w is below the table's lowest row, at {lowest_w:g} W")
        if self.min_power_w > highest_w:
            raise ValueError(f"min_power_w is above the table's highest row, at {highest_w:g} W")
        power = sum(self.power_w)
        is_constant = not (self.power_over_r_squared or any(self.power_w[1:]))
        if power < lowest_w or (power == lowest_w and not is_constant):
            raise ValueError(
                f"power_w gives {power:g} W at 1 au, which is not above the table's lowest row, at "
                f"{lowest_w:g} W; both are in W"
            )
        return self

    @model_validator(mode="after")
    def _runs_at_1_au(self) -> Self:
        if self.max_power_w is not None and self.max_power_w <= self.min_power_w:
            raise ValueError("max_power_w must be above min_power_w")
        if (available := sum(self.power_w)) <= self.min_power_w:
            raise ValueError(f"power_w gives {available:g} W at 1 au, which is not above min_power_w")
        power = self.power_at_1_au_w
        for name, value in zip(("thrust_mn", "isp_s"), self._thrust_and_isp(power), strict=True):
            if value <= 0:
                raise ValueError(
                    f"{name} gives {value:g} at {power:g} W (1 au); list the constant term first"
                )
        return self


class Spacecraft(Model):
    """Give either `thrust_mn`, `isp_s` and `power`, or an `engine`.

    Attributes:
        mass_kg: The mass at departure, propellant included, in kg.
        thrust_mn: The thrust at 1 au, in mN.
        isp_s: The specific impulse, in s.
        power: "solar-limited" if the thrust falls as 1/r^2 and never exceeds `max_thrust_mn`, or else
            `thrust_mn`; "solar" if it goes on rising towards the Sun, as in the papers; or "constant".
        engine: A thruster whose thrust and specific impulse depend on its power.
        duty_cycle: The fraction of the time for which the engine can run. It scales the thrust.
        max_propellant_kg: The propellant on board, in kg. None is no limit.
        max_thrust_mn: The most thrust that the thruster gives, in mN, however near the Sun.
    """

    mass_kg: Annotated[Positive, Field(ge=1e-3, le=1e9)]
    thrust_mn: Positive | None = None
    isp_s: Positive | None = None
    power: Literal["solar-limited", "solar", "constant"] = "solar-limited"
    engine: Engine | None = None
    duty_cycle: Annotated[Positive, Field(ge=1e-3, le=1)] = 1
    max_propellant_kg: Positive | None = None
    max_thrust_mn: Positive | None = None

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        missing = [name for name in ("thrust_mn", "isp_s") if getattr(self, name) is None]
        if self.engine is None and missing:
            raise ValueError(f"{' and '.join(missing)} must be given, or else an engine")
        if self.engine is not None and (len(missing) < 2 or self.power == "constant"):
            raise ValueError("give either thrust_mn, isp_s and power, or an engine, not both")
        if self.max_propellant_kg is not None and self.max_propellant_kg >= self.mass_kg:
            raise ValueError("max_propellant_kg must be less than mass_kg")
        return self

    @model_validator(mode="after")
    def _cap_leaves_it_running(self) -> Self:
        if self.max_thrust_mn is None:
            return self
        if self.thrust_mn is not None and self.max_thrust_mn < self.thrust_mn:
            raise ValueError(
                f"max_thrust_mn ({self.max_thrust_mn:g}) is below thrust_mn ({self.thrust_mn:g}), "
                "the thrust at 1 au"
            )
        if self.engine and self._as_engine()._most_power_w <= self.engine._least_power_w:
            raise ValueError(f"max_thrust_mn ({self.max_thrust_mn:g}) is below the engine's least thrust")
        return self

    @model_validator(mode="after")
    def _engine_is_possible(self) -> Self:
        engine = self._as_engine()
        thrust_mn, isp_s = engine._thrust_and_isp(engine.power_at_1_au_w)
        if (acceleration_m_s2 := 1e-3 * thrust_mn / self.mass_kg) > MAX_ACCELERATION_M_S2:
            raise ValueError(
                f"a thrust of {thrust_mn:g} mN on a mass of {self.mass_kg:g} kg gives "
                f"{acceleration_m_s2:.3g} m/s^2, and the limit is {MAX_ACCELERATION_M_S2:g}; check "
                "thrust_mn and mass_kg"
            )
        least, most = ISP_RANGE_S
        if not least <= isp_s <= most:
            raise ValueError(f"isp_s is {isp_s:g} at 1 au, and the limits are {least:g} and {most:,.0f} s")
        return self

    @property
    def _tank_kg(self) -> float:
        return self.max_propellant_kg or math.inf

    @property
    def _thrust_cap_mn(self) -> float | None:
        """The thrust that is never exceeded, besides any limit of an `engine`'s own."""
        return self.max_thrust_mn or (self.thrust_mn if self.power == "solar-limited" else None)

    def _as_engine(self) -> Engine:
        """Return the engine, of which the simple models are special cases with 1 W at 1 au."""
        cap_mn = self._thrust_cap_mn
        if self.engine:
            return self.engine._capped_at(cap_mn) if cap_mn else self.engine
        assert self.thrust_mn and self.isp_s
        return Engine(
            power_w=(1,),
            power_over_r_squared=self.power != "constant",
            max_power_w=cap_mn and cap_mn / self.thrust_mn,
            thrust_mn=(0, self.thrust_mn),
            isp_s=(self.isp_s,),
        )

    def _at_1_au(self) -> Self:
        """Return the spacecraft with its thrust and its specific impulse of 1 au at every distance."""
        engine = self._as_engine()
        thrust_mn, isp_s = engine._thrust_and_isp(engine.power_at_1_au_w)
        constant = {"power": "constant", "engine": None, "max_thrust_mn": None}
        return self.model_copy(update={"thrust_mn": thrust_mn, "isp_s": isp_s, **constant})
