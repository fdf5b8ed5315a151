"""The gas cost worksheet and the balances that factors recover. All figures are illustrative."""

from decimal import Decimal

import pytest
from django.utils import timezone

from billing.gas_cost.recovery import asset_recovery, gas_cost_recovery
from billing.gas_cost.worksheet import approve, work_out
from billing.models import RegulatoryAsset, Worksheet
from tariffs.admin.base import admin_url
from tariffs.errors import Refused
from tariffs.models import Utility
from tests.helpers import month, submit

WORKED = {
    "last_purchases_ccf": 12_000_000,
    "last_estimate": "0.400",
    "last_computed": "0.415",
    "before_estimate": "0.390",
    "before_actual": "0.386",
    "balancing": 25_000,
    "settlements": -40_000,
}


@pytest.fixture
def cps(db):
    return Utility.objects.get(code="cps")


def sheet_for(cps, text="2025-01", **figures):
    sheet = cps.worksheets.create(month=month(text), losses_ccf=200_000, **figures)
    sheet.supplies.create(supplier="North", purchases_ccf=6_000_000, cost=2_400_000)
    sheet.supplies.create(supplier="South", purchases_ccf=4_200_000, cost=1_720_000)
    return Worksheet.objects.get(pk=sheet.pk)


def parts(sheet):
    return [part.per_ccf for part in work_out(sheet).parts]


def test_the_worked_factor(cps):
    sheet = sheet_for(cps, **WORKED)
    assert parts(sheet) == list(map(Decimal, ["0.412", "0.018", "-0.0048", "0.0025", "-0.004"]))
    assert str(work_out(sheet).factor) == "0.42370"


def test_a_surcharge_corrects_the_difference_and_a_part_can_be_left_out(cps):
    sheet = sheet_for(cps, **WORKED, last_surcharge="0.005", include_c=False)
    assert parts(sheet)[1:3] == [Decimal("0.012"), 0]


def test_a_missing_figure_is_named_and_never_taken_as_zero(cps):
    with pytest.raises(Refused, match=r"Part \(b\) needs .last month, as now computed"):
        work_out(sheet_for(cps))


def test_earlier_months_are_carried_in(cps):
    approve(sheet=sheet_for(cps, **WORKED), seen=Decimal("0.4237"), by="test", now=timezone.now())
    cps.gas_costs.create(month=month("2024-12"), cost=4_920_000, purchases_ccf=12_000_000)
    cps.gas_costs.create(
        month=month("2025-01"), cost=4_220_000, purchases_ccf=10_200_000, losses_ccf=200_000
    )
    # (0.422 − 0.412) and (0.410 − 0.415), each times 10.2 million over 10 million.
    assert parts(sheet_for(cps, "2025-02"))[1:3] == [Decimal("0.0102"), Decimal("-0.0051")]


def test_only_a_supervisors_approval_lets_it_be_billed(cps, office, staff):
    office.open(tariff="cps/G")
    office.monthly([100])
    sheet = sheet_for(cps, **WORKED)
    clerk, supervisor = staff(), staff("Supervisor")
    assert "0.42370" in clerk.get(admin_url(sheet)).text
    assert clerk.post(admin_url(sheet, "approve"), {"seen": "0.42370"}).status_code == 403
    assert "has changed" in submit(supervisor, sheet, "approve", seen="0.5")
    assert "gas_cost" in office.hold("2025-01")
    submit(supervisor, sheet, "approve", seen="0.42370")
    assert office.run("2025-01")["total"] == "84.23"  # 10.36 + 53.50 + 20.37
    assert supervisor.post(admin_url(sheet), {}).status_code == 403


def test_recovery_comes_from_bills_in_force_and_turns_over_after_august(cps, office):
    office.open(tariff="cps/G", start_date="2025-07-01")
    office.factors("cps", "2025-07 2025-09", gas_cost="0.40")
    office.factors("cps", "2025-08", gas_cost="0.22", regulatory_asset="0.01")
    office.monthly([100, 200, 100], since="2025-07-01")
    office.run("2025-09")
    office.rebill("2025-07")
    for text, cost in (("2025-07", 45), ("2025-08", 50), ("2025-09", 38)):
        cps.gas_costs.create(month=month(text), cost=cost, purchases_ccf=1)

    _, year = gas_cost_recovery(cps, month("2025-09"))
    assert (len(year), year[0].cost) == (12, None)
    assert [(row.recovered, row.balance) for row in year[-2:]] == [(40, 5), (44, 11)]
    forward, (september,) = gas_cost_recovery(cps, month("2025-10"))
    assert (forward, september.balance) == (11, 9)

    asset = RegulatoryAsset(utility=cps, month=month("2025-08"), balance=Decimal(10))
    assert [row.balance for row in asset_recovery(asset)] == [8, 7]
