"""The one kind of error that a user is meant to read."""

from collections.abc import Iterable
from itertools import islice

MOST_NAMED = 20


class Refused(Exception):
    """A request was not carried out. The message names the cause and nothing was changed."""


def quoted(value: object) -> str:
    """A user's value as it appears in a message: short, on one line and free of control codes."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(names: Iterable[object], count: int | None = None, *, most: int = MOST_NAMED) -> str:
    """The first few, and how many more. Give `count` if `names` has only the first of them."""
    rest = iter(names)
    named = [str(name) for name in islice(rest, most)]
    more = sum(1 for _ in rest) if count is None else count - most
    return ", ".join(named) + (f" and {more:,} more" if more > 0 else "")
