"""The flight of a run that a user means, by any names of its bodies."""

import polars as pl

from neascreen.catalogue.lookup import planet_named
from neascreen.catalogue.names import find_bodies
from neascreen.errors import InputError

_NAMES = {"designation": pl.String, "number": pl.Int64, "name": pl.String}


def designation_in(bodies: pl.LazyFrame, label: str) -> str | None:
    """Find the designation of a body, or of a tour's bodies joined by ">". Return None if one is absent."""
    present = bodies.collect_schema().names()
    bodies = bodies.select(
        name if name in present else pl.lit(None, kind).alias(name) for name, kind in _NAMES.items()
    )
    try:
        return " > ".join(
            planet.name if (planet := planet_named(name)) else find_bodies(bodies, [name])[0]
            for name in label.split(">")
        )
    except InputError:
        return None
