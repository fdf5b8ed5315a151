"""Flow orders and curtailments. A therm of overrun is at an illustrative 0.50."""

from datetime import UTC, datetime, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

import pytest
from django.contrib.auth.models import User
from django.core import mail
from django.utils import timezone

from accounts import events
from accounts.models import Account, Supplier
from billing.api.tokens import create_token
from billing.models import CurtailedAccount, Curtailment, FlowOrder, Hold, Notice
from billing.transport.notices import send_notices
from billing.transport.orders import curtail, issue_flow_order, record_use
from billing.undo import orders
from billing.undo.targets import TARGETS
from billing.undo.voiding import Voiding
from tariffs.errors import Refused
from tests.billing.transport_helpers import balance, charged, fill_month, set_prices, shipper
from tests.helpers import amounts, as_csv, day, submit

pytestmark = pytest.mark.slow

HOW = Voiding("Milder weather", "test", day("2025-06-10"))


def test_a_flow_order_charges_only_the_direction_that_it_forbids(office):
    set_prices(office)
    utility = shipper(office).utility
    Supplier.objects.update(email="acme@example.com")
    days = {"first_day": day("2025-04-01"), "last_day": day("2025-04-02")}
    issue_flow_order(
        FlowOrder(
            utility=utility, economic=True, forbids="long", tolerance_percent=Decimal(0), **days
        ),
        today=days["first_day"],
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


def order(account, start, end, limit, hourly=False):
    """The times are local, in 2025."""
    zone = ZoneInfo(account.utility.time_zone)
    start, end = (datetime.fromisoformat(f"2025-{t}").replace(tzinfo=zone) for t in (start, end))
    made = Curtailment(
        utility=account.utility,
        declared_at=start - timedelta(hours=1),
        starts_at=start,
        ends_at=end,
        hourly=hourly,
    )
    curtail(made, Account.objects.filter(pk=account.pk), Decimal(limit))
    return made


def hours(office, start, uses, **options):
    first = datetime.fromisoformat(f"2025-{start}")
    rows = (
        {
            "account": "A",
            "start": f"{first + timedelta(hours=n):%Y-%m-%d %H:%M}",
            "end": f"{first + timedelta(hours=n + 1):%Y-%m-%d %H:%M}",
            "usage": used,
            "unit": "therm",
        }
        for n, used in enumerate(uses)
    )
    return office.load("usage", as_csv(*rows), **options)


def overruns(office):
    lines = (bill.lines.filter(label="Curtailment overrun") for bill in office.bills())
    return [[str(line.amount) for line in each] for each in lines]


@pytest.fixture
def account(office):
    set_prices(office)
    return shipper(office)


@pytest.mark.parametrize("tightened", ["04-10", "04-10T12:00"])
def test_a_limit_of_600_tightened_to_400_charges_594_therms_once(office, account, tightened):
    order(account, "04-10", "04-11", 600)
    order(account, tightened, "04-11", 400)
    with pytest.raises(Refused, match="says the same already"):
        order(account, "04-10", "04-11", 600)
    fill_month(office, "2025-04")
    office.run("2025-04")
    assert overruns(office) == [["297.00"]]


def test_a_noon_to_noon_order_asks_for_hours_and_charges_only_those_in_it(office, account):
    with pytest.raises(Refused, match="30 minutes' notice"):
        declare(account, minutes=29)
    declare(account, hours=24, limit=600)
    assert sorted(notice.recipient for notice in Notice.objects.all()) == ["Acme", "Customer A (A)"]
    fill_month(office, "2025-04")
    assert "from 2025-04-10 12:00 to 2025-04-11 12:00. Import" in office.hold("2025-04")
    hours(office, "04-10", [60] * 12 + [25] * 24 + [60] * 12)
    office.run("2025-04")
    assert overruns(office) == [[]]
    job = hours(office, "04-10T23:00", [35], replace=True)
    assert job.warnings == [f"These bills now need a rebill: {office.bills()[0]}."]
    office.rebill("2025-04")
    assert overruns(office) == [["5.00"]]


def test_a_day_of_an_order_is_charged_on_the_bill_in_which_it_ends(office, account):
    order(account, "04-29T12:00", "05-01T12:00", 600)
    curtailed = CurtailedAccount.objects.get()
    with pytest.raises(Refused, match="2 days from its start, or of its 48 hours: 3 were"):
        record_use(curtailed=curtailed, uses=[Decimal(1)] * 3)
    record_use(curtailed=curtailed, uses=[Decimal(610), Decimal(700)])
    for text in ("2025-04", "2025-05"):
        fill_month(office, text)
        office.run(text)
    assert overruns(office) == [["5.00"], ["50.00"]]
    assert office.rebill("2025-05", only_if_changed=True) == []


def test_use_that_was_entered_without_its_times_is_billed_as_before(office, account):
    order(account, "04-30T12:00", "05-01T12:00", 600)
    CurtailedAccount.objects.update(measured=["610", "700"])
    for text in ("2025-04", "2025-05"):
        fill_month(office, text)
        office.run(text)
    assert overruns(office) == [[], ["55.00"]]


def test_a_customer_who_moves_out_pays_only_for_its_own_hours(office, account):
    order(account, "04-15T22:00", "04-16T04:00", 40, hourly=True)
    fill_month(office, "2025-04")
    events.move_out(
        account=account, on=day("2025-04-16"), readings={"MA": Decimal(14_910)}, by="test"
    )
    assert "from 2025-04-15 22:00" in office.hold("2025-04")
    uses = [Decimal(50), Decimal(44)]
    orders.enter_use(
        curtailed=CurtailedAccount.objects.get(), uses=uses, by="test", today=HOW.today
    )
    assert Hold.objects.get(cleared_at=None).kind == "ready"
    office.run("2025-04")
    assert overruns(office) == [["7.00"]]


def test_daily_reads_serve_for_gas_days(office):
    set_prices(office)
    order(shipper(office, delivery="standard", supplier=None), "04-10", "04-11", 600)
    office.read("2025-05-01", 30_000)
    assert "Gas day 2025-04-10 is needed" in office.hold("2025-04")
    office.read("2025-04-10", 9000)
    office.read("2025-04-11", 9700)
    office.run("2025-04")
    assert overruns(office) == [["50.00"]]


def test_a_late_shortened_or_withdrawn_curtailment_names_the_bill(office, account):
    fill_month(office, "2025-04")
    office.run("2025-04")
    late = order(account, "04-10", "04-13", 900)
    assert str(office.bills()[0]) in orders.after_curtailment(late.accounts.all(), today=HOW.today)
    office.rebill("2025-04")
    assert overruns(office) == [["141.00"]]
    at = late.starts_at + timedelta(days=1)
    assert str(office.bills()[0]) in orders.end_curtailment(curtailment=late, at=at, how=HOW)
    office.rebill("2025-04")
    assert overruns(office) == [["47.00"]]
    assert str(office.bills()[0]) in orders.withdraw_curtailment(curtailment=late, how=HOW).message
    with pytest.raises(Refused, match="withdrawn already"):
        orders.withdraw_curtailment(curtailment=late, how=HOW)
    office.rebill("2025-04")
    assert overruns(office) == [[]]
    assert Notice.objects.filter(subject="A curtailment is withdrawn").count() == 2


def flow_order(account, tolerance, first="2025-04-01", last="2025-04-02", **options):
    made = FlowOrder(
        utility=account.utility,
        forbids="long",
        tolerance_percent=Decimal(tolerance),
        first_day=day(first),
        last_day=day(last),
        notified_on=options.pop("told", None),
    )
    return issue_flow_order(made, **options)


def test_a_flow_order_cannot_be_dated_20_months_back(account):
    with pytest.raises(Refused, match="before the suppliers are told of it on 2026-12-01"):
        flow_order(account, 0, today=day("2026-12-01"))
    with pytest.raises(Refused, match="before the suppliers are told of it"):
        flow_order(account, 0)
    with pytest.raises(Refused, match="within 90 days of its notice"):
        flow_order(account, 0, today=day("2026-12-01"), told=day("2025-04-01"))
    with pytest.raises(Refused, match="183 days at most"):
        flow_order(account, 0, last="2052-04-02")
    assert not FlowOrder.objects.exists()


def test_of_overlapping_flow_orders_the_strictest_charges_and_a_change_names_the_statement(
    office, account
):
    flow_order(account, 10, today=day("2025-04-01"))
    with pytest.raises(Refused, match="says the same already"):
        flow_order(account, 10, today=day("2025-04-01"))
    fill_month(office, "2025-04", d1={"used": 800}, d2={"used": 800})
    balance("2025-04")
    assert charged()[1:] == [("a3", "228", "4.56")]  # 194 over on each day, less 80
    late = flow_order(account, 0, today=day("2025-05-06"), told=day("2025-03-31"))
    assert "(Acme, 2025-04). Run balancing for 2025-04" in orders.after_flow_order(late)
    balance("2025-04")
    assert charged()[1:] == [("a3", "388", "7.76")]
    assert "Run balancing" in orders.end_flow_order(order=late, last_day=late.first_day, how=HOW)
    balance("2025-04")
    assert charged()[1:] == [("a3", "114", "2.28"), ("a3", "194", "3.88")]
    assert "Run balancing" in TARGETS["flow-order"].void(HOW, id=late.pk).message
    balance("2025-04")
    assert charged()[1:] == [("a3", "228", "4.56")]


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
        order | {"first_day": today, "last_day": today + timedelta(2)},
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
    flow, curtailment = FlowOrder.objects.get(), Curtailment.objects.get()
    assert "now ends with" in submit(boss, flow, "end_it_early", last_day=today, reason="Mild")
    assert "is withdrawn" in submit(boss, flow, "withdraw", reason="Mild")
    page = submit(boss, curtailment, "end_it_early", ends_at=f"{start}11:00", reason="Mild")
    assert f"{today + timedelta(3)} 11:00" in page
    assert "is withdrawn" in submit(boss, CurtailedAccount.objects.get(), "withdraw", reason="Mild")


def test_the_api(office, account, client, staff):
    staff("Supervisor")
    boss = User.objects.get(groups__name="Supervisor").username
    headers = {"Authorization": f"Token {create_token(username=boss, account_number=None)}"}
    today = timezone.localdate()

    def post(route, **body):
        body["reason"] = "Cold"
        return client.post(f"/api/v1/{route}/", body, "application/json", headers=headers)

    def listed(route):
        return client.get(f"/api/v1/{route}/", headers=headers).json()["results"]

    flow = {"utility": "citizens", "forbids": "short", "groups": ["Acme"], "last_day": today}
    assert (
        "before the suppliers" in post("flow-orders", first_day=today - timedelta(1), **flow).text
    )
    made = post("flow-orders", first_day=today, **flow).json()
    assert post(f"flow-orders/{made['id']}/withdraw").status_code == 200
    assert [(o["groups"], o["withdrawn"]) for o in listed("flow-orders")] == [(["Acme"], True)]

    at = f"{today + timedelta(3)}T{{}}:00-05:00".format
    cut = {"tariff": "citizens/D5", "limit": 5, "hourly": True, "starts_at": at(10)}
    assert "with its offset" in post("curtailments", ends_at=at(13)[:-6], **cut).text
    made = post("curtailments", ends_at=at(13), **cut).json()
    assert post(f"curtailments/{made['id']}/end", ends_at=at(12)).status_code == 200
    (each,) = listed("curtailed-accounts")
    assert post(f"curtailed-accounts/{each['id']}/use", uses=[6, "4.5"]).status_code == 200
    assert listed("curtailed-accounts")[0]["uses"] == ["6", "4.5"]
    assert "is withdrawn" in post(f"curtailments/{made['id']}/withdraw").json()["message"]
