"""Stored names, such as `gas_cost` and `backward_read`, as a clerk would say them."""

import re
from collections.abc import Callable, Iterator
from typing import Any

from django.contrib import admin
from django.utils.text import capfirst

from tariffs.common.importing.wording import _without_flags, in_words

# Where dropping the underscores is not enough.
_WORDS = {
    "ach_returns": "ACH returns",
    "therm_factor": "Heat content",
    "factor": "Gas cost or other factor",
    "doubtful_factor": "Doubtful gas cost or factor",
    "tariff": "Rate",
    "limit": "Back-billing limit",
    "ready": "Ready to bill",
    "default": "Supplier in default",
    "station": "Weather station",
    "intervals": "Interval use",
}
# Only what is surely a factor's name, since a user's name or a file's may have underscores too.
_FACTOR = re.compile(
    r"(?<![\w'\"=.-])(?:(?:gas_cost|therm_factor)(?![\w-]|\.\w)|[a-z]\w*(?= for \d{4}-\d\d\b))"
    r"|(?<=\bfactor )[a-z]\w*"
)


def _label(name: str) -> str:
    return _WORDS.get(name) or capfirst(in_words(name))


def _plainly(text: str) -> str:
    """A message that commands give too, with no flag and no factor's stored name."""
    return _FACTOR.sub(lambda found: in_words(found[0]), _without_flags(text))


def _worded(field: str, heading: str = "", say: Callable[[str], str] = _label) -> Any:
    """A method for an admin class, which shows that field in words."""

    @admin.display(description=heading or field, ordering=field)
    def column(self: Any, row: Any) -> str:
        return say(getattr(row, field))

    return column


class _InWordsFilter(admin.AllValuesFieldListFilter):
    def choices(self, changelist: Any) -> Iterator[Any]:
        for each in super().choices(changelist):
            yield each | {"display": _label(str(each["display"]))}
