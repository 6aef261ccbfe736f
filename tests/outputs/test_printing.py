"""Figures for papers."""

import itertools

import numpy as np
import pytest

from pipeline.report import printing
from pipeline.report.chart import Chart, Series


@pytest.fixture
def axes_of(monkeypatch):
    """A chart's axes, as they would be saved."""
    monkeypatch.setattr(printing, "saved", lambda axes, _: axes.figure.draw_without_rendering() or axes)
    return lambda x, y: printing.printed(Chart("name", "Title", "x", "y", [Series("", x, y)]), "png")


def test_long_numbers_do_not_run_together_and_there_is_no_title(axes_of):
    axes = axes_of(np.linspace(0.49686, 0.49721, 5), np.arange(5.0))
    boxes = [label.get_window_extent() for label in axes.get_xticklabels()]
    assert len(boxes) >= 2 and not any(left.overlaps(right) for left, right in itertools.pairwise(boxes))
    assert axes.get_title() == ""


def test_the_axes_span_a_lines_gaps_and_hide_a_constants_rounding(axes_of):
    axes = axes_of(np.array([0.0, 100, 200, 1000]), np.array([np.nan, 1.5, 1.5 + 1e-9, np.nan]))
    assert axes.get_xlim()[0] <= 0 and axes.get_xlim()[1] >= 1000
    assert np.ptp(axes.get_ylim()) > 0.01
