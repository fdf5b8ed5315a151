"""The one kind of error that a user is meant to read."""


class Refused(Exception):
    """A request was not carried out. The message names the cause and nothing was changed."""


def quoted(value: object) -> str:
    """A user's value as it appears in a message: short, on one line and free of control codes."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")
