import re
from datetime import timedelta
from unittest import mock

from django.utils import timezone

from billing.models import BillingRun
from tariffs.common.admin import admin_url
from tariffs.rating.period import add_months
from tests.helpers import month


def test_home_stays_on_a_chosen_month_for_the_day(office, staff):
    office.open()
    supervisor = staff("Supervisor")
    supervisor.get("/admin/?month=2025-02")
    page = supervisor.get("/admin/")
    assert page.context["status"]["month"] == month("2025-02")
    links = {step.key: url for step, url in page.context["checklists"][0]["steps"]}
    assert links["gas_cost"].endswith("?month=2025-02")
    assert links["trial"].endswith("?dry_run=1&month=2025-02")

    tomorrow = timezone.localdate() + timedelta(days=1)
    with mock.patch.object(timezone, "localdate", return_value=tomorrow):
        shown = supervisor.get("/admin/").context["status"]["month"]
    assert shown == add_months(tomorrow, -1, on_day=1)


def test_an_empty_list_says_whether_a_search_emptied_it(staff):
    clerk = staff()
    assert "There are no closed months to list." in clerk.get("/admin/billing/closedmonth/").text
    assert "No bills match." in clerk.get("/admin/billing/bill/?q=nobody").text


def test_a_town_is_not_shown_its_short_name_or_voids_that_cannot_apply(office, staff):
    account, supervisor = office.open(cycle="7", read_day=1), staff("Supervisor")
    office.monthly([90])
    office.run("2025-01")
    run = supervisor.get(admin_url(BillingRun.objects.get()))
    assert [row[0] for row in run.context["by_rate"]] == ["FLAT", "Total"]
    listed = supervisor.get("/admin/accounts/account/").text
    assert re.search(r"field-cycle_code[^>]*>7<", listed)
    page = supervisor.get(admin_url(account)).text
    assert "Void the move out" not in page and "Void the change of rate" not in page
    account.contracts.update(end="2025-02-01")
    assert "Void the move out" in supervisor.get(admin_url(account)).text
