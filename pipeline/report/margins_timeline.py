"""The calendar of prime and back-up targets, as bars along the launch window."""

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from neascreen.orbits.dates import iso_from_jd

_DAY = timedelta(days=1)
_MOST_TICKS = 7
_DAILY_TICKS_UNDER_DAYS = 90
_MONTH_DAYS = 30.4
_STEPS_MONTHS = 1, 2, 3, 6, 12, 24, 60, 120, 600
_CLEAR_END = 0.05  # the last share of the window, which gets no tick


class Bar(NamedTuple):
    kind: str  # its class in page.css
    left: float  # in percent of the window
    width: float
    words: str


class Timeline(NamedTuple):
    tracks: list[tuple[str, list[Bar]]]  # a target's name, and its bars from the back to the front
    ticks: list[tuple[float, str]]


def _tick_dates(opens: datetime, closes: datetime) -> list[tuple[datetime, str]]:
    days = (closes - opens).days
    if days < _DAILY_TICKS_UNDER_DAYS:
        dates = [opens + day * _DAY for day in range(0, days, days // 4 + 1)]
        return [(date, f"{date:%Y-%m-%d}") for date in dates]
    step = next(months for months in _STEPS_MONTHS if days / _MONTH_DAYS / months < _MOST_TICKS)
    months = range(12 * opens.year // step * step, 12 * closes.year + 12, step)
    dates = [datetime(month // 12, month % 12 + 1, 1) for month in months]
    end = closes - _CLEAR_END * (closes - opens)
    return [(date, f"{date:%Y-%m}") for date in dates if opens <= date < end]


def timeline_of(
    turns: Sequence[Mapping[str, Any]], spans_jd: Mapping[str, Sequence[Sequence[float]]]
) -> Timeline:
    """Lay out the bars from the rows of calendar.csv, and each target's spans within the budget."""
    opens = datetime.fromisoformat(turns[0]["first_launch"])
    closes = datetime.fromisoformat(turns[-1]["last_launch"]) + _DAY

    def percent(date: datetime) -> float:
        return round(100 * (date - opens) / (closes - opens), 3)

    def bar(kind: str, first: str, last: str) -> Bar:
        left, right = percent(datetime.fromisoformat(first)), percent(datetime.fromisoformat(last) + _DAY)
        return Bar(kind, left, round(right - left, 3), f"{first[:10]} to {last[:10]}")

    tracks: dict[str, list[Bar]] = {}
    for role in ("prime", "backup"):
        for turn in (turn for turn in turns if turn[role] is not None):
            spare = [bar("spare", *map(iso_from_jd, span)) for span in spans_jd[turn[role]]]
            tracks.setdefault(turn[role], spare).append(bar(role, turn["first_launch"], turn["last_launch"]))
    gaps = [
        bar("uncovered", turn["first_launch"], turn["last_launch"]) for turn in turns if turn["prime"] is None
    ]
    ticks = [(percent(date), label) for date, label in _tick_dates(opens, closes)]
    return Timeline([*tracks.items(), *([("No target", gaps)] if gaps else [])], ticks)
