"""The second person, and forms that are sent twice."""

import re
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import pytest
from django.contrib.auth.models import Group, User
from django.db import connection
from django.test import Client

from billing.api.tokens import create_token
from billing.models import ChangeRequest, Posting, ServiceCharge
from billing.payments import changes
from tariffs.common.admin import admin_url
from tariffs.models import Utility
from tests.billing.receivables.helpers import (
    billed,
    book,
    change,
    credit,
)
from tests.helpers import LATE, day, submit

pytestmark = pytest.mark.slow

WHY = {"on": "2025-04-01", "reason": "Agreed"}


def latest():
    return ChangeRequest.objects.latest("pk")


def test_a_large_adjustment_and_its_refund_each_wait_for_another_supervisor(owing, staff):
    clerk, boss, account = staff(), staff("Supervisor"), owing.account()
    assert "waits for a supervisor" in submit(
        clerk, account, "adjust_the_balance", amount=-50000, **WHY
    )
    assert "at most" in submit(clerk, account, "refund_a_credit", amount=49850, **WHY)
    assert "waits for a supervisor. It is not in the balance" in clerk.get(admin_url(account)).text
    assert clerk.post(admin_url(latest(), "approve")).status_code == 403
    assert owing.balance() == "150.00"
    assert "Posted" in submit(boss, latest(), "approve")
    assert "is posted already" in submit(boss, latest(), "approve")
    assert (owing.balance(), latest().posting.author, latest().decided_by) == (
        "-49850.00",
        "clerk",
        "supervisor",
    )

    submit(boss, account, "refund_a_credit", amount=49850, **WHY)
    assert "another supervisor" in submit(boss, latest(), "approve")
    assert "Only a supervisor, or the person" in submit(clerk, latest(), "decline", reason="No")
    assert "is withdrawn" in submit(boss, latest(), "decline", reason="A slip")
    assert owing.balance() == "-49850.00"


def test_a_days_changes_on_one_account_count_together(owing, staff):
    clerk, account = staff(), owing.account()
    submit(clerk, owing.bills()[0], "credit_part_of_it", amount=100, **WHY)
    submit(clerk, account, "adjust_the_balance", amount=-150, on="2025-01-05", reason="Backdated")
    submit(clerk, owing.open("B"), "adjust_the_balance", amount=-250, **WHY)
    assert (owing.balance(), owing.balance("B")) == ("-100.00", "-250.00")
    submit(clerk, account, "refund_a_credit", amount="0.01", **WHY)
    assert (latest().state, owing.balance()) == ("waiting", "-100.00")
    ChangeRequest.objects.update(asked_on=day("2025-01-01"))
    submit(clerk, account, "refund_a_credit", amount=100, **WHY)
    assert owing.balance() == "0.00"


def test_the_rules_are_checked_again_on_approval(office, staff):
    (bill,) = billed(office, [400])
    submit(staff(), bill, "credit_part_of_it", amount=400, **WHY)
    office.rebill("2025-01")
    assert "is cancelled" in submit(staff("Supervisor"), latest(), "approve")
    assert (latest().state, office.balance()) == ("waiting", "410.00")


def test_a_reversal_waits_only_if_it_gives_money(owing, staff):
    clerk = staff()
    submit(clerk, change(changes.adjust, owing, -900), "reverse", **WHY)
    assert owing.balance() == "150.00"
    for posting in (latest().posting, change(changes.adjust, owing, 800)):
        assert "waits" in submit(clerk, posting, "reverse", **WHY)
    written_off = change(changes.write_off, owing, 50)
    assert "may write off" in submit(clerk, written_off, "reverse", **WHY)
    stray = owing.pay(300, "2025-02-10", account="?")
    assert "waits" in submit(clerk, stray, "refund_from_suspense", **WHY)
    assert (owing.balance(), book("suspense")) == ("900.00", "300.00")


def test_a_utility_can_do_without(owing, staff):
    Utility.objects.update(approval_limit=None)
    submit(staff(), owing.account(), "adjust_the_balance", amount=-900, **WHY)
    assert owing.balance() == "-750.00"


