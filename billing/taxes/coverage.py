"""Who pays a tax: the premises under it, and the accounts that are exempt."""

from collections.abc import Iterable
from datetime import date
from typing import TypeVar

from django.db import transaction
from django.db.models import Q, QuerySet

from accounts.models import Account, PremiseTax, Tax, TaxExemption
from billing.taxes.changing import Changed, changed, correction, wait_for_runs
from billing.taxes.definitions import first_day, held
from tariffs.common.database import among
from tariffs.common.errors import Refused, listed, quoted
from tariffs.models import Correction

_Row = TypeVar("_Row", PremiseTax, TaxExemption)


def numbered(tax: Tax, numbers: Iterable[str]) -> QuerySet[Account]:
    """All of them must be the utility's."""
    wanted = set(numbers)
    accounts = tax.utility.accounts.filter(number__in=wanted)
    if unknown := wanted - set(accounts.values_list("number", flat=True)):
        raise Refused(f"{tax.utility} has no account {listed(map(quoted, sorted(unknown)))}.")
    return accounts


@transaction.atomic
def put_under(
    *, tax: Tax, accounts: QuerySet[Account], start: date, end: date | None = None
) -> Changed:
    """Puts these accounts' premises under it, for their later tenants too."""
    tax = held(tax)
    _check_dates(start, end)
    premises = _premises(tax, accounts)
    already = set()
    for each in _overlapping(tax.premises.filter(premise__in=among(premises)), start, end):
        if each.start > start or (each.end or date.max) < (end or date.max):
            raise Refused(f"{each} is entered already, {each.dates}. Correct those dates instead.")
        already.add(each.premise_id)
    new = [PremiseTax(tax=tax, premise_id=id_, start=start, end=end) for id_ in premises - already]
    PremiseTax.objects.bulk_create(new, batch_size=2000)
    message = f"Premises put under {tax}, {PremiseTax(start=start, end=end).dates}: {len(new):,}."
    if already:
        message += f" Under it already: {len(already):,}."
    if start < first_day(tax):
        message += f" It has no percent before {first_day(tax)}, and is charged from then."
    return changed(message, Account.objects.filter(premise__in=among(premises)), start)


@transaction.atomic
def take_out(*, tax: Tax, accounts: QuerySet[Account], on: date, reason: str, by: str) -> Changed:
    """From that day on. Dates that begin then or later are voided."""
    tax = held(tax)
    premises = _premises(tax, accounts)
    rows = _overlapping(tax.premises.filter(premise__in=among(premises)), on, None)
    kept = [
        correction(
            each,
            each.start,
            each.dates,
            f"from {each.start} until {on}" if each.start < on else Correction.VOID,
            reason,
            by,
        )
        for each in rows.select_related("premise")
    ]
    Correction.objects.bulk_create(kept, batch_size=2000)
    count = rows.values("premise").distinct().count()
    rows.filter(start__gte=on).delete()
    rows.update(end=on, source_import=None)
    message = f"Premises taken out of {tax} from {on}: {count:,}."
    return changed(message, Account.objects.filter(premise__in=among(premises)), on)


@transaction.atomic
def exempt(
    *, tax: Tax, account: Account, start: date, certificate: str, end: date | None = None
) -> tuple[TaxExemption, Changed]:
    tax = held(tax)
    if account.utility_id != tax.utility_id:
        raise Refused(f"Account {account} is not of {tax.utility}, whose tax {tax} is.")
    values = {"start": start, "end": end, "certificate": certificate.strip()}
    if not (row := tax.exemptions.filter(account=account, **values).first()):
        _store(row := TaxExemption(tax=tax, account=account, **values))
    message = f"Account {account} is exempt from {tax} {row.dates}."
    if not tax.everywhere and not tax.premises.filter(premise=account.premise_id).exists():
        message += " Its premise is not under that tax."
    return row, changed(message, _accounts_of(row), start)


@transaction.atomic
def correct_dates(*, row: _Row, reason: str, by: str, **values: date | str | None) -> Changed:
    """`values` may have `start`, `end` and an exemption's `certificate`."""
    row = _held(row)
    was, since = _described(row), row.start
    for name, value in values.items():
        setattr(row, name, value)
    if _described(row) == was:
        return Changed("Nothing has changed.", [])
    correction(row, since, was, _described(row), reason, by).save()
    row.source_import = None
    _store(row)
    return changed(f"{row} now runs {_described(row)}.", _accounts_of(row), min(since, row.start))


@transaction.atomic
def void_dates(*, row: _Row, reason: str, by: str) -> Changed:
    row = _held(row)
    correction(row, row.start, _described(row), Correction.VOID, reason, by).save()
    row.delete()
    return changed(f"{row}, {row.dates}, is void.", _accounts_of(row), row.start)


def _premises(tax: Tax, accounts: QuerySet[Account]) -> set[int]:
    if tax.everywhere:
        raise Refused(f"{tax} applies at every premise. Correct the tax, or exempt an account.")
    if other := accounts.exclude(utility=tax.utility_id).first():
        raise Refused(f"Account {other} is not of {tax.utility}, whose tax {tax} is.")
    if not (premises := set(accounts.values_list("premise", flat=True))):
        raise Refused("No account matches.")
    return premises


def _held(row: _Row) -> _Row:
    wait_for_runs()
    if not (stored := type(row).objects.filter(pk=row.pk).first()):
        raise Refused("It has been voided.")
    return stored


def _store(row: _Row) -> None:
    _check_dates(row.start, row.end)
    if isinstance(row, TaxExemption):
        if not 0 < len(row.certificate.strip()) <= 100:
            raise Refused("An exemption needs its certificate's number, of up to 100 characters.")
        owner = Q(account=row.account_id)
    else:
        owner = Q(premise=row.premise_id)
    alike = type(row).objects.filter(owner, tax=row.tax_id).exclude(pk=row.pk)
    if other := _overlapping(alike, row.start, row.end).first():
        raise Refused(f"{other} is entered already, {other.dates}. Correct those dates first.")
    row.save()


def _check_dates(start: date, end: date | None) -> None:
    if end and end <= start:
        raise Refused(f"The end, {end}, must be after the start, {start}.")


def _overlapping(rows: QuerySet[_Row], start: date, end: date | None) -> QuerySet[_Row]:
    return rows.filter(Q(end=None) | Q(end__gt=start), start__lt=end or date.max)


def _described(row: PremiseTax | TaxExemption) -> str:
    if isinstance(row, TaxExemption):
        return f"{row.dates}, on certificate {row.certificate}"
    return row.dates


def _accounts_of(row: PremiseTax | TaxExemption) -> QuerySet[Account]:
    if isinstance(row, TaxExemption):
        return Account.objects.filter(pk=row.account_id)
    return Account.objects.filter(premise=row.premise_id)
