"""Charts for print: one journal column wide, with fonts embedded, and with the title left to the caption."""

import io
import itertools
from typing import Any

import matplotlib
import matplotlib.dates
import numpy as np
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from pipeline.report.chart import COLOURS, Chart, shade_range

_STYLE: Any = {
    "font.size": 8,
    "legend.fontsize": 7,
    "legend.frameon": False,
    "axes.formatter.useoffset": False,
    "text.parse_math": False,  # a name may hold dollar signs
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
}
in_print_style = matplotlib.rc_context(_STYLE)  # a decorator
_COLUMN_INCHES = 3.5
_LINES: dict[str, dict[str, Any]] = {
    "line": {"lw": 1},
    "bold": {"lw": 2.4, "solid_capstyle": "butt"},
    "faint": {"lw": 0.7, "ls": "--", "zorder": 1},
}
_LABEL: dict[str, Any] = {
    "textcoords": "offset points",
    "fontsize": 7,
    "bbox": {"fc": "white", "ec": "none", "pad": 0.6},  # so that no line strikes it through
    "in_layout": False,
    "zorder": 4,
}


def new_axes(chart: Chart, width_inches: float = _COLUMN_INCHES) -> Any:
    size = width_inches, width_inches * (1.1 if chart.square else 0.75)
    axes = Figure(figsize=size, layout="constrained").subplots()
    axes.set(xlabel=chart.x_label, ylabel=chart.y_label)
    if chart.dated:
        locator = matplotlib.dates.AutoDateLocator(maxticks=7, minticks=3)
        axes.xaxis.set(major_locator=locator, major_formatter=matplotlib.dates.ConciseDateFormatter(locator))
    return axes


def saved(axes: Any, extension: str) -> bytes:
    undated = {"CreationDate": None} if extension == "pdf" else {}
    axes.figure.savefig(buffer := io.BytesIO(), format=extension, dpi=300, metadata=undated)
    return buffer.getvalue()


def _label_marks(axes: Any, chart: Chart) -> None:
    """Each at the first corner of its mark that is free and inside the frame. A crowded one is left out."""
    axes.figure.draw_without_rendering()
    frame = axes.get_window_extent()
    taken: list[Any] = []
    marks = (mark for series in chart.series for mark in zip(series.names, series.x, series.y, strict=False))
    for name, *point in (mark for mark in marks if np.isfinite(mark[1:]).all()):
        for right, up in itertools.product((3, -3), repeat=2):
            place = {"ha": "left" if right > 0 else "right", "va": "bottom" if up > 0 else "top"}
            label = axes.annotate(name, point, (right, up), **place, **_LABEL)
            box = label.get_window_extent()
            if frame.contains(*box.min) and frame.contains(*box.max) and not any(map(box.overlaps, taken)):
                taken.append(box)
                break
            label.remove()


@in_print_style
def printed(chart: Chart, extension: str) -> bytes:
    axes = new_axes(chart)
    scale = Normalize(*shade_range(chart))
    labelled = []
    for number, series in enumerate(chart.series):
        colour = COLOURS[number % len(COLOURS)]
        if series.style in _LINES:
            (drawn,) = axes.plot(series.x, series.y, color=colour, **_LINES[series.style])
        else:
            fill = {"color": COLOURS[0]} if series.shades is None else {"c": series.shades, "norm": scale}
            size, edge = (14, 0.4) if series.style == "marks" else (4, 0)
            drawn = axes.scatter(series.x, series.y, size, edgecolors="black", lw=edge, zorder=3, **fill)
        labelled += [(drawn, series.label)] if series.label else []
    if chart.shade_label:
        axes.figure.colorbar(drawn, label=chart.shade_label, extend="max")
    if chart.square:
        axes.set_aspect("equal", "datalim")
        axes.locator_params(nbins=5)  # long numbers would run together
    if labelled:
        axes.figure.legend(*zip(*labelled, strict=True), loc="outside lower center", ncols=3)
    if chart.square:
        _label_marks(axes, chart)
    return saved(axes, extension)
