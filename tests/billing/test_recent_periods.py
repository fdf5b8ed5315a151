"""Only an account's latest bills are read, unless they leave out some of the wanted days."""

from billing.drafting.past import billed_periods
from tests.helpers import day


def bills_after(office, since):
    id_ = office.account().pk
    return [past.bill[-2:] for past in billed_periods({id_: day(since)}, (), {})[id_]]


def test_a_recent_bill_is_found_behind_replacements_of_older_ones(office):
    office.open()
    office.monthly([50] * 8)
    office.run("2025-08")
    assert bills_after(office, "2025-07-15") == ["07", "08"]
    for read_on, reading, month in (("2025-02-01", 40, "2025-01"), ("2025-04-01", 140, "2025-03")):
        office.read(read_on, reading, replace=True)
        office.rebill(month)
    assert bills_after(office, "2025-07-15") == ["07", "08"]
    assert bills_after(office, "2025-03-15") == ["11", "12", "05", "06", "07", "08"]
    assert bills_after(office, "2025-06-01") == ["06", "07", "08"]
