from typing import Annotated

import typer

from pipeline.cluster.supervisor import early_start
from pipeline.commands import options


def command(
    out: options.Out,
    config: options.Config = None,
    catalogue: options.Catalogue = None,
    scheduler: options.Scheduler = None,
    workers: options.Workers = None,
    until: Annotated[str | None, typer.Option(metavar="STAGE", help="Stop after this stage.")] = None,
    changes: options.Set = None,
) -> None:
    """Find the asteroids that a spacecraft reaches most cheaply."""
    with early_start("stages.screen", wanted=not scheduler):
        from pipeline.screening import screen

        screen(config, out, overrides=options.overrides(changes, catalogue, scheduler, workers), until=until)
