"""Keeps a contract's form, a move and a change of rate from bypassing the rules on supply."""

from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

from django.db import transaction

from accounts.models import Account, Contract, ContractTerms, SupplyGroup
from billing.transport.customers import _across_a_bill, locked_shipper
from billing.transport.following import _follow
from tariffs.catalog import load_catalog
from tariffs.common.errors import Refused, listed
from tariffs.models import Correction, ImportRecord
from tariffs.rating.numbers import ZERO, grouped
from tariffs.rating.transport import Transport

_SCREENS = "under Transport on the account"


class _Supply(NamedTuple):
    supply: str
    group_id: int | None
    banking: bool


def _in_force(terms: Sequence[ContractTerms], day: date) -> ContractTerms:
    return next((each for each in reversed(terms) if each.effective <= day), terms[0])


def _supply_on(terms: Sequence[ContractTerms], day: date) -> _Supply:
    found = _in_force(terms, day)
    return _Supply(found.supply, found.group_id, found.banking)


def _rules_of(contract: Contract) -> Transport | None:
    return load_catalog().by_id[contract.tariff_id].rules.nearest_version(contract.start).transport


def _breaches(contract: Contract, terms: Sequence[ContractTerms]) -> Iterator[str]:
    """Of terms that are about to be saved, against those of the service that they continue."""
    terms, rules = sorted(terms, key=lambda each: each.effective), _rules_of(contract)
    stored = list(ContractTerms.objects.filter(contract=contract.pk)) if contract.pk else []
    is_edit = bool(stored)
    if not is_edit:
        before = Contract.objects.filter(account=contract.account_id, end=contract.start).first()
        stored = list(before.terms.all()) if before and _rules_of(before) else []
    if not terms or not (rules or (stored and not is_edit)):
        return
    if not stored:
        if rules and not all(each.banking for each in terms):
            yield from _too_small_to_opt_out(rules, contract.annual_usage or ZERO)
        stored = terms[:1]
    days = sorted({max(contract.start, each.effective) for each in [*stored, *terms]})
    yield from _supply_breaches(stored, terms, days)
    if rules:
        yield from _delivery_breaches(contract, rules, stored, terms, days)


def _too_small_to_opt_out(rules: Transport, usage: Decimal) -> Iterator[str]:
    if usage <= (least := rules.banking.opt_out_above):
        yield f"Opting out of banking needs an annual usage above {grouped(least)} therms"


def _untested_opt_outs(record: ImportRecord) -> Iterator[str]:
    """A new account has no history, so only its file can show that it is large enough."""
    found = Contract.objects.filter(
        account__source_import=record.pk, terms__banking=False, annual_usage=None
    ).select_related("account")
    if accounts := listed(each.account for each in found.order_by("pk") if _rules_of(each)):
        yield (
            f"Account {accounts} has opted out of banking, and with no annual_usage its right to "
            'was not checked. If it has none, use "Correct how its supply began".'
        )


def _supply_breaches(
    stored: Sequence[ContractTerms], terms: Sequence[ContractTerms], days: Sequence[date]
) -> Iterator[str]:
    for day in days:
        was, now = _supply_on(stored, day), _supply_on(terms, day)
        # Naming the supplier that it has had all along is no switch.
        if was.supply != now.supply or was.group_id not in (None, now.group_id):
            yield (
                f"This would change who supplies the customer from {day}. Keep that as it is here, "
                f"and record or void a switch or a return {_SCREENS}"
            )
            return
        if was.banking != now.banking:
            yield (
                f"This would change the customer's banking from {day}. Keep that as it is here, "
                f"and record or void an election {_SCREENS}"
            )
            return


def _delivery_breaches(
    contract: Contract,
    rules: Transport,
    stored: Sequence[ContractTerms],
    terms: Sequence[ContractTerms],
    days: Sequence[date],
) -> Iterator[str]:
    changed = [d for d in days if _in_force(stored, d).delivery != _in_force(terms, d).delivery]
    if not changed:
        return
    for old, new in pairwise(terms):
        if old.delivery != new.delivery == "basic" and new.effective.day != 1:
            yield "Basic delivery is billed by calendar month, so it starts on the first"
    if contract.pk and (breach := _across_a_bill(contract, terms, changed[0])):
        yield breach
    reserved = contract.account.service_charges.filter(factor=rules.prices.backup_supply)
    for day in changed:
        if _in_force(terms, day).delivery != "basic" and reserved.exclude(end__lte=day).exists():
            yield f"Back-up supply needs Basic delivery. End it by {day} first"
            return


def _check_can_drop(contract: Contract) -> None:
    """Before a move in or change of rate is voided, and its terms go with it."""
    if not _rules_of(contract):
        return
    account, terms = contract.account, list(contract.terms.all())
    before = account.contracts.filter(end=contract.start).first()
    kept = list(before.terms.all()) if before and _rules_of(before) else []
    if kept:
        days = (each.effective for each in terms)
        lost = [day for day in days if _supply_on(kept, day) != _supply_on(terms, day)]
    else:
        span = {"effective__gte": contract.start, "effective__lt": contract.end or date.max}
        lost = [each.effective for each in account.supply_changes.filter(**span)]
        lost += [each.effective for each in account.banking_elections.filter(**span)]
    if lost:
        raise Refused(
            f"Account {account}'s supply or banking changes on {min(lost)}, and that would be "
            "lost. Void that first."
        )


@transaction.atomic
def correct_first_terms(
    *, account: Account, group: SupplyGroup | None, banking: bool, reason: str, by: str
) -> date:
    """For service that was entered with the wrong supply from its start. Gives that day.

    With no group the utility supplies it, on Standard delivery.
    """
    shipper = locked_shipper(account)
    contracts = account.contracts.order_by("start")
    last = contracts.last()
    if last is None:
        raise Refused(f"Account {account} has no contract.")
    start = last.start
    while (before := contracts.filter(end=start).first()) and _rules_of(before):
        start = before.start
    terms, rules = shipper.need(start)
    for later in (account.supply_changes, account.banking_elections):
        if found := later.filter(effective__gte=start).first():
            raise Refused(f"{found} follows from how it began. Void that first.")
    if group and group.supplier.utility_id != account.utility_id:
        raise Refused(f"{group} is another utility's.")
    if terms.banking and not banking:
        for breach in _too_small_to_opt_out(rules, shipper.annual_usage(start)):
            raise Refused(f"{breach}.")
    reserved = account.service_charges.filter(factor=rules.prices.backup_supply)
    if not (group and banking) and reserved.exclude(end__lte=start).exists():
        raise Refused("Back-up supply needs a supplier and banking. Take it off first.")
    supply = "utility" if group is None else "self" if group.supplier.agent_of_id else "supplier"
    delivery = {} if group else {"delivery": "standard"}
    shipper.amend(start, supply=supply, group=group, banking=banking, **delivery)
    Correction.objects.create(
        kind="contracts",
        subject=f"account {account}",
        date=start,
        old_value=f"{terms.group or terms.supply}, {'with' if terms.banking else 'no'} banking",
        new_value=f"{group or supply}, {'with' if banking else 'no'} banking",
        reason=reason,
        corrected_by=by,
    )
    _follow(account, start, [terms.group.supplier] if terms.group else [])
    return start
