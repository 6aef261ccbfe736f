from typing import Annotated

import typer

from pipeline.commands import options


def command(
    config: Annotated[
        str, typer.Argument(metavar="CONFIG", help="A TOML file with [spacecraft] and [transfer].")
    ],
    out: options.Out,
    catalogue: options.Catalogue = None,
    changes: options.Set = None,
) -> None:
    """Solve one transfer exactly."""
    from pipeline.transferring import transfer

    transfer(config, out, options.overrides(changes, catalogue))
