"""An import's messages for someone who has a form, and no command line."""

import re
from collections.abc import Callable

_CHOOSE = "choose what it is beside its heading"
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
    return text
