"""From a meter's index to a volume of gas."""

from decimal import Decimal

from tariffs.common.errors import Refused
from tariffs.rating.numbers import ONE, plain, six_places

# Four ounces: the pressure at which gas is sold.
BASE_PSIG = Decimal("0.25")
# What a meter's dials may count.
INDEX_UNITS = {"ccf": "CCF", "mcf": "Mcf", "cf": "cubic feet", "m3": "m³"}


def pressure_factor(psig: Decimal, atmosphere_psia: Decimal, *, corrected: bool) -> Decimal:
    if corrected or psig <= BASE_PSIG:
        return ONE
    return six_places((atmosphere_psia + psig) / (atmosphere_psia + BASE_PSIG))


def check_fits(reading: Decimal, dials: int | None) -> None:
    if dials and reading >= 10**dials:
        raise Refused(f"{plain(reading)} does not fit on the meter's {dials} dials")
