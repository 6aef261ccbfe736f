"""The base of every group of settings: frozen, finite, and strict about unknown keys."""

import difflib
from collections.abc import Mapping
from datetime import datetime
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from neascreen.errors import InputError
from neascreen.orbits.dates import parse_date


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a number, not true or false")
    return value


Real = Annotated[float, BeforeValidator(_not_boolean)]
Positive = Annotated[Real, Field(gt=0)]
NotNegative = Annotated[Real, Field(ge=0)]
Count = Annotated[int, BeforeValidator(_not_boolean), Field(ge=0)]
DateTDB = Annotated[datetime, BeforeValidator(lambda value: parse_date(value))]


class Model(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _suggest_known_keys(cls, values: Any) -> Any:
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for key in values if isinstance(values, Mapping) else ():
            if key not in known:
                close = difflib.get_close_matches(str(key).lower(), known, n=1, cutoff=0.5)
                hint = f"did you mean '{close[0]}'?" if close else f"the keys here are {', '.join(known)}"
                raise ValueError(f"unknown key '{key}'; {hint}")
        return values


Checked = TypeVar("Checked", bound=Model)


def checked(model: type[Checked], **arguments: Any) -> Checked:
    """A function's arguments as a model, with any fault raised as an InputError."""
    try:
        return model(**arguments)
    except ValidationError as error:
        problems = (
            ": ".join([*map(str, p["loc"]), p["msg"].removeprefix("Value error, ")]) for p in error.errors()
        )
        raise InputError("; ".join(problems)) from None
