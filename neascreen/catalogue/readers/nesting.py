"""Finds the records of orbits in nested JSON, and makes each flat."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any

from neascreen.catalogue.named_columns import NamedColumns
from neascreen.catalogue.readers.frames import other_frame_in, subject_of
from neascreen.catalogue.readers.mpc_comets import is_comet_record, plain_comet_record
from neascreen.catalogue.readers.table import FEWEST_HEADINGS
from neascreen.catalogue.readers.vocabulary import OMEGA, Match, field_of, meaning_of
from neascreen.catalogue.schema import ANGLE_FIELDS, EPOCH_FIELDS, LABEL_FIELDS, LENGTH_FIELDS

Record = dict[str, Any]
_DEEPEST = 8  # levels that are looked into
_ELEMENT_FIELDS = {*LENGTH_FIELDS, "e", *ANGLE_FIELDS, OMEGA}


@lru_cache(maxsize=256)
def _fields_of(keys: tuple[str, ...], named: NamedColumns) -> set[str]:
    return {field for key in keys if (field := field_of(key, named) or subject_of(key))}


def _names_elements(keys: tuple[str, ...], named: NamedColumns) -> bool:
    return len(_fields_of(keys, named) & _ELEMENT_FIELDS) >= FEWEST_HEADINGS


def _has_label(record: Record, named: NamedColumns) -> bool:
    return not _fields_of(tuple(flattened(record)), named).isdisjoint(LABEL_FIELDS)


def _by_name(value: Any) -> Any:
    """Rewrite a list of {"name": ..., "value": ...} as a mapping."""
    if isinstance(value, list) and value and all(_is_quantity(item) and "name" in item for item in value):
        return {str(item["name"]): item for item in value}
    return value


def _is_quantity(value: Any) -> bool:
    return isinstance(value, dict) and "value" in value


def holds_orbits(value: Any, named: NamedColumns, depth: int = 0) -> bool:
    value = _by_name(value)
    if depth > _DEEPEST or not isinstance(value, dict | list):
        return False
    members = value.values() if isinstance(value, dict) else value
    return (isinstance(value, dict) and _names_elements(tuple(value), named)) or any(
        holds_orbits(member, named, depth + 1) for member in members
    )


def shared_values(wrapper: Record, named: NamedColumns) -> Record:
    """Return the epoch and the frame that a wrapper states once, for all of its records."""
    return {
        key: value
        for key, value in flattened(wrapper).items()
        if isinstance(value, str | bool) and (subject_of(key) or _dates_the_records(key, named))
    }


def _dates_the_records(key: str, named: NamedColumns) -> bool:
    meaning = meaning_of(key)
    is_unsure = meaning and meaning.match >= Match.NESTED and key not in dict(named).values()
    return field_of(key, named) in (*EPOCH_FIELDS, "time_scale") and not is_unsure


def with_shared(record: Any, shared: Record, named: NamedColumns) -> Any:
    """Give a record its wrapper's epoch and frame. Its own come first."""
    if not shared or not isinstance(record, dict):
        return record
    own = _fields_of(tuple(flattened(record)), named)
    own = own if own.isdisjoint(EPOCH_FIELDS) else own | set(EPOCH_FIELDS)
    return {key: value for key, value in shared.items() if own.isdisjoint(_fields_of((key,), named))} | record


def records_in(value: Any, named: NamedColumns) -> Iterator[Any]:
    """Yield the records in a value that `holds_orbits`: listed, keyed by name, or given as columns."""
    value = _by_name(value)
    if isinstance(value, list):
        for item in value:
            yield from records_in(item, named) if holds_orbits(item, named) else [item]
        return
    if _names_elements(tuple(value), named):
        yield from _rows_of_columns(value) or [value]
        return
    inner = {key: member for key, member in value.items() if holds_orbits(member, named)}
    outer = {key: member for key, member in value.items() if key not in inner}
    if _has_label(outer, named) and not any(_is_list_of_records(member, named) for member in inner.values()):
        yield value
        return
    shared = shared_values(outer, named)
    for key, member in inner.items():
        member = _by_name(member)
        frame = {"frame": key} if other_frame_in(key) and isinstance(member, list) else {}
        is_keyed_by_name = (
            isinstance(member, dict) and _is_one_record(member, named) and not _has_label(member, named)
        )
        for record in [{"name": key} | member] if is_keyed_by_name else records_in(member, named):
            yield with_shared(record, shared | frame, named)


def _is_one_record(value: Record, named: NamedColumns) -> bool:
    return _names_elements(tuple(value), named) or any(
        holds_orbits(member, named)
        and key.lower().startswith(("orbit", "elem"))
        and not _is_list_of_records(member, named)
        for key, member in value.items()
    )


def _is_list_of_records(value: Any, named: NamedColumns) -> bool:
    """Or a wrapper around one."""
    value = _by_name(value)
    if isinstance(value, list):
        return True
    return any(
        holds_orbits(member, named) and _is_list_of_records(member, named) for member in value.values()
    )


def _rows_of_columns(table: Record) -> list[Record]:
    """Make records from a list for each column, or from a mapping by row as pandas writes it.

    Anything else gives none.
    """
    if not all(isinstance(column, dict | list) and not _is_quantity(column) for column in table.values()):
        return []
    rows: dict[Any, Record] = {}
    for heading, column in table.items():
        for row, cell in column.items() if isinstance(column, dict) else enumerate(column):
            rows.setdefault(row, {})[heading] = cell
    return list(rows.values())


def is_nested(record: Any) -> bool:
    return isinstance(record, dict) and (
        is_comet_record(record) or any(isinstance(_by_name(value), dict) for value in record.values())
    )


def flattened(record: Record, path: str = "", depth: int = 0) -> Record:
    """Nested keys become paths, such as "orbital_data.eccentricity", and a stated unit goes in brackets."""
    if is_comet_record(record):
        return plain_comet_record(record)
    flat: Record = {}
    for key, member in record.items():
        value = _by_name(member)
        if _is_quantity(value):
            unit = value.get("unit") or value.get("units")
            flat[f"{path}{key} ({unit})" if unit else path + key] = value["value"]
        elif isinstance(value, dict) and depth < _DEEPEST:
            flat |= flattened(value, f"{path}{key}.", depth + 1)
        else:
            flat[path + key] = value
    return flat
