"""An import's messages for someone who has a form, and no command line."""

import re
from collections.abc import Callable

_CHOOSE = "choose what it is beside its heading"
# A column's name, unless it is part of what the file says or is called.
_NAME = re.compile(r"""((?<!\w)'[^']*'|"[^"]*"|\S*[./:]\w\S*)|\b[a-z]+(?:_[a-z]+)+\b(?!:)""")
_EITHER = r" (?:mdy|point|inclusive|ccf) or (?:--\w+ )?\w+"
_INSTEAD: tuple[tuple[str, str | Callable[[re.Match[str]], str]], ...] = (
    (r"; [^;]*--map [^;]*", f"; {_CHOOSE}"),
    (r"""(?:use|with) --map "[^"]*"(?:, or --map "[^"]*")?""", _CHOOSE),
    (r"--map\b", "the choice of columns"),
    (r"use --skip-bad-rows", "tick Skip bad rows"),
    (r"use --(replace|confirm)\b", lambda found: f"tick {found[1].capitalize()}"),
    (r"--(replace|confirm)\b", lambda found: f"{found[1].capitalize()} ticked"),
    (
        rf"--(date-order|decimal|encoding|meter|account|unit|end-dates)\b(?:{_EITHER})?",
        lambda found: f"the {found[1].replace('-', ' ').capitalize()} box",
    ),
)


def _without_flags(text: str) -> str:
    for flag, words in _INSTEAD if "--" in text else ():
        text = re.sub(flag, words, text)
    return text


def for_a_browser(text: str) -> str:
    return _NAME.sub(lambda found: found[1] or in_words(found[0]), _without_flags(text))


def in_words(column: str) -> str:
    return column.replace("_", " ")