def test_the_api_keeps_the_same_rule(owing, staff, client):
    staff("Supervisor")
    tokens = {
        name: create_token(username=name, account_number=None) for name in ("script", "supervisor")
    }
    tokens["ann"] = create_token(username="ann", account_number="A")

    def post(path, user="script", key=None, **body):
        headers = {"Authorization": f"Token {tokens[user]}"} | (
            {"Idempotency-Key": key} if key else {}
        )
        return client.post(f"/api/v1/changes/{path}", body, "application/json", headers=headers)

    small = {"kind": "credit", "bill": "A-0001", "amount": "20", "reason": "Agreed"}
    assert [post("", key="1", **small).status_code for _ in range(2)] == [201, 201]
    assert post("", user="ann", **small).status_code == 403
    assert post("", **small | {"kind": "refund"}).json()["detail"].startswith("account: Needed")
    large = post("", kind="adjustment", account="A", amount="-300", reason="Agreed")
    assert (large.status_code, large.json()["state"], owing.balance()) == (202, "waiting", "130.00")
    approve = f"{large.json()['id']}/approve/"
    assert post(approve).status_code == 403
    posting = post(approve, user="supervisor").json()["posting"]
    assert owing.balance() == "-170.00"
    assert post("", kind="reversal", target=posting, reason="A slip").status_code == 201
    assert owing.balance() == "130.00"


def opened(client, row, page):
    return re.search(r'name="form_key" value="(\w+)"', client.get(admin_url(row, page)).text)[1]


@pytest.mark.parametrize("with_key", [True, False])
def test_a_form_sent_twice_posts_once(owing, staff, with_key):
    clerk, account = staff(), owing.account()
    for page, values in (
        ("adjust_the_balance", WHY | {"amount": -5}),
        ("add_another_service", {"label": "Fee", "amount": 5, "start": "2025-03-05"}),
    ):
        values |= {"form_key": opened(clerk, account, page)} if with_key else {}
        assert "sent twice" not in submit(clerk, account, page, **values)
        assert "sent twice" in submit(clerk, account, page, **values)
    assert (owing.balance(), ServiceCharge.objects.count()) == ("145.00", 1)
    again = opened(clerk, account, "adjust_the_balance")
    submit(clerk, account, "adjust_the_balance", form_key=again, amount=-5, **WHY)
    assert owing.balance() == "140.00"


@pytest.mark.parametrize("keys", ["aaaa", "abcd"])
def test_at_the_same_moment_neither_a_repeat_nor_the_limit_is_passed(committing, keys):
    url, user = (
        admin_url(committing.open(), "adjust_the_balance"),
        User.objects.create_user("clerk", is_staff=True),
    )
    user.groups.add(Group.objects.get(name="Clerk"))
    together = Barrier(len(keys))

    def send(key):
        try:
            (client := Client()).force_login(user)
            together.wait()
            return client.post(
                url, WHY | {"amount": -200, "form_key": key, "reason": key}
            ).status_code
        finally:
            connection.close()

    with ThreadPoolExecutor(len(keys)) as pool:
        assert set(pool.map(send, keys)) == {302}
    assert (committing.balance(), ChangeRequest.objects.count()) == ("-200.00", len(set(keys)))


def test_the_rebill_screen_shows_the_credit_and_the_choice(office, staff):
    (bill,) = billed(office)
    credit(bill, 88)
    office.read("2025-02-01", 70, replace=True)
    clerk = staff()
    page = clerk.get(admin_url(bill, "rebill")).text
    assert (
        "Credit on bill A-0001, reversed" in page and "Credit carried over to bill A-0002" in page
    )
    assert "from $22.00 to <strong>$22.00" in page
    values = {"bill_date": "2025-04-01", "reason": "Wrong", "credits": "reverse"}
    for expected in ("from $22.00 to <strong>$80.00", "Replaced: A-0001"):
        page = submit(
            clerk, bill, "rebill", seen=re.search(r'name="seen" value="([^"]*)"', page)[1], **values
        )
        assert expected in page
    assert office.balance() == "80.00"


def test_a_large_discount_is_no_way_round(owing, staff):
    clerk, discount = staff(), {"label": "Goodwill", "start": "2025-03-05"}
    assert "takes a supervisor" in submit(
        clerk, owing.account(), "add_another_service", amount=-251, **discount
    )
    submit(clerk, owing.account(), "add_another_service", amount=-250, **discount)
    charge = ServiceCharge.objects.get()
    assert "takes a supervisor" in submit(clerk, charge, "change", amount=-900, **discount)
    submit(staff("Supervisor"), charge, "change", amount=-900, **discount)
    assert ServiceCharge.objects.get().amount == -900


def test_a_large_waiver_waits_and_its_author_is_offered_no_button(office, staff):
    office.tariff(LATE)
    billed(office, [5000])
    office.assess("2025-02-20")
    boss = staff("Supervisor")
    assert "waiver of $501.00" in submit(
        boss, Posting.objects.get(kind="late_charge"), "waive", **WHY
    )
    page = boss.get(admin_url(latest(), "approve")).text
    assert "another supervisor" in page and "Approve and post" not in page
    assert office.balance() == "5511.00"
