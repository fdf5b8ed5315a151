from datetime import timedelta
from unittest import mock

from django.utils import timezone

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
