"""A form's field for each attribute that some tariffs declare."""

import json
from collections import defaultdict
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any

from django import forms

from tariffs.common.admin import number_field
from tariffs.common.importing.headings import word_key
from tariffs.rating.attributes import Declared, value_key
from tariffs.rating.numbers import plain
from tariffs.rating.tariff import Tariff


def field_name(attribute: str) -> str:
    return f"attr_{word_key(attribute)}"


def attribute_fields(tariffs: Mapping[int, Tariff]) -> dict[str, forms.Field]:
    """Tariffs with an attribute of one name share its field. Each field starts blank."""
    labels: dict[str, str] = {}
    declared: dict[str, dict[int, Declared]] = defaultdict(dict)
    for id_, tariff in tariffs.items():
        for name, kind in tariff.attributes.items():
            labels.setdefault(field_name(name), (name[0].upper() + name[1:]).replace("_", " "))
            declared[field_name(name)][id_] = kind
    fields = {}
    for name, kinds in declared.items():
        fields[name] = _field(list(kinds.values()), label=labels[name], required=False)
        # The page's script shows only what the chosen tariff takes.
        takes = {id_: _choices([kind]) for id_, kind in kinds.items()}
        fields[name].widget.attrs["data-tariffs"] = json.dumps(takes)
    return fields


def _choices(kinds: Iterable[Declared]) -> list[str]:
    lists = (("yes", "no") if kind == "flag" else kind for kind in kinds if kind != "number")
    return list(dict.fromkeys(choice for each in lists for choice in each))


class _Choice(forms.ChoiceField):
    """Takes any spelling of a choice."""

    def to_python(self, value: Any) -> str:
        text = str(super().to_python(value))
        offered = [choice for choice, _ in self.choices]  # type: ignore[misc,union-attr]
        alike = (choice for choice in offered if value_key(choice) == value_key(text))
        return text if text in offered else next(alike, text)


def _field(kinds: list[Declared], **options: Any) -> forms.Field:
    if "number" not in kinds:
        choices = [(choice, choice) for choice in _choices(kinds)]
        return _Choice(choices=[("", "---------"), *choices], **options)
    if set(kinds) == {"number"}:
        return number_field(**options)
    return forms.CharField(max_length=500, **options)


def entered(tariff: Tariff, values: Mapping[str, Any]) -> dict[str, str]:
    """Those of the tariff's attributes whose fields were filled in."""
    given = {name: values.get(field_name(name)) for name in tariff.attributes}
    return {
        name: plain(value) if isinstance(value, Decimal) else value
        for name, value in given.items()
        if value is not None and value != ""
    }
