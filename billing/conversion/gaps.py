"""Finds accounts in service that lack what their bills will need."""

from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

from django.db.models import Exists, Max, OuterRef, QuerySet, Subquery

from accounts.models import Account, Contract, Installation, Read
from billing.drafting.load import history_of
from billing.metering.heating import summer_of
from tariffs.catalog import load_catalog
from tariffs.rating.charges import Weather
from tariffs.rating.demand import months_missing, ratchet_seasons
from tariffs.rating.period import DAY, Period, add_months

# Two missed months. A last read that is older than the others' by more was not the last.
_STALE = DAY * 65


class Gap(NamedTuple):
    account_id: int
    account: str
    # A cycle, a read or history.
    lacks: str
    reason: str


def gaps(accounts: QuerySet[Account]) -> list[Gap]:
    running = Contract.objects.filter(account__in=accounts, end=None).order_by("account__number")
    return [*_no_cycle(running), *_no_read(running), *_no_history(running), *_no_summer(running)]


def _no_cycle(running: QuerySet[Contract]) -> Iterator[Gap]:
    for id_, number in running.filter(account__cycle=None).values_list(
        "account", "account__number"
    ):
        yield Gap(id_, number, "cycle", "It has no cycle, so no cycle's run bills it.")


def _no_read(running: QuerySet[Contract]) -> Iterator[Gap]:
    unbilled = running.filter(account__billed_to=None)
    meters = Installation.objects.filter(premise=OuterRef("premise"), end=None)
    for id_, number in unbilled.filter(~Exists(meters)).values_list("account", "account__number"):
        yield Gap(id_, number, "read", "It has no meter in service.")
    starts = running.exclude(account__source_import=None).values_list("account__utility", "start")
    by_utility: dict[int, list[date]] = {}
    for utility, start in starts.order_by("start"):
        by_utility.setdefault(utility, []).append(start)
    usual = {utility: days[len(days) // 2] for utility, days in by_utility.items()}
    reads = Read.objects.filter(meter=OuterRef("premise__installations__meter"))
    rows = (
        unbilled.filter(premise__installations__end=None, premise__installations__isnull=False)
        .annotate(read=Subquery(reads.values("meter").annotate(on=Max("date")).values("on")))
        .values_list("account", "account__number", "account__utility", "start", "read")
    )
    for id_, number, utility, start, read in dict.fromkeys(rows):
        if read is None or read < start:
            yield Gap(id_, number, "read", f"A meter has no read to start from on {start}.")
        elif start < usual.get(utility, start) - _STALE:
            reason = (
                f"Its last read from the old system is of {start}, months before most accounts'. "
                "It will be billed for all the gas since then."
            )
            yield Gap(id_, number, "read", reason)


def _no_history(running: QuerySet[Contract]) -> Iterator[Gap]:
    tariffs = load_catalog().by_id
    with_demand = [
        id_ for id_, each in tariffs.items() if any(v.billing_demand for v in each.rules.versions)
    ]
    for contract in running.filter(tariff__in=with_demand).select_related("account"):
        account, rules = contract.account, tariffs[contract.tariff_id].rules
        start = max(account.billed_to or date.min, contract.start)
        known = [past.period for past in history_of(account.pk)]
        since = (account.customer_since or date.min).replace(day=1)
        first = Contract.objects.filter(account=account).earliest("start").start.replace(day=1)
        # Any bill of the coming year may look back to before the conversion.
        coming = (Period(add_months(start, n), add_months(start, n + 1)) for n in range(12))
        missing = {
            month
            for period in coming
            if period.start >= (rules.versions[0].effective or date.min)
            for season in ratchet_seasons(rules, period)
            for month in months_missing(season, known)
            if since <= month < first
        }
        if missing:
            months = ", ".join(f"{month:%B %Y}" for month in sorted(missing))
            reason = (
                f"Its ratchet needs the use of {months}. Import that usage or, if it was not a "
                "customer then, set the date from which it was."
            )
            yield Gap(account.pk, account.number, "history", reason)


def _no_summer(running: QuerySet[Contract]) -> Iterator[Gap]:
    months = {
        id_: charge.base_months
        for id_, each in load_catalog().by_id.items()
        for charge in each.rules.versions[-1].charges
        if isinstance(charge, Weather) and charge.method == "customer"
    }
    contracts = running.filter(tariff__in=months, account__assumed_summer_use=None)
    for contract in contracts.select_related("account"):
        account = contract.account
        start = max(account.billed_to or date.min, contract.start)
        if not summer_of(history_of(account.pk), months[contract.tariff_id], start):
            reason = "Its weather charge needs a summer's use. Import that usage, or assume one."
            yield Gap(account.pk, account.number, "history", reason)
