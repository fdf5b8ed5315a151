"""Voids a change of supply or a decision on a default, and answers for changes to a contract."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from typing import Any

from django.db import transaction
from django.db.models import Exists, OuterRef, Q
from django.dispatch import receiver
from django.utils import timezone

from accounts.applicability import _contracts_changed, _terms_changing
from accounts.models import Account, Contract, ContractTerms, Premise, Supplier
from accounts.reads import lock_premises
from billing.models import BankEntry, ReadWarning, SupplierDefault, SupplyChange
from billing.runs.affected import sentence_on
from billing.runs.supply_news import _news
from billing.transport import default as defaults
from billing.transport.bank import GasBank
from billing.transport.contracts import _breaches, _rules_of
from billing.transport.customers import ever_in, locked_shipper
from billing.transport.failures import _left_out, _note_defaults, _suppliers_of
from billing.transport.following import _follow, _follow_bank
from billing.transport.notices import notify_account, notify_supplier
from billing.transport.supply import _backup
from billing.undo.voiding import Voided, Voiding, sentences
from tariffs.common.errors import Refused, listed
from tariffs.rating.period import DAY

_KIND = "supply"
_State = SupplierDefault.State


@receiver(_terms_changing)
def _judge_terms(*, contract: Contract, terms: Sequence[ContractTerms], **_: Any) -> list[str]:
    return list(_breaches(contract, terms))


@receiver(_contracts_changed)
def _follow_contracts(*, premise: Premise, on: date, today: date | None, **_: Any) -> None:
    touched = premise.contracts.filter(Q(start=on) | Q(end=on)).select_related("account")
    # A corrected tariff may have taken the bank's rules away.
    banked = Exists(BankEntry.objects.filter(account=OuterRef("account")))
    found = touched.annotate(banked=banked)
    for account in {each.account for each in found if each.banked or _rules_of(each)}:
        _follow_move(account, on, today or timezone.localdate())


def _follow_move(account: Account, on: date, today: date, former: Sequence[Supplier] = ()) -> None:
    """A move has no place to answer, so what it makes wrong goes on the clerk's list."""
    _follow(account, on, former)
    warning = {"date": on, "kind": ReadWarning.Kind.TRANSPORT}
    account.warnings.filter(**warning).delete()
    if news := _news([account], on, today, former):
        account.warnings.create(**warning, message=news)


def _after_edit(contract: Contract, today: date) -> str:
    """The form has refused what the rules forbid, so this only follows and names."""
    account = contract.account
    if not _rules_of(contract):
        return sentence_on(account, today=today)
    GasBank(locked_shipper(account)).post()
    _note_defaults(_suppliers_of([account]))
    return _news([account], contract.start, today)


def _after_voided_move(contract: Contract, days: Sequence[date], today: date) -> None:
    account, since = contract.account, min(days, default=contract.start)
    if _rules_of(contract) or any(map(_rules_of, account.contracts.all())):
        # A dropped contract's terms are gone, and with them the name of its supplier.
        _follow_move(account, since, today, list(account.utility.suppliers.all()))


def _lock(accounts: Sequence[Account]) -> None:
    """Checking an account's bills takes its premise's other accounts too."""
    lock_premises(Premise.objects.filter(pk__in=[a.premise_id for a in accounts]).values("pk"))


@transaction.atomic
def void_supply_change(*, change: SupplyChange, how: Voiding) -> Voided:
    """A switch, a return or an agreement's end. A return that waits is turned down this way."""
    account = change.account
    _lock([account])
    if (stored := SupplyChange.objects.filter(pk=change.pk).first()) is None:
        raise Refused("The change has been voided already.")
    if stored.default:
        raise Refused(f"This follows from a decision. Withdraw that: {stored.default}.")
    former = [stored.group.supplier] if stored.group else []
    since = min(stored.effective, stored.ended_on or date.max)
    if stored.kind == SupplyChange.Kind.FORCED:
        since = stored.requested_on
    _take_back(stored, how)
    account.supply_gaps.filter(start=since, default=None).delete()
    _follow(account, since, former)
    done = f"Account {account}'s change of supply on {stored.effective} is void."
    notify_account(account, "A change to your gas supply is withdrawn", done)
    told = {*former, *(g.supplier for g in [locked_shipper(account).group_on(since)] if g)}
    for supplier in told if stored.approved_by else ():
        notify_supplier(supplier, "A customer's change of supply is withdrawn", done)
    if stored.ended_on and stored.group:
        defaults.end_agreement(account=account, on=stored.ended_on, by=how.by)
        done += f" Its agreement still ended on {stored.ended_on}."
    return Voided(sentences(done, _news([account], since, how.today, former)))


