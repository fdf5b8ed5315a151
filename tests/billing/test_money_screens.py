"""A clerk's day with money, through the admin."""

import re

from billing.models import Posting, ServiceCharge
from tariffs.admin.base import admin_url
from tests.helpers import submit

WHY = {"on": "2025-04-01", "reason": "Agreed"}


def test_payments_and_changes(owing, staff):
    clerk, a = staff(), owing.account()
    owing.open("B")
    paid = {"date": "2025-02-10", "amount": "100", "reference": "1"}
    page = clerk.post(
        "/admin/billing/posting/take-a-payment/", paid | {"account": "Z"}, follow=True
    )
    assert "is in suspense" in page.text
    assert "Suspense, for Z" in clerk.get("/admin/billing/posting/?suspense=waiting").text
    assert "is taken" in submit(clerk, a, "take_a_payment", **paid)
    clerk.post("/admin/billing/posting/assess-late-charges/", {"as_of": "2025-03-20"})
    payment = Posting.objects.get(kind="payment")
    assert "no account with that number" in submit(
        clerk, payment, "move_to_an_account", to="Q", **WHY
    )
    submit(clerk, payment, "move_to_an_account", to="A", **WHY)
    assert owing.balance() == "55.00"
    submit(clerk, Posting.objects.get(kind="late_charge", reversal=None), "waive", **WHY)
    submit(clerk, owing.bills()[1], "credit_part_of_it", amount=20, **WHY)
    submit(clerk, a, "adjust_the_balance", amount=-40, **WHY)
    submit(clerk, a, "refund_a_credit", amount=4, **WHY)
    submit(clerk, a, "transfer_the_balance", amount=6, to="B", **WHY)
    submit(clerk, payment, "mark_as_returned", **WHY)
    assert (owing.balance(), owing.balance("B")) == ("100.00", "-6.00")
    assert clerk.post(admin_url(a, "write_off"), WHY | {"amount": 100}).status_code == 403
    submit(staff("Supervisor"), a, "write_off", amount=100, **WHY)
    assert owing.balance() == "0.00"
    assert Posting.objects.get(kind="write_off").author == "supervisor"


def test_a_correction_is_previewed_and_a_stale_preview_is_not_posted(owing, staff):
    clerk, bill = staff(), owing.bills()[0]
    read = owing.read("2025-02-01", 90)
    assert "need a rebill: A-0001, A-0002" in submit(
        clerk, read, "review", decision="correct", reading=80, reason="Slip"
    )
    assert "Rebill from A-0001" in clerk.get(admin_url(owing.account(), "check_its_bills")).text

    def seen(page):
        return re.search(r'name="seen" value="([^"]*)"', page)[1]

    preview = clerk.get(admin_url(bill, "rebill")).text
    assert "$90.00" in preview and "−$10.00" in preview
    owing.read("2025-02-01", 70, replace=True)
    form = {"bill_date": "2025-04-01", "reason": "Slip"}
    again = submit(clerk, bill, "rebill", seen=seen(preview), **form)
    assert "differ from those you saw" in again
    assert "A-0001 by A-0003" in submit(clerk, bill, "rebill", seen=seen(again), **form)
    assert owing.totals() == ["80.00", "70.00"]
    submit(clerk, owing.bills()[1], "cancel", **form)
    assert owing.balance() == "80.00"


def test_plans_and_services(owing, staff):
    clerk, account = staff(), owing.account()
    submit(clerk, account, "join_the_budget_plan", amount=25)
    submit(
        clerk,
        account,
        "add_another_service",
        label="Garbage",
        amount=5,
        monthly="on",
        start="2025-03-01",
    )
    owing.read("2025-04-01", 160)
    owing.run("2025-03")
    assert "your charges came to $20.00 more than the plan" in clerk.get("/statements/A-0003/").text
    assert "settlement of $20.00" in submit(clerk, account, "leave_the_budget_plan", reason="Asked")
    charge, form = ServiceCharge.objects.get(), {"label": "Garbage", "amount": 5}
    assert "greater than or equal" in submit(clerk, charge, "change", end="2025-01-01", **form)
    submit(clerk, charge, "change", end="2025-04-01", **form)
    assert str(ServiceCharge.objects.get().end) == "2025-04-01"
