"""A launcher's performance, as its user describes it."""

import itertools
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field, field_validator

from neascreen._model import Model, Positive, Real
from neascreen.orbits.constants import SPEED_UNIT_KM_S
from neascreen.problem.launch import MassCurve, mass_curve

_C3 = Annotated[Real, Field(ge=-10_000, le=10_000)]
_LaunchMass = Annotated[Positive, Field(le=1e8)]


def _in_rows(value: Any) -> Any:
    is_table = isinstance(value, list | tuple) and len(value) >= 2
    if not (is_table and all(isinstance(row, list | tuple) and len(row) == 2 for row in value)):
        raise ValueError("should be two or more rows of [c3_km2_s2, mass_kg], as in [[0, 1500], [20, 1000]]")
    return value


class Launcher(Model):
    """The `[launcher]` section. Straight lines join its rows, and the last has its greatest C3."""

    mass_kg_by_c3: Annotated[tuple[tuple[_C3, _LaunchMass], ...], BeforeValidator(_in_rows)]

    @field_validator("mass_kg_by_c3")
    @classmethod
    def _falls(cls, rows: tuple[tuple[float, float], ...]) -> tuple[tuple[float, float], ...]:
        rows = tuple(sorted(rows))
        for (c3, mass_kg), (next_c3, next_kg) in itertools.pairwise(rows):
            if next_c3 == c3:
                raise ValueError(f"has two rows for a C3 of {c3:g}")
            if next_kg > mass_kg:
                raise ValueError(
                    f"the mass rises from {mass_kg:g} to {next_kg:g} kg between a C3 of {c3:g} and "
                    f"{next_c3:g}; each row is [c3_km2_s2, mass_kg]"
                )
        if rows[-1][0] <= 0:
            raise ValueError("has no row with a C3 above 0, so the launcher cannot escape")
        return rows

    @property
    def max_c3_km2_s2(self) -> float:
        return self.mass_kg_by_c3[-1][0]

    def mass_kg(self, c3_km2_s2: float) -> float:
        return float(np.interp(c3_km2_s2, *np.transpose(self.mass_kg_by_c3)))

    def curve(self, unit_kg: float) -> MassCurve:
        return mass_curve([(c3 / SPEED_UNIT_KM_S**2, kg / unit_kg) for c3, kg in self.mass_kg_by_c3])
