"""The terminal: progress and warnings on standard error, results on standard output. Nothing is markup."""

import contextlib
import re
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_MOST_LOST_SHOWN = 10
_LOG_WIDTH = 160  # in a pipe or a file, where nothing need be squeezed
LONG_WAIT_S = 60  # work that takes longer says so
_FIRST_LOOK_S = 5  # at the pace of some work
_LOG_INTERVAL_S = 15


def _plain(value: Any, style: str = "") -> Text:
    return Text(_CONTROL.sub("?", str(value)), style=style)


def in_words(seconds: float) -> str:
    """Word a duration roughly."""
    for unit, size_s in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 1.5 * size_s:
            return f"about {seconds / size_s:,.0f} {unit}"
    return "about a minute" if seconds >= 45 else "under a minute"


class _Pace:
    """Follows some work. It tells of a long wait as soon as the pace shows one, and in a log of progress."""

    def __init__(self, label: str, total: int | None, say: Callable[[str], None], is_log: bool) -> None:
        self._label = label
        self._total = total
        self._say = say
        self._is_log = is_log
        self._done = 0
        self._first: tuple[float, int] | None = None  # the time until then went on starting up
        self._said_at = time.monotonic()
        self._has_warned = False

    def advance(self, count: int) -> None:
        now = time.monotonic()
        self._done += count
        self._first = self._first or (now, self._done)
        first_at, first_done = self._first
        left_s = 0.0
        if self._total and self._done > first_done and now - first_at >= _FIRST_LOOK_S:
            left_s = (self._total - self._done) * (now - first_at) / (self._done - first_done)
        is_news = left_s > LONG_WAIT_S and not self._has_warned
        if is_news or (self._is_log and now - self._said_at >= _LOG_INTERVAL_S):
            of = f" of {self._total:,}" if self._total else ""
            left = f", {in_words(left_s)} to go" if left_s > 0 else ""
            advice = ". Ctrl-C stops it." if is_news else ""
            self._say(f"{self._label}: {self._done:,}{of} done{left}{advice}")
            self._said_at = now
            self._has_warned |= is_news


class Display:
    def __init__(self, quiet: bool = False) -> None:
        self._out = Console(quiet=quiet)
        self._err = Console(quiet=quiet, stderr=True)
        if not self._out.is_terminal:
            self._out.width = _LOG_WIDTH

    @property
    def width(self) -> int:
        return self._out.width

    def say(self, message: str) -> None:
        """Say what is going on."""
        self._err.print(_plain(message), soft_wrap=True)

    def warn(self, message: str) -> None:
        self._err.print(_plain(message, "yellow"), soft_wrap=True)

    def error(self, message: str) -> None:
        self._err.print(_plain("Error: ", "bold red") + _plain(message), soft_wrap=True)

    def result(self, message: str) -> None:
        self._out.print(_plain(message), soft_wrap=True)

    def table(self, title: str, columns: Mapping[str, str], rows: Iterable[Sequence[Any]]) -> None:
        """Show a table. `columns` maps each heading to a format spec, which is empty for text."""
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
        for heading, spec in columns.items():
            table.add_column(_plain(heading), justify="right" if spec else "left", overflow="fold")
        for row in rows:
            cells = zip(row, columns.values(), strict=True)
            table.add_row(*(_plain("" if cell is None else format(cell, spec)) for cell, spec in cells))
        self._out.print(_plain(f"\n{title}", "bold"), table)

    @contextlib.contextmanager
    def progress(self, label: str, total: int | None = None) -> Iterator[Callable[[int], None]]:
        """Show a bar, or in a log a line now and then. Yield the function that advances it."""
        pace = _Pace(label, total, self.say, is_log=not self._err.is_terminal)
        if total == 0:
            yield lambda _: None
        elif not self._err.is_terminal:
            self.say(f"{label}: {total:,} to do" if total else f"{label}: started")
            yield pace.advance
        else:
            with self._bar() as bar:
                task = bar.add_task(label, total=total, of=f" of {total:,}" if total else "")

                def advance(count: int) -> None:
                    bar.advance(task, count)
                    pace.advance(count)

                yield advance

    def _bar(self) -> Any:
        """Make a progress bar. Rich draws one that starts within another below it."""
        from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

        return Progress(
            TextColumn("{task.description:<10}", markup=False),
            BarColumn(),
            TextColumn("{task.completed:,.0f}{task.fields[of]}"),
            TimeElapsedColumn(),
            console=self._err,
            transient=True,
            refresh_per_second=5,
        )

    def funnel(self, stages: Sequence[Mapping[str, Any]]) -> None:
        """Show the `stages` of a manifest as a table."""
        rows = []
        for stage in stages:
            dropped = "\n".join(f"{count:,} {reason}" for reason, count in stage["dropped"].items())
            reused = "reused" if stage["rows_in"] and not stage["computed_rows"] else None
            rows.append((stage["name"], stage["rows_in"], stage["kept"], dropped, stage["seconds"], reused))
        columns = {"Stage": "", "In": ",", "Kept": ",", "Dropped": "", "Time, s": ".1f", "": ""}
        self.table("Funnel", columns, rows)

    def lost_rows(self, stages: Iterable[Mapping[str, Any]]) -> None:
        for stage in stages:
            lost = list(stage["lost"].items())
            for row, how in lost[:_MOST_LOST_SHOWN]:
                self.warn(f"Stage {stage['name']} lost {row}: {how}")
            if len(lost) > _MOST_LOST_SHOWN:
                self.warn(f"... and {len(lost) - _MOST_LOST_SHOWN:,} more, listed in manifest.json")
