"""Finds where a version uses attributes, and checks that against what its tariff declares."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from pydantic import BaseModel

from tariffs.common.errors import quoted
from tariffs.rating.attributes import ByAttribute, Declared, as_declared, value_key
from tariffs.rating.charges import Condition, Quantity, Volume
from tariffs.rating.determinants import FrozenMap
from tariffs.rating.values import Misplaced, unknown

Place = tuple[str | int, ...]


class AttributeUse(NamedTuple):
    """`how` is the key that uses it: by, when, of or blocks_times."""

    name: str
    how: str
    values: tuple[str, ...]
    place: Place


def uses_in(holder: object, place: Place = ()) -> Iterator[AttributeUse]:
    if isinstance(holder, Condition):
        for name, wanted in holder.attributes.items():
            yield AttributeUse(name, "when", wanted, (*place, name))
    elif isinstance(holder, ByAttribute):
        yield AttributeUse(holder.by, "by", tuple(holder.values), place)
        for value, inner in holder.values.items():
            yield from uses_in(inner, (*place, "values", value))
    elif isinstance(holder, BaseModel):
        if isinstance(holder, Quantity):
            yield AttributeUse(holder.of, "of", (), (*place, "of"))
        if isinstance(holder, Volume) and holder.blocks_times:
            yield AttributeUse(holder.blocks_times, "blocks_times", (), (*place, "blocks_times"))
        for key, inner in holder:
            yield from uses_in(inner, (*place, key))
    elif isinstance(holder, tuple):
        for n, inner in enumerate(holder):
            yield from uses_in(inner, (*place, n))


def check_declared(declared: Mapping[str, Declared]) -> FrozenMap:
    names = [name.casefold() for name in declared]
    for n, (name, choices) in enumerate(declared.items()):
        if name in Condition.model_fields:
            raise Misplaced(f"every contract has a {name} already; choose another name", name)
        if names[n] in names[:n]:
            raise Misplaced("differs from another only in letter case", name)
        seen = set()
        for choice in () if isinstance(choices, str) else choices:
            if value_key(choice) in seen:
                raise Misplaced(f"{quoted(choice)} is listed twice", name)
            seen.add(value_key(choice))
    return FrozenMap(declared)


def check_uses(declared: Mapping[str, Declared], version: BaseModel, *at: str | int) -> None:
    for name, how, values, place in uses_in(version, at):
        is_option = "applicability" in place
        if how == "when" and (is_option or name not in declared):
            known = [*Condition.model_fields, *(() if is_option else declared)]
            raise Misplaced(unknown("key", name, known), *place)
        if name not in declared:
            raise Misplaced(unknown("attribute", name, list(declared)), *place)
        if not values and declared[name] != "number":
            raise Misplaced(f"{name} must be declared as a number", *place)
        for value in values:
            try:
                as_declared(name, declared[name], value)
            except ValueError as error:
                raise Misplaced(str(error), *place) from None
