"""How to reach a utility, as statements and the customers' pages give it."""

from datetime import date, timedelta

from billing.wording.formats import day
from tariffs.models import Utility

_HOLIDAYS_AHEAD = timedelta(days=45)


def office_details(utility: Utility, on: date) -> list[list[str]]:
    """Each label with its text, for what the utility has filled in."""
    closed = sorted(each for each in utility.holidays if on <= each <= on + _HOLIDAYS_AHEAD)
    details = {
        "Gas emergency": utility.emergency_phone,
        "Phone": utility.phone,
        "Web": utility.website.removeprefix("https://"),
        "Office hours": utility.office_hours,
        "Closed": "; ".join(map(day, closed)),
    }
    return [[label, text] for label, text in details.items() if text]
