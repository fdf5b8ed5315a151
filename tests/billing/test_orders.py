"""Flow orders and curtailments."""

from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pytest
from django.core import mail
from django.utils import timezone

from accounts.models import Account, Supplier
from billing.models import (
    CurtailedAccount,
    Curtailment,
    FlowOrder,
    Notice,
)
from billing.transport.notices import send_notices
from billing.transport.orders import curtail, issue_flow_order, record_use
from tariffs.errors import Refused
from tests.billing.transport_helpers import (
    balance,
    charged,
    fill_month,
    set_prices,
    shipper,
)
from tests.helpers import amounts, day, submit


def test_a_flow_order_charges_only_the_direction_that_it_forbids(office):
    set_prices(office)
    utility = shipper(office).utility
    Supplier.objects.update(email="acme@example.com")
    days = {"first_day": day("2025-04-01"), "last_day": day("2025-04-02")}
    issue_flow_order(
        FlowOrder(
            utility=utility, economic=True, forbids="long", tolerance_percent=Decimal(0), **days
        )
    )
    assert (send_notices(), send_notices(), mail.outbox[0].to) == (1, 0, ["acme@example.com"])
    fill_month(office, "2025-04", d1={"used": 894}, d2={"used": 1044}, d3={"used": 894})
    balance("2025-04")
    assert charged() == [("a3", "250", "5.00"), ("a3", "100", "2.00")]


NOON = datetime(2025, 4, 10, 16, tzinfo=UTC)


def declare(account, minutes=30, hours=2, limit=900, hourly=False):
    order = Curtailment(
        utility=account.utility,
        declared_at=NOON - timedelta(minutes=minutes),
        starts_at=NOON,
        ends_at=NOON + timedelta(hours=hours),
        hourly=hourly,
    )
    return curtail(order, Account.objects.filter(pk=account.pk), Decimal(limit))


def test_a_daily_curtailment_needs_notice_and_charges_the_overrun(office):
    set_prices(office)
    account = shipper(office)
    with pytest.raises(Refused, match="30 minutes' notice"):
        declare(account, minutes=29)
    declare(account, hours=24)
    assert sorted(notice.recipient for notice in Notice.objects.all()) == ["Acme", "Customer A (A)"]
    fill_month(office, "2025-04", d11={"used": 850})
    office.run("2025-04")
    assert amounts(office.bills()[0])[-1] == "47.00"  # 94 therms over, on the first of two days


def test_an_hourly_curtailment_holds_the_bill_until_its_use_is_entered(office):
    set_prices(office)
    declare(shipper(office), limit=40, hourly=True)
    fill_month(office, "2025-04")
    assert "no hourly use" in office.hold("2025-04")
    with pytest.raises(Refused, match="each of its 2 hours"):
        record_use(curtailed=CurtailedAccount.objects.get(), uses=[Decimal(1)])
    record_use(curtailed=CurtailedAccount.objects.get(), uses=[Decimal(50), Decimal(20)])
    office.run("2025-04")
    assert amounts(office.bills()[0])[-1] == "5.00"


def test_a_cps_curtailment_is_immediate_notified_and_free(office):
    declare(office.open(tariff="cps/G", start_date="2025-04-01"), minutes=0, limit=0, hourly=True)
    assert (
        "at most 0 CCF an hour, from 2025-04-10 11:00 to 2025-04-10 13:00 CDT"
        in Notice.objects.get().body
    )
    office.factors("cps", "2025-04", gas_cost="0.22")
    office.monthly([100], since="2025-04-01")
    assert office.run("2025-04")["total"] == "63.86"


def test_the_screens(office, staff):
    boss, today = staff("Supervisor"), timezone.localdate()
    account = shipper(office, start_date=today.replace(day=1))
    order = {
        "utility": account.utility_id,
        "forbids": "short",
        "tolerance_percent": 5,
        "reason": "Cold",
    }
    boss.post(
        "/admin/billing/floworder/issue-a-flow-order/",
        order | {"first_day": today, "last_day": today},
    )
    start = f"{today + timedelta(3)}T"
    order = {
        "tariff": account.contracts.get().tariff_id,
        "limit": 5,
        "hourly": "on",
        "reason": "Cold",
    }
    boss.post(
        "/admin/billing/curtailment/declare-a-curtailment/",
        order | {"starts_at": f"{start}10:00", "ends_at": f"{start}12:00"},
    )
    assert "is entered" in submit(
        boss, CurtailedAccount.objects.get(), "enter_its_use", uses="6 4.5"
    )
    assert FlowOrder.objects.get().groups.count() == 1
