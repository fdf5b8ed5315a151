"""What a tariff asks each contract to say, such as its city, and the figures that depend on it."""

from collections.abc import Iterator, Mapping
from decimal import Decimal
from functools import lru_cache
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Discriminator,
    Field,
    Tag,
    model_validator,
)

from tariffs.common.errors import quoted
from tariffs.rating.determinants import FrozenMap, Terms
from tariffs.rating.errors import CannotBill
from tariffs.rating.numbers import plain
from tariffs.rating.values import Code, Misplaced, Number, Strict, Text, read_number

_FLAGS = {"true": "yes", "yes": "yes", "false": "no", "no": "no"}


def _as_text(value: object) -> object:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return plain(value) if isinstance(value, Decimal) else value


Value = Annotated[Text, BeforeValidator(_as_text)]
Declared = Annotated[
    Annotated[Literal["number", "flag"], Tag("#kind")]
    | Annotated[tuple[Value, ...], Field(min_length=1, max_length=2000), Tag("#choices")],
    Discriminator(lambda value: "#choices" if isinstance(value, list | tuple) else "#kind"),
]


@lru_cache(maxsize=4096)
def value_key(value: str) -> str:
    """The same for two spellings of one value: Yes and true, 2 and 2.0, Ely and ELY."""
    text = " ".join(value.split()).casefold()
    try:
        return _FLAGS.get(text) or plain(read_number(text))
    except ValueError:
        return text


def expected(declared: Declared) -> str:
    if isinstance(declared, str):
        return "a number" if declared == "number" else "yes or no"
    return "one of " + ", ".join(declared[:20]) + (", …" if len(declared) > 20 else "")


@lru_cache(maxsize=4096)
def as_declared(name: str, declared: Declared, value: str) -> str:
    """The value as the tariff spells it. Raises ValueError if the tariff has no such value."""
    key = value_key(value)
    if not isinstance(declared, str):
        for choice in declared:
            if value_key(choice) == key:
                return choice
    elif declared == "flag":
        if key in ("yes", "no"):
            return key
    elif key.replace(".", "", 1).isdecimal() and key.isascii() and len(key) <= 20:
        return key
    wanted = "a number, 0 or more" if declared == "number" else expected(declared)
    raise ValueError(f"{name} must be {wanted}, not {quoted(value)}")


class MissingAttribute(CannotBill):
    kind = "attribute"

    def __init__(self, name: str, tariff: str = "The rate", declared: Declared = ()) -> None:
        wanted = f" ({expected(declared)})" if declared else ""
        super().__init__(f"{tariff} needs the attribute {name}{wanted}. Set it on the contract.")
        self.name = name


class BadAttribute(CannotBill):
    kind = "attribute"


def attribute(terms: Terms, name: str) -> str:
    if name not in terms.attributes:
        raise MissingAttribute(name)
    return terms.attributes[name]


def _text_keys(values: Any) -> Any:
    return {_as_text(key): v for key, v in values.items()} if isinstance(values, dict) else values


class ByAttribute(Strict):
    """A figure for each value of an attribute."""

    by: Code
    values: Annotated[
        dict[Text, "Figure"],
        Field(min_length=1),
        BeforeValidator(_text_keys),
        AfterValidator(FrozenMap),
    ]

    @model_validator(mode="after")
    def _each_value_once(self) -> Self:
        seen = set()
        for value in self.values:
            if value_key(value) in seen:
                raise Misplaced("this value is given twice", "values", value)
            seen.add(value_key(value))
        return self

    def entry(self, value: str) -> "Decimal | ByAttribute | None":
        if value in self.values:
            return self.values[value]
        key = value_key(value)
        return next((each for name, each in self.values.items() if value_key(name) == key), None)


Figure = Annotated[
    Annotated[Number, Tag("#number")] | Annotated[ByAttribute, Tag("#table")],
    Discriminator(lambda value: "#table" if isinstance(value, dict | ByAttribute) else "#number"),
]
ByAttribute.model_rebuild()


def figures_in(figure: Decimal | ByAttribute) -> Iterator[tuple[tuple[str, ...], Decimal]]:
    """Every number that it can come to, with that number's place in it."""
    if isinstance(figure, Decimal):
        yield (), figure
        return
    for value, inner in figure.values.items():
        for path, number in figures_in(inner):
            yield ("values", value, *path), number


def _limited(cause: str, allows_zero: bool) -> AfterValidator:
    def check(figure: Decimal | ByAttribute) -> Decimal | ByAttribute:
        for path, number in figures_in(figure):
            if number < 0 or not (number or allows_zero):
                raise Misplaced(f"should be {cause}, not {quoted(plain(number))}", *path)
        return figure

    return AfterValidator(check)


NonNegativeFigure = Annotated[Figure, _limited("greater than or equal to 0", allows_zero=True)]
PositiveFigure = Annotated[Figure, _limited("greater than 0", allows_zero=False)]


def look_up(
    figure: Decimal | ByAttribute, terms: Terms, what: str, used: dict[str, str] | None = None
) -> Decimal:
    """The figure for this contract. The attributes that chose it are added to `used`."""
    while isinstance(figure, ByAttribute):
        value = attribute(terms, figure.by)
        entry = figure.entry(value)
        if entry is None:
            raise BadAttribute(
                f"{what} has no figure for {figure.by} {quoted(value)}. Correct the contract, or "
                "add a version of the rate that has one."
            )
        if used is not None:
            used[figure.by] = value
        figure = entry
    return figure


def in_words(attributes: Mapping[str, str]) -> str:
    return ", ".join(f"{name.replace('_', ' ')}: {value}" for name, value in attributes.items())
