"""Named tuples as cells of a table. The types follow from the fields, so nothing is lost."""

import functools
from collections.abc import Sequence
from typing import Any, get_args, get_origin, get_type_hints

import numpy as np
import polars as pl

from neascreen._jit.vectors import Array

_LEAVES = {
    float: pl.Float64,
    int: pl.Int64,
    bool: pl.Boolean,
    str: pl.String,
    str | None: pl.String,
    Array: pl.Struct({"shape": pl.List(pl.Int64), "values": pl.List(pl.Float64)}),
}
_fields_of = functools.cache(get_type_hints)


def column_type(kind: Any) -> Any:
    """Return the Polars type for a number, an array, a sequence or a named tuple of these."""
    if kind in _LEAVES:
        return _LEAVES[kind]
    if get_origin(kind) is Sequence:
        return pl.List(column_type(*get_args(kind)))
    return pl.Struct({name: column_type(field) for name, field in _fields_of(kind).items()})


def to_cell(value: Any) -> Any:
    """Return a value in the form that Polars takes for its `column_type`."""
    if isinstance(value, np.ndarray):
        return {"shape": list(value.shape), "values": value.ravel().tolist()}
    if hasattr(value, "_asdict"):
        return {name: to_cell(field) for name, field in value._asdict().items()}
    if isinstance(value, list | tuple):
        return list(map(to_cell, value))
    return value.item() if isinstance(value, np.generic) else value


def from_cell(kind: Any, cell: Any) -> Any:
    """Rebuild the value of type `kind` that `to_cell` was given."""
    if kind in _LEAVES:
        return np.reshape(cell["values"], cell["shape"]) if kind == Array else cell
    if get_origin(kind) is Sequence:
        return [from_cell(get_args(kind)[0], item) for item in cell]
    return kind(**{name: from_cell(field, cell[name]) for name, field in _fields_of(kind).items()})
