"""Invented weather and rates."""

from tariffs.rating.period import Period
from tests.helpers import FLAT, as_csv, day

# $10 a month, $1 a CCF, and 50 cents for each CCF that the weather moved.
BY_CUSTOMER = (
    FLAT
    + """\
      - {code: weather, label: Weather adjustment, kind: weather, method: customer, rate: 0.5,
         months: [11, 12, 1, 2, 3]}
"""
)


def weather(office, start, end, utility="example", replace=False, **values):
    """The same on each day."""
    days = Period(day(start), day(end)).dates()
    rows = ({"utility": utility, "date": each} | values for each in days)
    return office.load("weather", as_csv(*rows), replace=replace)


def used(office, *periods, account="A", unit="ccf"):
    """Each is a start, an end and the gas used."""
    rows = (
        {"account": account, "start": start, "end": end, "usage": usage, "unit": unit}
        for start, end, usage in periods
    )
    return office.load("usage", as_csv(*rows))


def summer(office, **options):
    """One a day."""
    return used(
        office, ("2024-07-01", "2024-08-01", 33), ("2024-08-01", "2024-09-01", 29), **options
    )


def january(office, tariff=BY_CUSTOMER, **columns):
    """Account A, which used 131 CCF in January: 100 more than at its summer level."""
    office.tariff(tariff)
    account = office.open(**columns)
    office.monthly([131])
    return account
