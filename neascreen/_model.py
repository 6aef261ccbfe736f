"""The base of every group of settings: frozen, finite, and strict about unknown keys."""

import functools
from collections.abc import Mapping
from datetime import datetime
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from neascreen._hints import key_hint, unit_hint
from neascreen.errors import InputError
from neascreen.orbits.dates import in_days, parse_date


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a number, not true or false")
    return value


Real = Annotated[float, BeforeValidator(_not_boolean)]
Positive = Annotated[Real, Field(gt=0)]
NotNegative = Annotated[Real, Field(ge=0)]
Count = Annotated[int, BeforeValidator(_not_boolean), Field(ge=0)]
DateTDB = Annotated[datetime, BeforeValidator(lambda value: parse_date(value))]


@functools.cache
def _keys_of(model: type[BaseModel]) -> list[str]:
    return [field.alias or name for name, field in model.model_fields.items()]


class Model(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _keys_and_units_are_ours(cls, values: Any) -> Any:
        if not isinstance(values, Mapping):
            return values
        known = _keys_of(cls)
        for key, value in values.items():
            if key not in known:
                raise ValueError(f"unknown key '{key}'; {key_hint(str(key), value, known)}")
            if isinstance(value, str) and (hint := unit_hint(key, value)):
                raise ValueError(f"{key} is '{value:.80}'; {hint}")
        return {key: in_days(value) if key.endswith("_days") else value for key, value in values.items()}


Checked = TypeVar("Checked", bound=Model)


def checked(model: type[Checked], **arguments: Any) -> Checked:
    """Make a model of a function's arguments, and raise any fault as an InputError."""
    try:
        return model(**arguments)
    except ValidationError as error:
        problems = (
            ": ".join([*map(str, p["loc"]), p["msg"].removeprefix("Value error, ")]) for p in error.errors()
        )
        raise InputError("; ".join(problems)) from None
