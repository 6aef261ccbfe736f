"""Time and peak memory of ingesting generated catalogues, at two sizes to show how they grow.

    python benchmarks/ingest.py [--rows 1600000] [FORMAT ...]

Each figure is for a whole fresh process that reads the file and writes Parquet.
"""

import argparse
import json
import os
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

BASE_62 = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz"
LETTERS = "ABCDEFGHJKLMNOPQRSTUVWXY"
NUMBERED_SHARE = 0.57  # as in the real catalogue
INGEST = """
import sys
from neascreen.catalogue.source import open_catalogue
from neascreen.catalogue.writing import write_catalogue
counts = write_catalogue(open_catalogue(sys.argv[1]), sys.argv[2])
assert counts == {"kept": int(sys.argv[3])}, counts
"""

# The number, the designation, its packed form, and a, e, i, node, peri, M.
Body = tuple[int | None, str, str, tuple[float, ...]]


def bodies(rows: int) -> Iterator[Body]:
    generator = random.Random(1)
    for row in range(rows):
        year, half_month, order, cycle = row % 25, row // 25 % 24, row // 600 % 24, row // 14_400
        designation = f"{2000 + year} {LETTERS[half_month]}{LETTERS[order]}{cycle or ''}"
        number = row + 1 if row < min(NUMBERED_SHARE * rows, 999_999) else None
        if number is None:
            packed = f"K{year:02}{LETTERS[half_month]}{BASE_62[cycle // 10]}{cycle % 10}{LETTERS[order]}"
        elif number < 620_000:
            packed = f"{BASE_62[number // 10_000]}{number % 10_000:04}"
        else:
            packed = "~" + "".join(BASE_62[(number - 620_000) // 62**power % 62] for power in (3, 2, 1, 0))
        a, e, *angles = (scale * generator.random() for scale in (3, 0.6, 30, 360, 360, 360))
        yield number, designation, packed, (0.7 + a, e, *angles)


def mpcorb(rows: int) -> Iterator[str]:
    for number, designation, packed, (a, e, i, node, peri, anomaly) in bodies(rows):
        readable = f"{f'({number})' if number else '':>8} {designation}"
        yield (
            f"{packed:7} 18.25  0.15 K25BL {anomaly:9.5f}  {peri:9.5f}  {node:9.5f}  {i:9.5f}  {e:9.7f} "
            f"{0.9856076686 / a**1.5:11.8f} {a:11.7f}  0 MPO000001   100   5 2001-2025 0.50 M-v 3Ek "
            f"MPCLINUX   0000 {readable:28}20250101\n"
        )


def elements(rows: int) -> Iterator[str]:
    headings = "Epoch      a          e        i         w        Node        M         H     G   Ref\n"
    ruler = "----- ---------- ---------- --------- --------- --------- ----------- ----- ----- ----------\n"
    yield f" Num   Name              {headings}------ ----------------- {ruler}"
    numbered = True
    for number, designation, _, (a, e, i, node, peri, anomaly) in bodies(rows):
        if numbered and number is None:
            numbered = False
            yield f"Designation   {headings}------------- {ruler}"
        label = f"{number:6} {designation:17}" if number else f"  {designation:11}"
        angles = f"{i:9.5f} {peri:9.5f} {node:9.5f} {anomaly:11.7f}"
        yield f"{label} 61000 {a:10.7f} {e:10.8f} {angles} 18.25  0.15 JPL 1\n"


def full_names(rows: int) -> Iterator[tuple[str, ...]]:
    for number, designation, _, orbit in bodies(rows):
        yield f"{number or '':6} ({designation})", "2461000.5", *map(repr, orbit)


def jpl_csv(rows: int) -> Iterator[str]:
    yield "full_name,epoch,a,e,i,om,w,ma\n"
    yield from (f'"{name}",{",".join(values)}\n' for name, *values in full_names(rows))


def jpl_json(rows: int) -> Iterator[str]:
    yield '{"fields":["full_name","epoch","a","e","i","om","w","ma"],"data":['
    yield from ("," * (place > 0) + json.dumps(row) for place, row in enumerate(full_names(rows)))
    yield "]}"


FORMATS: dict[str, Callable[[int], Iterator[str]]] = {
    "mpcorb": mpcorb,
    "elements": elements,
    "csv": jpl_csv,
    "json": jpl_json,
}


def measure(source: Path, out: Path, rows: int) -> tuple[float, float, float]:
    """Wall seconds, CPU seconds and peak MB."""
    start = time.perf_counter()
    child = subprocess.Popen([sys.executable, "-c", INGEST, source, out, str(rows)])
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"ingesting {source.name} failed")
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return time.perf_counter() - start, usage.ru_utime + usage.ru_stime, peak_bytes / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("formats", nargs="*", default=list(FORMATS), help=", ".join(FORMATS))
    parser.add_argument("--rows", type=int, default=1_600_000)
    arguments = parser.parse_args()
    print(f"{'format':10}{'rows':>10}{'wall s':>8}{'CPU s':>8}{'peak MB':>9}{'CPU us/row':>12}")

    def report(name: str, rows: int, wall_s: float, cpu_s: float, peak_mb: float) -> None:
        print(
            f"{name:10}{rows:10}{wall_s:8.1f}{cpu_s:8.1f}{peak_mb:9.0f}{1e6 * cpu_s / rows:12.1f}", flush=True
        )

    with tempfile.TemporaryDirectory() as folder:
        source, out = Path(folder, "catalogue"), Path(folder, "catalogue.parquet")
        for rows in (arguments.rows // 4, arguments.rows):
            for name in arguments.formats:
                with source.open("w") as file:
                    file.writelines(FORMATS[name](rows))
                report(name, rows, *measure(source, out, rows))
            report("parquet", rows, *measure(out, Path(folder, "again.parquet"), rows))


if __name__ == "__main__":
    main()
