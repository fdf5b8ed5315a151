"""Finds the bills that a correction makes wrong."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import date
from decimal import Decimal

from django.db.models import Max, Min, QuerySet

from accounts.models import Account, IntervalUse, SupplyGroup, UsagePeriod
from accounts.reads import lock_premises
from billing.drafting.pricing import Draft
from billing.models import BalancingStatement, Bill
from billing.runs.cancel import Rebilling
from billing.runs.rebill import rebill
from billing.runs.stale_prices import governed, looking_back_on, stale_bills
from billing.transport.balancing import GroupMonth
from tariffs.catalog import load_catalog
from tariffs.common.database import among
from tariffs.common.errors import MOST_NAMED, Refused, listed
from tariffs.factors import FactorTable
from tariffs.models import Correction, Factor
from tariffs.rating.period import DAY
from tariffs.rating.tariff import THERM_FACTOR

# Accounts that are priced again to see which of their bills change. Of more, all are named.
_MOST_PRICED = 50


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


def sentence_on_accounts(first_days: Mapping[int, date], *, today: date) -> str:
    """For news about those accounts from those days on. The caller holds their premises."""
    later = Bill.objects.filter(
        in_force=True,
        account__in=among(first_days),
        end__gt=min(first_days.values(), default=date.max),
    )
    billed = defaultdict(list)
    for id_, number, end in later.order_by("start").values_list("account", "number", "end"):
        if end > first_days[id_]:
            billed[id_].append(number)
    changed: list[str] = []
    unsure: list[str] = []
    reasons: list[str] = []
    for n, account in enumerate(Account.objects.filter(pk__in=among(billed)).order_by("pk")):
        if n >= _MOST_PRICED:
            unsure += billed[account.pk]
            continue
        try:
            pairs = changed_bills(account, today=today, since=first_days[account.pk] + DAY)
            changed += [old.number for old, _ in pairs]
        except Refused as refusal:
            unsure += billed[account.pk]
            reasons.append(str(refusal))
    perhaps = f"These bills may need a rebill: {listed(unsure)}." if unsure else ""
    return " ".join(filter(None, [naming(dict.fromkeys(changed)), perhaps, *reasons[:3]]))


def sentence_on_groups(groups: Iterable[SupplyGroup], first: date, last: date) -> str:
    """Names their balancing statements of those days that would now come out differently."""
    factors = FactorTable()

    def has_changed(statement: BalancingStatement) -> bool:
        try:
            lines = GroupMonth(statement.group, statement.month).lines(factors)
        except Refused:
            return True
        return [line.as_json() for line in lines] != statement.lines

    statements = _standing().filter(group__in=groups, month__range=(first.replace(day=1), last))
    return _naming_statements(filter(has_changed, statements))


def _standing() -> QuerySet[BalancingStatement]:
    statements = BalancingStatement.objects.filter(replacement=None, posting__reversal=None)
    return statements.select_related("group__supplier").defer("days").order_by("month", "pk")


def _naming_statements(statements: Iterable[BalancingStatement]) -> str:
    if not (found := list(statements)):
        return ""
    named = listed(f"{each.pk} ({each.group}, {each.month:%Y-%m})" for each in found)
    months = ", ".join(dict.fromkeys(f"{each.month:%Y-%m}" for each in found))
    return f"These balancing statements are now wrong: {named}. Run balancing for {months} again."


def bills_on_another_value(factor: Factor) -> QuerySet[Bill]:
    """The bills that this value governs, and that were priced with some other."""
    return stale_bills(factor).order_by("number")


def sentence_on_factors(factors: Iterable[Factor]) -> str:
    """Names the bills and balancing statements that these values govern, and that lack them."""
    bills, statements = [], {}
    later: list[str] = []
    for factor in factors:
        if factor.name == THERM_FACTOR:
            later += looking_back_on(factor).values_list("number", flat=True)
        bills.append(bills_on_another_value(factor).values_list("number", flat=True))
        span = governed(factor, monthly=False)
        for each in _standing().filter(
            group__supplier__utility=factor.utility_id, month__range=(span.start, span.last_day)
        ):
            rates = {Decimal(line["rate"]) for line in each.lines if line["code"] == factor.name}
            if rates - {factor.value}:
                statements[each.pk] = each
    numbers = dict.fromkeys(number for found in bills for number in found.iterator())
    unsure = listed(number for number in dict.fromkeys(later) if number not in numbers)
    perhaps = f"These later bills look back on that month, and may need a rebill: {unsure}."
    said = naming(numbers), unsure and perhaps, _naming_statements(statements.values())
    return " ".join(filter(None, said))


def sentence_on_voided(factors: Iterable[Factor]) -> str:
    """Once these are gone or put back, for the values that govern their months in their place."""
    in_place = (
        Factor.objects.filter(utility=factor.utility_id, name=factor.name, month__lte=factor.month)
        .order_by("month")
        .last()
        for factor in factors
    )
    return sentence_on_factors({factor for factor in in_place if factor})


def sentence_on_use(first_days: Mapping[int, date], *, today: date) -> str:
    """For news of those accounts' use by the day, hour or summer, which only some bills rest on."""
    tariffs = [
        tariff.id
        for tariff in load_catalog().by_id.values()
        if tariff.rules.adjusts_for_weather
        or any(version.billing_demand or version.transport for version in tariff.rules.versions)
    ]
    bills = Bill.objects.filter(
        in_force=True, account__in=among(first_days), contract__tariff__in=tariffs
    )
    ends = bills.values_list("account").annotate(Max("end"))
    if not (billed := {id_: first_days[id_] for id_, end in ends if end > first_days[id_]}):
        return ""
    lock_premises(Account.objects.filter(pk__in=among(billed)).values("premise"))
    return sentence_on_accounts(billed, today=today)


def first_days_of_usage(import_id: int) -> dict[int, date]:
    """By account, the first day that an import of usage has a row or an interval for."""
    found = [
        *UsagePeriod.objects.filter(source_import=import_id)
        .values_list("account")
        .annotate(Min("start")),
        *IntervalUse.objects.filter(source_import=import_id)
        .values_list("account")
        .annotate(Min("day")),
    ]
    return dict(sorted(found, reverse=True))


def sentence_on_import(import_id: int, kind: str, *, today: date) -> str:
    """For an import that replaced reads or gas days, or that stored factors or usage.

    An import of reads or gas days must hold its premises already: this takes them in date order.
    """
    if kind == "factors":
        return sentence_on_factors(Factor.objects.filter(source_import=import_id))
    if kind == "usage":
        return sentence_on_use(first_days_of_usage(import_id), today=today)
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
