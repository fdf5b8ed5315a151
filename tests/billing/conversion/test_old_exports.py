"""Files as an old system writes them: stand-in dates, retired rates, and addresses in pieces."""

import pytest

from accounts.contacts import whole_address
from accounts.models import Account
from accounts.search import search
from billing.close.closing import close_month
from billing.models import BudgetPlan, Mandate
from billing.onboarding.going_live import leave_live
from billing.receivables.open_items import is_late_charge
from billing.receivables.standing import standing_now
from billing.undo.imports import void_import
from billing.undo.voiding import Voiding
from tariffs.common.errors import Refused
from tariffs.common.importing.signals import is_no
from tariffs.models import Utility
from tariffs.utilities import checked_settings
from tests.helpers import FLAT, LATE, account_row, as_csv, day, month

slow = pytest.mark.slow
CLOSED = {"account": "OLD", "name": "Gone Away", "end_date": "2024-06-30"}


def test_days_that_stand_for_never():
    never = "1/1/1900", "1900-01-01 00:00:00", "12/30/1899", "01/01/1970", "12/31/2099 12:00:00 AM"
    assert all(map(is_no, never))
    assert not any(map(is_no, ("1/1/2019", "11/1/1970", "2024-12-31")))


@slow
def test_an_account_in_service_is_not_closed_by_a_stray_date(office):
    assert office.open(end_date="1/1/1900").closed_on is None
    row = account_row("B", end_date="2019-03-01", status="Active")
    with pytest.raises(Refused, match="'status' says 'Active'"):
        office.load("accounts", as_csv(account_row(status="Active"), row))
    job = office.load("accounts", as_csv(row | {"status": "Final"}))
    assert any("last read of B is after the end date" in each for each in job.warnings)


@slow
def test_a_bare_code_is_the_towns_before_it_is_a_shipped_rates(office):
    office.load("accounts", as_csv(account_row(), CLOSED | {"tariff": "G"}))
    assert office.account("OLD").utility.code == "example"
    leave_live(utility=office.account().utility, by="test")
    with pytest.raises(Refused, match="example has no rate 'G'"):
        office.open("B", tariff="G")
    office.tariff(FLAT.replace("FLAT", "G"))
    assert office.open("B", tariff="G").utility.code == "example"


@slow
def test_a_closed_account_stays_with_the_shipped_rate_of_its_file(office):
    office.load("accounts", as_csv(CLOSED | {"tariff": "G"}, account_row(tariff="G")))
    assert office.account("OLD").utility.code == "cps"


@slow
def test_a_closed_account_may_come_first_and_its_corrections_are_not_passed_over(office):
    office.load("accounts", as_csv(CLOSED | {"due_days": 99999, "email": "a@example.com"}))
    assert (office.account("OLD").utility.code, office.account("OLD").due_days) == ("example", None)
    with pytest.raises(Refused, match="is stored with"):
        office.load("accounts", as_csv(CLOSED | {"email": "b@example.com"}))


@slow
def test_a_closed_accounts_balance_keeps_its_age_after_a_month_is_closed(owing):
    close_month(month=month("2025-02"), today=day("2025-03-05"), by="test")
    owing.load("accounts", as_csv(CLOSED | {"opening_balance": 9}))
    owed = standing_now(owing.account("OLD").pk, day("2025-03-05"))
    assert (owed.overdue, owed.oldest_due) == (9, day("2024-06-30"))


def test_a_late_bill_is_no_late_charge():
    assert not any(map(is_late_charge, ("Delinquent", "Delinquent balance", "Late bill", "latest")))
    assert all(map(is_late_charge, ("Delinquency fee", "DELINQ CHG", "Late")))


@slow
def test_an_item_whose_date_was_put_right_is_not_owed_twice(office):
    office.open()
    office.load("open_items", "account,date,due_date,amount\nA,2024-12-10,2024-12-20,50\n")
    with pytest.raises(Refused, match="may be the same one"):
        office.load("open_items", "account,date,due_date,amount\nA,2024-12-01,2024-12-20,50\n")


@slow
def test_a_plan_or_mandate_is_over_only_once_its_end_has_come(office):
    office.open()
    plan = "Account,Budget Amount,End Date\nA,75,{}\n"
    assert office.load("budget_plans", plan.format("6/30/2024")).record.created == 0
    office.load("budget_plans", plan.format("6/30/2090"))
    assert BudgetPlan.objects.get().amount == 75
    mandate = "account,routing,dda,authorized_on,end date\nA,123456780,5550100,2020-01-01,{}\n"
    with pytest.raises(Refused, match="autopay runs until it is stopped"):
        office.load("mandates", mandate.format("2090-06-30"))
    office.load("mandates", mandate.format("1/1/1900"))
    assert Mandate.objects.get().ended_on is None


def test_a_box_is_no_zip_and_a_court_no_state():
    assert whole_address("PO Box 78205", "Ely", "TX", "78205") == "PO Box 78205, Ely, TX 78205"
    assert whole_address("12 Elm Ct", "", "CT", "06101") == "12 Elm Ct, CT 06101"


@slow
def test_mail_has_one_street_and_one_town(office):
    town = {"mailing_city": "Ware", "mailing_state": "MA", "mailing_zip": "01082"}
    rows = (
        account_row(mailing_address="Same", **town),
        account_row("B", mailing_address="PO Box 7", city="Ware"),
    )
    job = office.load("accounts", as_csv(*rows))
    assert any("mailing address of B has no city" in each for each in job.warnings)
    assert office.account().customer.whole_mailing_address == "1 Main St, Ware, MA 01082"
    moved = {"account": "A", "mailing_address": "2 Far Rd, Ely, NV 89301"}
    job = office.load("accounts", as_csv(moved), replace=True)
    assert office.account().customer.whole_mailing_address == "2 Far Rd, Ely, NV 89301"
    void_import(record=job.record, how=Voiding("A wrong file", "test", day("2025-03-01")))
    assert office.account().customer.whole_mailing_address == "1 Main St, Ware, MA 01082"


@slow
def test_part_of_a_phone_number_or_a_pasted_one_is_found(office):
    office.open(phone="413-555-0142")
    office.open("B", phone="617-444-0199")
    for text in ("413-555", "413555", "413 555 01", "550142", "\u202a(413) 555-0142\u202c"):
        assert [each.number for each in search(Account.objects.all(), text)] == ["A"], text


@pytest.mark.parametrize(
    "setting",
    [
        "website=gas@example.org",
        "website=mailto:gas@example.org",
        "payment_margin=-5",
        "back_billing_months=30000",
        "shortest_period_days=400",
        "atmosphere_psia=144",
    ],
)
def test_a_setting_that_cannot_be_meant_is_refused(setting):
    name, value = setting.split("=")
    with pytest.raises(Refused, match=f"{name}: Use"):
        checked_settings(Utility(), {name: value})


@slow
@pytest.mark.parametrize(("paid", "charged"), [(100, "0.00"), (99, "10.00")])
def test_an_item_that_is_not_yet_due_makes_no_bill_late(office, paid, charged):
    office.tariff(LATE)
    office.open()
    office.load("open_items", "account,date,due_date,amount\nA,2025-01-01,2025-06-20,50\n")
    office.monthly([90])
    office.run("2025-01")
    office.pay(paid, "2025-02-10")
    assert office.assess("2025-03-01") == charged
