"""Rounding, and how numbers are written on a bill."""

from decimal import ROUND_HALF_UP, ROUND_UP, Context, Decimal
from functools import lru_cache

ZERO = Decimal(0)
ONE = Decimal(1)
HUNDRED = Decimal(100)

# Wide enough that no product of accepted inputs is rounded before its line is.
EXACT = Context(prec=200, rounding=ROUND_HALF_UP)

_STEPS = [ONE.scaleb(-places) for places in range(7)]


def rounded(value: Decimal, places: int) -> Decimal:
    """Halves go away from zero, so a credit mirrors its charge. Never gives -0."""
    result = EXACT.quantize(value, _STEPS[places])
    return result or abs(result)


def cents(value: Decimal) -> Decimal:
    # `rounded`, spelt out, since a bill calls this a dozen times.
    result = EXACT.quantize(value, _STEPS[2])
    return result or abs(result)


def six_places(value: Decimal) -> Decimal:
    result = EXACT.quantize(value, _STEPS[6])
    return result or abs(result)


def rounded_up(value: Decimal, places: int) -> Decimal:
    return value.quantize(_STEPS[places], ROUND_UP, EXACT)


def plain(value: Decimal) -> str:
    """For files: 1250.5, with no exponent and no trailing zeros."""
    return f"{EXACT.normalize(value):f}" if value else "0"


def grouped(value: Decimal) -> str:
    """For people: 1,250.5."""
    text = plain(value)
    # Grouping takes twice as long, and most numbers have nothing to group.
    return text if len(text) < 4 or "." in text[:4] else f"{EXACT.normalize(value):,f}"


# Every bill of a run names the same few rates.
@lru_cache(maxsize=1024)
def dollars(value: Decimal) -> str:
    """$1,250.50 or -$0.025: two places, or more if the value has them."""
    whole, _, fraction = grouped(value.copy_abs()).partition(".")
    return f"{'-' if value < 0 else ''}${whole}.{fraction:0<2}"
