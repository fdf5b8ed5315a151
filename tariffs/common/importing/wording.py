"""An import's messages for someone who has a form, and no command line."""

import re
from collections.abc import Callable

_CHOOSE = "choose what it is beside its heading"
# A column's name, unless it is part of what the file says or is called.
_NAME = re.compile(r"""((?<!\w)'[^']*'|"[^"]*"|\S*[./:]\w\S*)|\b[a-z]+(?:_[a-z]+)+\b(?!:)""")
_INSTEAD: tuple[tuple[str, str | Callable[[re.Match[str]], str]], ...] = (
    (r"use --skip-bad-rows", "tick Skip bad rows"),
    (r"use --(replace|confirm)\b", lambda found: f"tick {found[1].capitalize()}"),
    (r"--(replace|confirm)\b", lambda found: f"{found[1].capitalize()} ticked"),
    (
        r"--(date-order|decimal|encoding|meter|account|unit|end-dates)\b",
        lambda found: f"the {found[1].replace('-', ' ').capitalize()} box",
    ),
)


def for_a_browser(text: str) -> str:
    text = re.sub(r"; [^;]*--map [^;]*", f"; {_CHOOSE}", text)
    for flag, words in _INSTEAD:
        text = re.sub(flag, words, text)
    return _NAME.sub(lambda found: found[1] or in_words(found[0]), text)


def in_words(column: str) -> str:
    return column.replace("_", " ")
