"""What every change to a tax shares: its lock, its record, and the bills that it reaches."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from accounts.models import Account
from accounts.taxes import levies_of
from billing.drafting.taxes import billed_sales_tax, under_taxes
from billing.models import Bill
from billing.payments.changes import check_reason
from billing.runs.affected import naming
from billing.runs.rejudge import judge_holds_again
from tariffs.catalog import load_catalog
from tariffs.common.database import lock
from tariffs.common.errors import listed
from tariffs.common.importing.table import batched
from tariffs.models import Correction
from tariffs.rating.determinants import Determinants, FrozenMap, Tax, Terms
from tariffs.rating.errors import CannotBill
from tariffs.rating.numbers import ZERO
from tariffs.rating.period import Period
from tariffs.store import TARIFF_LOCK

_NOTED = "tariff", "taxes", "attributes", "sales_tax_percent"


class Changed(NamedTuple):
    """`bills` has the numbers of those that need a rebill. The message names the first few."""

    message: str
    bills: list[str]


def wait_for_runs() -> None:
    """A chunk that is being billed then has its bills named, and the next sees the change."""
    lock(TARIFF_LOCK)


def correction(subject: object, day: date, old: str, new: str, reason: str, by: str) -> Correction:
    """Unsaved."""
    check_reason(reason)
    values = {"old_value": old, "new_value": new, "reason": reason, "corrected_by": by}
    return Correction(kind="taxes", subject=str(subject), date=day, **values)


def changed(message: str, accounts: QuerySet[Account], since: date) -> Changed:
    """After a change to those accounts' taxes, from that day on."""
    held = accounts.filter(holds__kind="tax", holds__cleared_at=None)
    # Afterwards, since a rebill may hold one of these accounts while it waits for our lock.
    transaction.on_commit(lambda: judge_holds_again(held, timezone.localdate()))
    bills = list(_on_other_taxes(accounts, since))
    return Changed(f"{message} {naming(bills)}".strip(), bills)


def _on_other_taxes(accounts: QuerySet[Account], since: date) -> Iterator[str]:
    catalog = load_catalog()
    bills = Bill.objects.filter(account__in=accounts, in_force=True, end__gt=since)
    noted = (f"record__request__{key}" for key in _NOTED)
    rows = bills.order_by("account", "start").values_list(
        "account", "number", "start", "end", "record__exempt_under", *noted
    )
    for batch in batched(rows.iterator(5000), 5000):
        levies = levies_of({account for account, *_ in batch})
        for account, number, start, end, exempt_under, key, billed, attributes, percent in batch:
            was = [
                Tax(t["label"], Decimal(t["percent"]), tuple(t.get("of", ()))) for t in billed or ()
            ]
            given = Determinants(
                period=Period(start, end),
                usage=ZERO,
                terms=Terms(attributes=FrozenMap(attributes or {})),
                sales_tax_percent=Decimal(str(percent or 0)),
            )
            tariff = catalog.by_key[key].rules
            try:
                now = under_taxes(levies[account], exempt_under, tariff, given)[0].taxes
            except CannotBill:
                yield number
                continue
            if [tax for tax in was if tax.percent] != [tax for tax in now if tax.percent]:
                yield number


def sentence_on_undated(accounts: QuerySet[Account]) -> str:
    """After a change to the Tax exempt box or a premise's percent, neither of which has a date."""
    bills = Bill.objects.filter(account__in=accounts, in_force=True)
    other = [
        bill.number
        for bill in bills.select_related("account__premise").order_by("-end", "account")
        if _is_taxed_otherwise(bill)
    ]
    if not other:
        return ""
    return (
        f"The change has no date, so these bills keep their tax: {listed(other)}. If it reaches "
        "back, rebill each that it covers with the present sales tax."
    )


def _is_taxed_otherwise(bill: Bill) -> bool:
    account, record = bill.account, bill.record
    if account.tax_exempt:
        request = record["request"]
        named = any(Decimal(tax["percent"]) for tax in request.get("taxes", ()))
        return named or "sales_tax_percent" in request
    percent = account.premise.sales_tax_percent
    if "exempt_under" in record:
        return bool(percent or record.get("exemptions"))
    return billed_sales_tax(record) != percent
