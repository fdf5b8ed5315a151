"""How long work tells its caller how far it has got."""

from collections.abc import Callable

# Takes what is done and the total, which is 0 where it is not known.
OnProgress = Callable[[int, int], None]


def unreported(done: int, total: int) -> None:
    pass
