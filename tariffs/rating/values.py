"""The strict value types of tariff files and quotes, and their error messages."""

import re
from datetime import date
from decimal import Decimal
from difflib import get_close_matches
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    model_validator,
)
from pydantic_core import ErrorDetails

from tariffs.common.errors import quoted
from tariffs.rating.numbers import plain

FIRST_YEAR, LAST_YEAR = 1900, 2199
_TAGS = {"#number", "#table", "#kind", "#choices", "#one", "#several", "[key]"}
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,3})?", re.ASCII)


def read_number(value: object) -> Decimal:
    # A float has already lost the digits that were written.
    if isinstance(value, float) or not _NUMBER.fullmatch(str(value).strip()):
        raise ValueError(f"{quoted(value)} is not a number such as 12.50")
    number = Decimal(str(value).strip())
    if number.copy_abs() >= 10**12 or len(plain(number).partition(".")[2]) > 30:
        raise ValueError(f"{quoted(value)} has more than 12 digits before the point or 30 after")
    return number


def _date(value: object) -> date:
    try:
        day = date.fromisoformat(str(value).strip())
    except ValueError:
        raise ValueError(f"{quoted(value)} is not a date such as 2025-10-01") from None
    if not FIRST_YEAR <= day.year <= LAST_YEAR:
        raise ValueError(f"{day} is outside the years {FIRST_YEAR} to {LAST_YEAR}")
    return day


def _code(value: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9][\w.-]{0,39}", value, re.ASCII):
        raise ValueError(f"{quoted(value)} must be 1 to 40 letters, digits, '_', '-' or '.'")
    return value


def _text(value: str) -> str:
    text = " ".join(value.split())
    if not text:
        raise ValueError("must not be empty")
    if re.search("[\x00-\x1f\ud800-\udfff]", text):
        raise ValueError(f"{quoted(text)} holds a control character")
    return text


Number = Annotated[Decimal, BeforeValidator(read_number), PlainSerializer(lambda n: f"{n:f}")]
NonNegative = Annotated[Number, Field(ge=0)]
Positive = Annotated[Number, Field(gt=0)]
Day = Annotated[date, BeforeValidator(_date)]
Code = Annotated[str, AfterValidator(_code)]
Text = Annotated[str, Field(max_length=500), AfterValidator(_text)]
Months = Annotated[tuple[Annotated[int, Field(ge=1, le=12)], ...], Field(min_length=1)]


class Strict(BaseModel):
    """Immutable, and refuses unknown keys, since a misspelt one would silently change a bill."""

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        for key in data:
            if key not in cls.model_fields and cls.model_config["extra"] == "forbid":
                raise Misplaced(unknown("key", key, list(cls.model_fields)), key)
        return {key: value for key, value in data.items() if value is not None}

    def exactly_one(self, *names: str) -> None:
        given = [name for name in names if getattr(self, name) is not None]
        if len(given) != 1:
            found = f", not {' and '.join(given)} together" if given else ""
            raise ValueError(f"give one of {', '.join(names)}{found}")


def unknown(what: str, name: object, known: list[str]) -> str:
    near = get_close_matches(str(name), known, n=1)
    hint = f"did you mean {near[0]}?" if near else f"use {', '.join(known)}"
    return f"unknown {what} {quoted(name)}; {hint if known else 'none is declared'}"


class Misplaced(ValueError):
    """An error found by a parent that belongs to the child at `path`."""

    def __init__(self, message: str, *path: str | int) -> None:
        super().__init__(message)
        self.path = path


def explain(error: ErrorDetails) -> tuple[tuple[str | int, ...], str]:
    """The place and the cause of a validation error, in the file's own terms."""
    # Pydantic puts a charge's kind, and the tag of any other choice of shape, in the path. The
    # file has no such level.
    place = tuple(
        step
        for n, step in enumerate(error["loc"])
        if not (n >= 2 and error["loc"][n - 2] == "charges") and step not in _TAGS
    )
    context = error.get("ctx", {})
    match error["type"]:
        case "value_error":
            return (*place, *getattr(context["error"], "path", ())), str(context["error"])
        case "missing":
            return place, "is required"
        case "union_tag_not_found":
            return (*place, "kind"), "is required"
        case "union_tag_invalid":
            kinds = context["expected_tags"]
            return (*place, "kind"), f"unknown kind {quoted(context['tag'])}; use one of {kinds}"
        case "tuple_type":
            cause = "should be a list"
        case "model_type" | "model_attributes_type" | "dict_type":
            cause = "should be a mapping of keys to values"
        case "too_short":
            return place, "must not be empty"
        case _:
            cause = error["msg"].removeprefix("Input ")
    return place, f"{cause}, not {quoted(error['input'])}"


def path_text(place: tuple[str | int, ...]) -> str:
    steps = (f"[{step}]" if isinstance(step, int) else f".{step}" for step in place)
    return "".join(steps).removeprefix(".")


def real_errors(errors: list[ErrorDetails]) -> list[ErrorDetails]:
    """Without the echo in which a list, having lost its bad items, is also called empty."""
    return [error for error in errors if not (error["type"] == "too_short" and error["input"])]
