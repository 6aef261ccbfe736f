"""What a chart shows, apart from how it is drawn."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np

from neascreen._jit.vectors import Array

ARRAYS = "x", "y", "shades"  # of a series
PackedChart: TypeAlias = dict[str, Any]  # as JSON holds it, with each array as text
_CHEAP_SHARE = 0.8  # of the dots, which the colour scale spans
UNIX_JD = 2440587.5
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#777777")  # Okabe and Ito 2008


@dataclass(frozen=True)
class Series:
    label: str
    x: Array
    y: Array  # NaN breaks a line
    style: Literal["line", "bold", "faint", "dots", "marks", "crosses"] = "line"
    shades: Array | None = None  # of dots or marks, on the chart's colour scale
    names: Sequence[str] = ()  # of dots or marks


@dataclass(frozen=True)
class Chart:
    name: str  # of its file
    title: str
    x_label: str
    y_label: str
    series: Sequence[Series]
    shade_label: str = ""
    square: bool = False  # both axes have one scale
    tall: bool = False  # as one with dots or marks always is
    dated: bool = False  # x counts days from 1970


def shade_range(chart: Chart) -> tuple[float, float]:
    """Return the ends of the colour scale, which spans the cheaper dots and all the marks."""
    ends = []
    for series in chart.series:
        if series.shades is not None and len(shades := np.sort(series.shades[np.isfinite(series.shades)])):
            share = 1 if series.style == "marks" else _CHEAP_SHARE
            ends += [shades[0], shades[round(share * (len(shades) - 1))]]
    return (float(min(ends)), float(max(ends))) if ends else (0.0, 1.0)


def _as_text(values: Array | None) -> str | None:
    return None if values is None else base64.b64encode(np.asarray(values, "<f4").tobytes()).decode()


def packed(chart: Chart) -> PackedChart:
    series = [vars(one) | {name: _as_text(getattr(one, name)) for name in ARRAYS} for one in chart.series]
    return vars(chart) | {"series": series, "shade_range": shade_range(chart) if chart.shade_label else None}
