"""A chain of two trivial stages that can be made to fail. Also a script: toy_chain.py OUT [KEY=VALUE ...]."""

import ctypes
import os
import signal
import sys
import time
from pathlib import Path

import polars as pl

from neascreen._model import Model
from neascreen.errors import InputError
from pipeline.execution.run import Command
from pipeline.outputs.text import safe_csv
from stages.common.stage import Stage, with_verdict


class Square(Model):
    offset: int = 0
    faults: dict[str, str] = {}  # noqa: RUF012
    log: str = ""  # a file that gets a line for each chunk started: its first row, and the process
    hold_after: int = 0  # the chunk that brings the log to this many lines never ends


class Toy(Model):
    rows: int = 40
    most: int = 10**9
    square: Square = Square()


def number(rows, settings):
    return with_verdict(rows.with_columns(half=pl.col("n") / 2), (pl.col("n") % 4 == 3, "unlucky: three"))


def square(rows, settings):
    if settings.log:
        with Path(settings.log).open("a") as log:
            log.write(f"{rows['n'][0]} {os.getpid()}\n")
        if len(Path(settings.log).read_text().splitlines()) == settings.hold_after:
            time.sleep(300)
    for fault in filter(None, map(settings.faults.get, rows["designation"])):
        match fault:
            case "raise":
                raise ZeroDivisionError("[bold]no[/bold] good")
            case "hang":
                time.sleep(30)
            case "crash":
                ctypes.string_at(0)
            case "input":
                raise InputError("a setting is wrong")
    n = pl.col("n")
    return with_verdict(
        rows.with_columns(square=n * n + settings.offset, digits=pl.concat_list(n // 10, n % 10))
    )


def square_stage(settings):
    return Stage("square", square, settings, {"square": pl.Int64, "digits": pl.List(pl.Int64)}, 5)


def run_toy(out, overrides=(), client=None, warmup=None, quiet=True, after=lambda run: None):
    command = Command("toy", out, client, quiet)
    settings = command.load(Toy, {}, overrides)
    rows = pl.select(n=pl.int_range(settings.rows)).select(designation=pl.format("b{}", "n"), n="n")
    with command.open_run(settings, ["best.csv"], warmup) as run:
        first = Stage("number", number, Model(), {"half": pl.Float64}, 16)
        table = run.runner.start(first, str(settings.rows), lambda: [rows.head(7), rows.slice(7)])
        cut = (pl.col("square") > settings.most, "too large")
        conclude = (lambda result: with_verdict(result, cut)) if settings.most < 10**9 else None
        table = run.runner.run(square_stage(settings.square), table, conclude)
        run.write("best.csv", safe_csv(table.scan().filter("kept").drop("digits").collect()))
        after(run)
    return {stage["name"]: stage for stage in run.manifest()["stages"]}


if __name__ == "__main__":
    import toy_chain  # so that workers can import the stages by name

    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits "ignore"
    toy_chain.run_toy(sys.argv[1], sys.argv[2:], quiet=False)
