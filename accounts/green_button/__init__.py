"""Green Button (ESPI) usage feeds."""

from decimal import Decimal
from typing import NamedTuple

from tariffs.rating.period import Period

GAS, DOLLARS = 1, 840
# A cost is in hundred-thousandths of the currency, whatever power of ten the values have.
COST_POWER = -5


class Usage(NamedTuple):
    period: Period
    usage: Decimal
    unit: str
    amount: Decimal | None = None
    estimated: bool = False
