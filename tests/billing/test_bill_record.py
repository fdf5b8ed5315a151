"""The record that a bill keeps: its shape, and its versions."""

from billing.drafting import pricing
from billing.models import bill_record
from billing.models.bill_record import version_of


def estimated_too_high(office):
    office.open()
    office.read("2025-02-01", 100, type="estimated")
    office.run("2025-01")


def true_up(office):
    office.read("2025-03-01", 60)
    office.run("2025-02")


def test_a_new_record_says_its_version_and_has_only_the_declared_keys(office):
    estimated_too_high(office)
    true_up(office)
    first, second = (bill.record for bill in office.bills())
    assert (version_of(first), version_of(second)) == (3, 3)
    assert (bill_record.is_first(first), bill_record.is_first(second)) == (True, False)
    assert (bill_record.is_true_up(first), bill_record.is_true_up(second)) == (False, True)
    for record in (first, second):
        assert record.keys() <= bill_record.BillRecord.__annotations__.keys()
        assert record["meters"][0].keys() <= bill_record.MeterNote.__annotations__.keys()
    assert bill_record.revisions_of(second) == [
        {"bill": "A-0001", "ccf": "60", "usage": "60", "billing_demand": None}
    ]


def test_a_record_without_a_version_is_trued_up_and_is_no_reason_to_rebill(office, monkeypatch):
    make = pricing._record

    def unversioned(*arguments):
        return {key: value for key, value in make(*arguments).items() if key != "version"}

    with monkeypatch.context() as patch:
        patch.setattr(pricing, "_record", unversioned)
        estimated_too_high(office)
    true_up(office)
    assert [version_of(bill.record) for bill in office.bills()] == [1, 3]
    assert office.totals() == ["110.00", "-30.00"]
    assert office.rebill("2025-01", only_if_changed=True) == []
