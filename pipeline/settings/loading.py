"""Settings from a file and the command line, checked against a model."""

import difflib
import os
import re
import unicodedata
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import pydantic

from neascreen._model import Model
from neascreen.catalogue.source import names_a_file
from neascreen.errors import InputError
from neascreen.missions.plausibility import unit_doubt
from pipeline.settings.cluster import ClusterSettings, is_address
from pipeline.settings.toml_text import parse_toml, parse_value
from stages.common.settings import Limits

Settings = TypeVar("Settings", bound=Model)
Config: TypeAlias = str | os.PathLike[str] | Mapping[str, Any] | None
Overrides: TypeAlias = Iterable[str] | Mapping[str, Any]

DEFAULT_CONFIG = "cubesat.toml"
_MAX_BYTES = 16 << 20
_VERBATIM_SECTIONS = ("options",)  # their keys are another library's


def shipped_config(name: str) -> Path:
    """Return the path of a file of configs/, which a wheel holds inside this package."""
    package = Path(__file__).parents[1]
    return next(path for path in (package / "configs", package.parent / "configs") if path.is_dir()) / name


def shipped_examples() -> dict[str, Path]:
    """Return the shipped settings files, by their names for `neascreen init`."""
    return {
        path.stem: path
        for path in sorted(shipped_config(DEFAULT_CONFIG).parent.glob("*.toml"), key=lambda path: path.stem)
    }


def load_settings(
    model: type[Settings], config: Config, overrides: Overrides = (), default: str = DEFAULT_CONFIG
) -> tuple[Settings, ClusterSettings]:
    """Load the settings that decide the result, and apart from them the `[cluster]` section.

    `config` is a TOML file, or its content as a mapping, or None for the shipped file `default`. `overrides`
    are `section.key=value` texts, or a mapping from `section.key` to value.
    """
    values = with_overrides(read_config(config, default), overrides)
    cluster = take_cluster(values)
    return validate(model, values), cluster


def read_config(config: Config, default: str = DEFAULT_CONFIG) -> dict[str, Any]:
    if isinstance(config, Mapping):
        return _normalised(config, None)
    path = shipped_config(default) if config is None else Path(config).expanduser()
    try:
        with path.open("rb") as file:
            data = file.read(_MAX_BYTES + 1)
    except FileNotFoundError:
        close = difflib.get_close_matches(str(path), map(str, path.parent.glob("*.toml*")), n=1)
        example = f" {path.stem}" if path.stem in shipped_examples() else ""
        hint = f"; did you mean {close[0]}?" if close else f"; `neascreen init{example}` writes one"
        raise InputError(f"the settings file {path} does not exist{hint}") from None
    except OSError as error:
        raise InputError(f"cannot read the settings file {path}: {error.strerror}") from None
    if len(data) > _MAX_BYTES:
        raise InputError(f"{path} is over {_MAX_BYTES >> 20} MB, too large for a settings file")
    if not (values := parse_toml(data, str(path))):
        raise InputError(f"the settings file {path} is empty")
    return _normalised(values, path.parent)


def parse_overrides(overrides: Overrides) -> dict[str, Any]:
    if isinstance(overrides, Mapping):
        return dict(overrides)
    parsed = {}
    for override in overrides:
        key, equals, text = override.partition("=")
        if not equals or not all(key.strip().split(".")):
            raise InputError(f"'{override}' should have the form section.key=value")
        parsed[key.strip()] = parse_value(text) if text.strip() else None
    return parsed


def with_overrides(values: Mapping[str, Any], overrides: Overrides) -> dict[str, Any]:
    """Apply overrides to a copy of the values. One with no value removes its key."""
    result = _normalised(values, None)
    for dotted, value in parse_overrides(overrides).items():
        *sections, key = map(_plain_key, dotted.split("."))
        table = result
        for section in sections:
            table = table.setdefault(section, {})
            if not isinstance(table, dict):
                raise InputError(f"cannot set {dotted}: {section} is not a section")
        if value is not None:
            table.update(_normalised({key: value}, None))
        elif key in table:
            del table[key]
        elif sections != ["filter"] or key not in Limits.model_fields:  # an absent limit is lifted already
            raise InputError(
                f"cannot remove {dotted}, which is not set; the keys there are {', '.join(table) or 'none'}"
            )
    return result


