"""The chart of daily use."""

from decimal import Decimal

from django.contrib.auth.models import User
from django.urls import reverse
from django.utils import timezone

from accounts.models import Contract, Installation, Meter, Read
from billing.statements.daily import daily_chart, daily_use
from tariffs.rating.period import DAY
from tests.helpers import day

TODAY = day("2025-01-20")


def reads(meter="MA", kind="actual", **indexes):
    """`d5=12` is a reading of 12 on January 5."""
    found, _ = Meter.objects.get_or_create(number=meter)
    for name, reading in indexes.items():
        found.reads.create(
            date=day("2025-01-01").replace(day=int(name[1:])), reading=reading, type=kind
        )
    return found


def used(office, today=TODAY):
    return {on.day: use.usage for on, use in daily_use(office.account(), today).items()}


def test_multiplier_pressure_and_rollover(office):
    office.open(start_read=9995, dials=4, multiplier=10, pressure_psig=2)
    reads(d2=9998, d3=2)
    assert used(office) == {1: Decimal("33.58362"), 2: Decimal("44.77816")}


def test_a_short_gap_is_shared_and_a_long_one_is_blank(office):
    office.open()
    reads(d2=1, d4=7, d15=100, d16=102)
    reads(kind="estimated", d3=2)
    assert used(office) == {1: 1, 2: 3, 3: 3, 15: 2}
    shared = [on.day for on, use in daily_use(office.account(), TODAY).items() if use.estimated]
    assert shared == [2, 3]


def test_the_utilitys_read_counts_and_nothing_after_today(office):
    office.open()
    reads(kind="customer", d2=9, d3=5)
    reads(d2=2, d4=9, d5=14)
    reads(kind="customer", d4=50)
    assert used(office, day("2025-01-04")) == {1: 2, 2: 3, 3: 4}


def test_a_mistyped_read_makes_no_bar(office):
    office.open()
    reads(d2=2, d3=4000, d4=6, d5=9)
    assert used(office) == {1: 2, 4: 3}


def test_an_exchange_and_a_second_meter(office):
    premise = office.open().premise
    reads(d2=2, d3=5)
    Installation.objects.update(end="2025-01-03")
    new, second = reads("MB", d3=100, d4=104, d5=109, d6=115), reads("MC", d4=0, d5=20)
    Installation.objects.create(meter=new, premise=premise, start="2025-01-03", multiplier=2)
    Installation.objects.create(meter=second, premise=premise, start="2025-01-04")
    assert used(office) == {1: 2, 2: 3, 3: 8, 4: 30}


def test_another_tenants_days_are_not_shown(office):
    office.open()
    reads(d2=1, d3=3, d4=6, d5=10)
    Contract.objects.update(start="2025-01-02", end="2025-01-04")
    assert used(office) == used(office, day("2026-06-01")) == {2: 2, 3: 3}


def test_imported_days_but_not_part_days(office):
    office.open()
    office.load("usage", "Date,Therms\n1/5/25,1\n1/6/25,2\n1/8/25,4\n1/25/25,9", account="A")
    office.load("usage", "Date,Hour,Therms\n1/9/25,3,1\n1/9/25,4,1", account="A")
    drawn = daily_chart(office.account(), TODAY)
    assert (drawn["title"], drawn["has_gaps"]) == ("Therms a day", True)
    assert [bar[4] for bar in drawn["bars"]] == ["Jan 5: 1", "Jan 6: 2", "Jan 8: 4"]


def test_the_portal_shows_it_only_for_daily_reads(office, client, django_assert_max_num_queries):
    today = timezone.localdate()
    account = office.open(start_date=today - 70 * DAY)
    account.logins.add(user := User.objects.create_user("ann"))
    client.force_login(user)
    meter, url = Meter.objects.get(), reverse("portal:account", args=[account.pk])
    monthly = (40, 10, 9)
    for ago in monthly:
        meter.reads.create(date=today - ago * DAY, reading=3 * (70 - ago))
    assert "CCF a day" not in client.get(url).text
    Read.objects.bulk_create(
        Read(meter=meter, date=today - ago * DAY, reading=3 * (70 - ago))
        for ago in range(70)
        if ago not in monthly
    )
    assert "CCF a day" in client.get(url).text
    with django_assert_max_num_queries(7):
        assert len(daily_chart(account, today)["bars"]) == 62