def _take_back(change: SupplyChange, how: Voiding) -> None:
    account, on = change.account, change.effective
    if change.approved_by:
        _restore_terms(change)
    old = f"{change.get_kind_display()}{f': {change.group}' if change.group else ''}"
    how.correction(_KIND, f"account {account}", on, old).save()
    change.delete()


def _check_is_last(change: SupplyChange, until: date) -> None:
    account, on = change.account, change.effective
    others, gaps = account.supply_changes.exclude(pk=change.pk), account.supply_gaps.all()
    # A default that was declared after this was entered stops where this begins.
    up_to_it = gaps.filter(end=on, default__isnull=False).exclude(default=change.default)
    found = (
        others.filter(effective__gte=on, effective__lt=until)
        .exclude(approved_by="", ended_on=None)
        .first()
        or gaps.filter(start__gte=on, start__lt=until).first()
        or others.filter(replaced__until=str(on)).first()
        or up_to_it.first()
    )
    if found:
        raise Refused(f"{found} follows from the change on {on}. Void or withdraw that first.")


def _restore_terms(change: SupplyChange) -> None:
    account, on, replaced = change.account, change.effective, change.replaced or {}
    shipper = locked_shipper(account)
    until = date.fromisoformat(replaced.get("until", str(date.max)))
    _check_is_last(change, until)
    if "terms" not in replaced:  # It was made before changes kept what they replaced.
        fields = ("supply", "group", *(() if change.group else ("delivery", "banking")))
        before = shipper.need(on - DAY).terms
        old = ContractTerms.objects.values(*fields).get(pk=before.pk)
        replaced = {"terms": [dict(old) | {"effective": str(on)}]}
    shipper._restore(replaced["terms"], until)
    if "charge" in replaced:
        account.service_charges.filter(pk=replaced["charge"]).delete()
    for each in replaced.get("backup", ()):
        rules = shipper.need(shipper._service_from(on)[0].start).rules
        start, end = each["start"], each["end"]
        cut_short = account.service_charges.filter(factor=rules.prices.backup_supply, start=start)
        if not cut_short.update(end=end):
            _backup(account, rules, Decimal(each["therms"]), start, end).save()


def _customers_of(supplier: Supplier, *more: Account) -> list[Account]:
    accounts = list({*more, *(shipper.account for shipper in ever_in(supplier.groups.all()))})
    _lock(accounts)
    return accounts


def _can_declare(default: SupplierDefault) -> bool:
    """One that is declared already can be again, for customers that it left out."""
    missed = _left_out(default.supplier) if default.state == _State.DECLARED else []
    return default.state == _State.WAITING or any(each == default for each, _ in missed)


@transaction.atomic
def decide_default(*, supplier: Supplier, declare: bool, reason: str, by: str, today: date) -> str:
    """Says what was done, and which bills and statements it makes wrong."""
    accounts = _customers_of(supplier)
    default = defaults._to_decide(supplier, declaring=declare)
    if declare:
        left = defaults.declare_default(supplier=supplier, by=by)
        supplier.defaults.filter(pk=default.pk, reason="").update(reason=reason)
        done = f"On last-resort supply from {default.start}: {listed(left)}."
    else:
        defaults.excuse_default(supplier=supplier, reason=reason, by=by)
        done = f"{supplier} is excused for {default.first_day} through {default.last_day}."
    return sentences(done, _news(accounts, default.start, today, [supplier]))


@transaction.atomic
def withdraw_decision(*, default: SupplierDefault, how: Voiding) -> Voided:
    """If the gas days still show the default, it waits for a decision again."""
    supplier = default.supplier
    # One that was its customer for less than a cycle may have no terms left that say so.
    accounts = _customers_of(supplier, *Account.objects.filter(supply_changes__default=default))
    stored = supplier.defaults.exclude(state=_State.WAITING).filter(pk=default.pk).first()
    if stored is None:
        raise Refused("No decision on this default stands.")
    changes, gaps = list(stored.changes.all()), list(stored.gaps.all())
    left = {each.account for each in changes} | {each.account for each in gaps}
    stored.gaps.all().delete()
    for change in changes:
        _take_back(change, how)
    done = f"The decision on the default of {supplier} from {stored.start} is withdrawn."
    for account in left:
        _follow_bank(account, stored.start)
        body = f"Account {account} stays with {supplier} from {stored.start}, for now."
        notify_account(account, "A change to your gas supply is withdrawn", body)
    if left:
        notify_supplier(supplier, "The declaration of your default is withdrawn", done)
    how.correction(_KIND, f"supplier {supplier}", stored.start, f"default {stored.state}").save()
    stored.delete()
    if _note_defaults([supplier]):
        done += " It holds the bills again until it is decided."
    return Voided(sentences(done, _news(accounts, stored.start, how.today, [supplier])))
