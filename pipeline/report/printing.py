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
_TICK_GAP = 2  # pixels on either side of a number
_ROUNDING, _ABOUT_A_CONSTANT = 1e-6, 0.02  # relative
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


def _space_ticks(axes: Any) -> None:
    """Give long numbers fewer ticks, or they would run together."""
    for most_steps in (5, 3, 2):
        axes.figure.draw_without_rendering()
        boxes = [label.get_window_extent().padded(_TICK_GAP) for label in axes.get_xticklabels()]
        if not any(left.overlaps(right) for left, right in itertools.pairwise(boxes)):
            return
        axes.locator_params("x", nbins=most_steps)


def _set_ranges(axes: Any, chart: Chart) -> None:
    """Make the time axis span a line's gaps too, and keep a constant's rounding from being magnified."""
    xs = np.concatenate([series.x for series in chart.series])
    axes.update_datalim(np.column_stack([xs, np.zeros_like(xs)]), updatey=False)
    axes.autoscale_view()
    low, high = axes.get_ylim()
    if high - low < _ROUNDING * abs(high):
        axes.set_ylim(low - _ABOUT_A_CONSTANT * abs(low), high + _ABOUT_A_CONSTANT * abs(high))


def _label_marks(axes: Any, chart: Chart) -> None:
    """Put each name at the corner of its mark that hides least, inside the frame. Omit a crowded one."""
    axes.figure.draw_without_rendering()
    frame = axes.get_window_extent()
    drawn = axes.transData.transform(np.hstack([[series.x, series.y] for series in chart.series]).T)
    taken: list[Any] = []
    marks = (mark for series in chart.series for mark in zip(series.names, series.x, series.y, strict=False))
    for name, *point in (mark for mark in marks if np.isfinite(mark[1:]).all()):
        boxes = {}
        for right, up in itertools.product((3, -3), repeat=2):
            place = {"ha": "left" if right > 0 else "right", "va": "bottom" if up > 0 else "top"}
            label = axes.annotate(name, point, (right, up), **place, **_LABEL)
            box = label.get_window_extent()
            label.set_visible(False)
            if frame.contains(*box.min) and frame.contains(*box.max) and not any(map(box.overlaps, taken)):
                boxes[label] = box
        if boxes:
            best = min(boxes, key=lambda label: boxes[label].count_contains(drawn))
            best.set_visible(True)
            taken.append(boxes[best])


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
        axes.locator_params(nbins=5)
    elif not chart.dated:
        _set_ranges(axes, chart)
    if labelled:
        axes.figure.legend(*zip(*labelled, strict=True), loc="outside lower center", ncols=3)
    if not chart.dated:
        _space_ticks(axes)
    if chart.square:
        _label_marks(axes, chart)
    return saved(axes, extension)
