"""Prices that change by calendar month inside a period, from the run to its undoing."""

from decimal import Decimal

import pytest

from billing.gas_cost.recovery import recovered_by_month
from billing.studies.audit import start_audit
from billing.undo.factors import void_factor
from billing.undo.voiding import Voiding
from tariffs.common.errors import Refused
from tariffs.factors import correct_factor
from tariffs.models import Factor, Utility
from tests.helpers import ASKED, amounts, finish, month

TARIFF = """
utility: example
code: BYDAY
name: Illustrative
unit: ccf
versions:
  - source: Illustrative
    charges:
      - {code: service, label: Service, kind: fixed, amount: 10}
      - code: gas
        label: Gas
        kind: volume
        by_day: true
        blocks: [{up_to: 300, rate: 1, factor: gas_cost}, {rate: 2, factor: gas_cost}]
"""


@pytest.fixture
def straddling(office):
    """90 CCF: 30 in ten days of December, and 60 in twenty of January."""
    office.tariff(TARIFF)
    office.open(tariff="example/BYDAY", start_date="2024-12-22")
    office.read("2025-01-21", 90)
    office.factors("example", "2025-01", gas_cost="0.60")
    return office


def test_the_earlier_months_factor_is_needed_and_checked(straddling):
    assert "gas_cost has no value for 2024-12" in straddling.hold("2025-01")
    straddling.factors("example", "2024-12", gas_cost="30")
    assert "gas_cost for 2024-12 is 30" in straddling.hold("2025-01")


def test_a_correction_of_the_earlier_month_reaches_the_bill(straddling):
    straddling.factors("example", "2024-12", gas_cost="0.30")
    straddling.run("2025-01")
    assert amounts(straddling.bills()[0]) == ["10.00", "39.00", "96.00"]

    december = Factor.objects.get(month=month("2024-12"))
    with pytest.raises(Refused, match="A-0001"):
        void_factor(factor=december, how=Voiding(reason="A slip", **ASKED))
    correct_factor(factor=december, value=Decimal("0.40"), reason="A slip", by="test")
    (row,) = finish(start_audit(todays_data=True, **ASKED))["differences"]
    assert row[-1] == "The factor gas_cost for 2024-12 was 0.3, and is now 0.4."
    straddling.rebill("2025-01")
    assert straddling.totals() == ["148.00"]


def test_a_true_up_gives_back_at_each_months_price_and_recovery_follows(straddling):
    straddling.factors("example", "2024-12", gas_cost="0.30")
    straddling.factors("example", "2025-02", gas_cost="0.90")
    straddling.load("reads", "meter,date,reading,type\nMA,2025-01-21,90,estimated", replace=True)
    straddling.run("2025-01")
    straddling.read("2025-02-21", 60)
    straddling.run("2025-02")
    # 10 CCF at 1.30 and 20 at 1.60 come back.
    assert amounts(straddling.bills()[1]) == ["10.00", "-45.00"]
    recovered = recovered_by_month(
        Utility.objects.get(code="example"), "gas_cost", month("2025-01")
    )
    assert recovered == {month("2025-01"): 45, month("2025-02"): -15}