def flattened(values: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Put each value under its `section.key`."""
    flat: dict[str, Any] = {}
    for key, value in values.items():
        flat |= flattened(value, f"{prefix}{key}.") if isinstance(value, Mapping) else {prefix + key: value}
    return flat


def take_cluster(values: dict[str, Any]) -> ClusterSettings:
    """Remove the `[cluster]` section from `values`, and return it checked."""
    if misspelt := difflib.get_close_matches("cluster", values.keys() - {"cluster"}, n=1, cutoff=0.8):
        raise InputError(f"unknown section '{misspelt[0]}'; did you mean 'cluster'?")
    return validate(ClusterSettings, values.pop("cluster", {}), "cluster")


def validate(model: type[Settings], values: Any, *section: str) -> Settings:
    try:
        return model.model_validate(values)
    except pydantic.ValidationError as error:
        if keywords := _keywords_meant(error.errors(), values):
            return validate(model, with_overrides(values, keywords), *section)
        # Each branch of a union reports on the same key, and one report is enough.
        problems: dict[str, str] = {}
        for problem in error.errors():
            place = ".".join((*section, *_keys_to(problem, values)))
            if place not in problems or problem["type"] == "value_error":
                problems[place] = _describe(place, problem)
        raise InputError("; ".join(problems.values())) from None


def _keywords_meant(problems: Iterable[Any], values: Any) -> dict[str, str]:
    """Find the keywords that were meant, as "two-body" is by "Two body", and return them as overrides."""

    def letters(text: Any) -> str:
        return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", str(text))).lower()

    meant = {}
    for problem in (problem for problem in problems if problem["type"] == "literal_error"):
        place = ".".join(_keys_to(problem, values))
        is_setting = flattened(values).get(place) == problem["input"]
        for keyword in re.findall("'([^']*)'", problem["ctx"]["expected"]):
            if is_setting and letters(keyword) == letters(problem["input"]):
                meant[place] = keyword
    return meant


def _keys_to(problem: Any, values: Any) -> list[str]:
    """Return the problem's place, without the names that pydantic gives to the branches of a union."""
    keys = []
    for key in problem["loc"]:
        if isinstance(values, Mapping) and key in values:
            keys.append(key)
            values = values[key]
    return [*keys, problem["loc"][-1]] if problem["type"] == "missing" else keys


def _describe(place: str, problem: Any) -> str:
    if problem["type"] == "missing":
        return f"{place} is missing" if "." in place else f"the section [{place}] is missing"
    if problem["type"] == "value_error":
        return f"{place}: {problem['ctx']['error']}" if place else str(problem["ctx"]["error"])
    message = {
        "model_type": "should be a section",
        "tuple_type": 'should be a list in square brackets, as in ["a", "b"]',
    }.get(problem["type"], problem["msg"].removeprefix("Input ").partition(", unable to")[0])
    value = problem["input"]
    described = f"{place} {message[0].lower()}{message[1:]} (it is {value!r:.80})"
    is_too_large = problem["type"] == "less_than_equal" and isinstance(value, int | float) and value < 1e15
    doubt = unit_doubt(place, value) if is_too_large else None
    return f"{described}. {doubt.removesuffix('.')}" if doubt else described


def _plain_key(key: str) -> str:
    return key.strip().lower().replace("-", "_")


def _normalised(table: Mapping[str, Any], folder: Path | None) -> dict[str, Any]:
    """Copy a table with keys in lower case, and with paths resolved against the settings file's folder."""

    def copied(key: str, value: Any) -> Any:
        if isinstance(value, Mapping):
            return dict(value) if key in _VERBATIM_SECTIONS else _normalised(value, folder)
        if isinstance(value, list):
            return [copied(key, item) for item in value]
        if isinstance(value, os.PathLike):
            return str(Path(value).absolute())
        if isinstance(value, str) and folder and value.strip() and _names_file(key, value):
            return str((folder / Path(value).expanduser()).absolute())
        return value

    result = {}
    for written, value in table.items():
        if (key := _plain_key(str(written))) in result:
            raise InputError(f"the key '{key}' is given twice, in different spellings")
        result[key] = copied(key, value)
    return result


def _names_file(key: str, value: str) -> bool:
    if key == "source":
        return names_a_file(value)
    if key == "scheduler":
        return not is_address(value)
    return key.endswith("_file")
