"""One published figure beside the computed one."""

import tomllib
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from pipeline.report.chart import Chart
from pipeline.settings.loading import shipped_config


@dataclass(frozen=True)
class Comparison:
    case: str
    quantity: str  # with its unit, as in `propellant_kg`
    published: float
    computed: float | None  # None if no solution was found
    agrees: bool
    note: str = ""  # the reason for a difference


def figures(prefix: str, charts: Iterable[Chart]) -> list[Chart]:
    """Name the charts of one case apart from those of the paper's other cases."""
    return [replace(chart, name=f"{prefix}-{chart.name}") for chart in charts]


def within(computed: float | None, published: float, *, relative: float = 0, absolute: float = 0) -> bool:
    """Tell whether two figures agree. Tolerances are fixed in the paper's config beforehand."""
    return computed is not None and abs(computed - published) <= max(relative * abs(published), absolute)


def compare(
    case: str, quantity: str, published: float, computed: float | None, why: str, **tolerance: float
) -> Comparison:
    """Compare two figures by the `tolerance` of `within`. `why` is the note if they differ."""
    agrees = within(computed, published, **tolerance)
    return Comparison(case, quantity, published, computed, agrees, "" if agrees else why)


def paper_config(name: str) -> dict[str, Any]:
    return tomllib.loads(shipped_config(f"papers/{name}.toml").read_text(encoding="utf-8"))
