"""Finds the bills that a correction makes wrong."""

from collections.abc import Iterable
from datetime import date

from django.db.models import Exists, OuterRef, Q, QuerySet

from accounts.models import Account
from billing.drafting.pricing import Draft
from billing.models import BalancingStatement, Bill
from billing.runs.cancel import Rebilling
from billing.runs.rebill import rebill
from tariffs.common.errors import MOST_NAMED, Refused, listed
from tariffs.models import Correction, Factor
from tariffs.rating.numbers import plain
from tariffs.rating.tariff import MONTHLY_FACTORS, THERM_FACTOR


def changed_bills(
    account: Account, *, today: date, since: date = date.min
) -> list[tuple[Bill, Draft]]:
    """Each bill that would come out differently on today's reads, factors and contracts."""
    first = account.bills.filter(in_force=True, end__gte=since).order_by("start").first()
    if first is None:
        return []
    how = Rebilling(today, "A check", "", confirmed=True)
    return rebill(bill=first, how=how, only_if_changed=True, dry_run=True)


def sentence_on(account: Account, *, today: date, since: date = date.min) -> str:
    try:
        return naming(old.number for old, _ in changed_bills(account, today=today, since=since))
    except Refused as refusal:
        return str(refusal)


def bills_on_another_value(factor: Factor) -> QuerySet[Bill]:
    """The bills that this value governs, and that were priced with some other."""
    bills = Bill.objects.filter(in_force=True, account__utility=factor.utility_id)
    if factor.name in MONTHLY_FACTORS:
        bills = bills.filter(month=factor.month)
    else:
        later = Factor.objects.filter(
            utility=factor.utility_id,
            name=factor.name,
            month__gt=factor.month,
            month__lte=OuterRef("month"),
        )
        bills = bills.filter(~Exists(later), month__gte=factor.month)
    path = "record" if factor.name == THERM_FACTOR else "record__request__factors"
    used = Q(**{f"{path}__has_key": factor.name})
    same = Q(**{f"{path}__contains": {factor.name: plain(factor.value)}})
    return bills.filter(used & ~same).order_by("number")


def sentence_on_import(import_id: int, kind: str, *, today: date) -> str:
    """For an import that replaced reads, gas days or factors.

    An import of reads or gas days must hold its premises already: this takes them in date order.
    """
    if kind == "factors":
        factors = Factor.objects.filter(source_import=import_id)
        found = (bills_on_another_value(f).values_list("number", flat=True) for f in factors)
        return naming(number for numbers in found for number in numbers.iterator())
    # The first few accounts are priced again, which also finds the ratchets that follow.
    replaced = Correction.objects.filter(source_import=import_id, kind=kind).order_by("date")
    sentences: dict[int, str] = {}
    for subject, day in replaced.values_list("subject", "date")[:MOST_NAMED]:
        what, _, number = subject.partition(" ")
        field = "premise__installations__meter__number" if what == "meter" else "number"
        for account in Account.objects.filter(**{field: number}):
            if account.pk not in sentences:
                sentences[account.pk] = sentence_on(account, today=today, since=day)
    more = []
    if replaced.count() > MOST_NAMED:
        more.append("Only the first corrections were checked.")
    if kind == "gas_days":
        months = replaced.dates("date", "month")
        issued = BalancingStatement.objects.filter(month__in=list(months)).dates("month", "month")
        more += [
            f"Run balancing for {month:%Y-%m} again, to correct its statements." for month in issued
        ]
    return " ".join([*dict.fromkeys(filter(None, sentences.values())), *more])


def naming(numbers: Iterable[str]) -> str:
    named = listed(numbers)
    return f"These bills now need a rebill: {named}." if named else ""
