"""Timing and tables. Peers' environments import this too, so it needs only the standard library."""

import os
import platform
import re
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypeVar

Result = TypeVar("Result")
ROOT = Path(__file__).resolve().parents[1]
# Idle threads of these libraries spin, which would count as CPU time.
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")


def timed(work: Callable[[], Result], repeats: int = 1) -> tuple[float, Result]:
    """The least CPU seconds of `repeats` calls, and the last result. Repeats leave compilation out."""
    # Freeing an earlier result is no part of the work, so it happens before the clock starts.
    earlier = [timed(work)[0] for _ in range(repeats - 1)]
    start = time.process_time()
    result = work()
    return min([time.process_time() - start, *earlier]), result


def machine() -> str:
    details = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", details.read_text()) if details.exists() else None
    processor = model[1] if model else platform.processor() or platform.machine()
    return f"{processor}, {os.cpu_count()} cores, {platform.system()}, Python {platform.python_version()}"


def print_table(title: str, header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """As Markdown. Short rows are filled with blanks."""
    cells = [[*map(str, row), *[""] * (len(header) - len(row))] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    lines = (" | ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)) for row in cells)
    print(f"\n{title}\n", *(f"| {line} |" for line in lines), sep="\n", flush=True)
