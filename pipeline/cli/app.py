"""The `neascreen` command. Exit status: 0 done, 2 bad input, 1 anything else."""

import atexit
import contextlib
import gc
import os
import signal
import sys
from typing import Annotated

import typer

from neascreen.errors import InputError
from pipeline.cli.commands import app
from pipeline.errors import RunError
from pipeline.execution.cluster.processes import GC_THRESHOLD

_RESUME = "Finished work is kept: give the same command again to go on."


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib import metadata

        print("neascreen", metadata.version("neascreen"))
        raise typer.Exit


@app.callback(context_settings={"help_option_names": ["-h", "--help"]})
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version and exit.", callback=_show_version, is_eager=True),
    ] = False,
) -> None:
    """Screen the asteroid catalogue for low-thrust missions."""


def run(arguments: list[str]) -> int:
    """Run a command in this process, and return its exit status."""
    try:
        app(arguments, prog_name="neascreen")
    except SystemExit as done:
        # 130 is Typer's status for Ctrl-C.
        return _fail(1, f"interrupted. {_RESUME}") if done.code == 130 else int(done.code or 0)
    except InputError as error:
        return _fail(2, str(error))
    except (RunError, OSError) as error:
        return _fail(1, f"{error}. {_RESUME}")
    return 0


def _fail(status: int, message: str) -> int:
    from pipeline.display import Display

    Display().error(message)
    return status


def main() -> None:
    gc.set_threshold(GC_THRESHOLD)  # the default spends a tenth of the start-up looking for garbage
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # our matrices are small, and its idle threads spin
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # a batch system's warning is like Ctrl-C
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    status = run(sys.argv[1:])
    # Every file is closed by now, and taking Numba and Dask apart object by object takes a third of a second.
    atexit._run_exitfuncs()
    with contextlib.suppress(OSError):
        sys.stdout.flush()
        sys.stderr.flush()
    os._exit(status)
