"""Voids a bank's grant, a raised limit, a banking election or a pipeline exemption."""

from datetime import date
from decimal import Decimal
from typing import TypeVar

from django.db import transaction
from django.db.models import Sum

from accounts.reads import lock_premise
from billing.models import (
    BankEntry,
    BankException,
    BankGrant,
    BankingElection,
    PipelineExemption,
    SupplyChange,
)
from billing.runs.supply_news import _news
from billing.transport.bank import GasBank
from billing.transport.customers import locked_shipper
from billing.transport.following import _follow_bank
from billing.undo.voiding import Voided, Voiding, sentences
from tariffs.common.errors import Refused
from tariffs.rating.numbers import ZERO, grouped
from tariffs.rating.period import DAY, add_months

_Row = TypeVar("_Row", BankGrant, BankException, BankingElection, PipelineExemption)


def _take_away(row: _Row, day: date, what: str, how: Voiding) -> _Row:
    """Gives it as it was stored."""
    lock_premise(row.account.premise_id)
    if (stored := type(row).objects.filter(pk=row.pk).first()) is None:
        raise Refused("It has been voided already.")
    how.correction("supply", f"account {row.account}", day, what).save()
    type(row).objects.filter(pk=row.pk).delete()
    return stored


@transaction.atomic
def void_grant(*, grant: BankGrant, how: Voiding) -> Voided:
    """With the gas that it opened the bank with, or the charge for buying it."""
    account, year = grant.account, grant.year
    _take_away(grant, year, f"a bank of {grouped(grant.therms)} therms", how)
    if not grant.incremental:
        _close_opening(grant)
    elif not grant.bought_by:
        charges = account.service_charges.filter(label="Incremental banking", start__gte=year)
        if charge := charges.filter(quantity=grant.therms).order_by("start").first():
            charge.delete()
    _follow_bank(account, date.max)
    buyer = [grant.bought_by.supplier] if grant.bought_by else []
    return Voided(sentences(f"{grant} is void.", _news([account], year, how.today, buyer)))


def _close_opening(grant: BankGrant) -> None:
    entries, opening = grant.account.bank_entries, BankEntry.Kind.OPENING
    its = entries.filter(kind=opening, date__range=(grant.year, add_months(grant.year, 12) - DAY))
    for day, therms in its.values_list("date").annotate(net=Sum("therms")).exclude(net=0):
        if grant.account.gas_days.filter(date__gte=day, withdrawn__gt=0).exists():
            raise Refused(
                f"Gas has been withdrawn since this grant opened the bank on {day}. Correct the "
                "grant instead, or void those gas days first."
            )
        entries.create(date=day, kind=opening, therms=-therms)


@transaction.atomic
def correct_grant(
    *, grant: BankGrant, therms: Decimal, in_store: Decimal | None, how: Voiding
) -> str:
    """`in_store` is what the bank was opened with, if that was wrong too."""
    account = grant.account
    lock_premise(account.premise_id)
    stored = account.bank_grants.filter(pk=grant.pk, incremental=False).first()
    if stored is None:
        raise Refused("Only a year's own grant can be corrected. Void a purchase, and buy again.")
    its = account.bank_entries.filter(
        kind=BankEntry.Kind.OPENING, date__range=(grant.year, add_months(grant.year, 12) - DAY)
    )
    opening, was = its.order_by("pk").last(), sum((each.therms for each in its), ZERO)
    now = was if in_store is None else in_store
    if not 0 <= now <= therms or not therms:
        raise Refused("The grant must be above 0, and no less than what is in store.")
    if now != was and opening is None:
        raise Refused("This grant opened no bank. Void it, and grant it again with the gas.")
    old, new = (
        f"{grouped(a)}, {grouped(b)} in store" for a, b in ((stored.therms, was), (therms, now))
    )
    how.correction("supply", f"account {account}", grant.year, old, new).save()
    account.bank_grants.filter(pk=grant.pk).update(therms=therms)
    before = GasBank(locked_shipper(account))
    if opening and now != was:
        account.bank_entries.create(date=opening.date, kind=opening.kind, therms=now - was)
    after = GasBank(locked_shipper(account))
    after.entries = before.entries  # So that the new opening is judged against the old books.
    after._check(date.max)
    after.post()
    return sentences(f"{grant} is corrected.", _news([account], grant.year, how.today))


@transaction.atomic
def void_exception(*, exception: BankException, how: Voiding) -> Voided:
    account, first, last = exception.account, exception.first_day, exception.last_day
    _take_away(exception, first, f"a daily bank limit of {grouped(exception.daily_therms)}", how)
    for step in GasBank(locked_shipper(account)).walk({d.date: d for d in account.gas_days.all()}):
        if first <= step.date <= last and step.breach:
            raise Refused(f"{step.breach} without it. Void or correct that gas day first.")
    return Voided(f"{exception} is void.")


@transaction.atomic
def void_election(*, election: BankingElection, how: Voiding) -> Voided:
    """An opt-out or a return to banking, with what that cost."""
    account, year = election.account, election.effective
    what = "a return to banking" if election.banking else "an opt-out of banking"
    if not _take_away(election, year, what, how).in_effect:
        return Voided(f"{election} is void.")
    ours = [SupplyChange.Kind.RETURN, SupplyChange.Kind.FORCED]
    returns = account.supply_changes.filter(kind__in=ours, effective__gt=election.elected_on)
    elections = account.banking_elections.filter(effective__gt=year)
    if later := elections.first() or returns.exclude(approved_by="").first():
        raise Refused(f"{later} comes after it. Void that first.")
    if election.banking:
        reserved = account.service_charges.filter(unit="therm/day").exclude(end__lte=year)
        if reserved.exists() or account.bank_grants.filter(year__gte=year).exists():
            raise Refused(f"It has a grant or back-up supply from {year}. Take that away first.")
        account.service_charges.filter(label="Return to banking", start__gte=year).delete()
    locked_shipper(account)._restore([{"effective": str(year), "banking": not election.banking}])
    _follow_bank(account, year)
    return Voided(sentences(f"{election} is void.", _news([account], year, how.today)))


@transaction.atomic
def void_exemption(*, exemption: PipelineExemption, how: Voiding) -> Voided:
    _take_away(exemption, exemption.start, "an exemption from the pipeline rule", how)
    return Voided(f"{exemption} is void. Days that are in already are not judged again.")
