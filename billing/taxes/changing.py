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
from billing.drafting.taxes import taxes_on
from billing.metering.facts import Held
from billing.models import Bill
from billing.payments.changes import check_reason
from billing.runs.affected import naming
from billing.runs.rejudge import judge_holds_again
from tariffs.catalog import load_catalog
from tariffs.common.database import lock
from tariffs.common.importing.table import batched
from tariffs.models import Correction
from tariffs.rating.period import Period
from tariffs.store import TARIFF_LOCK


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
    noted = "record__request__tariff", "record__request__taxes", "record__exempt_under"
    rows = bills.order_by("account", "start").values_list(
        "account", "number", "start", "end", *noted
    )
    for batch in batched(rows.iterator(5000), 5000):
        levies = levies_of({account for account, *_ in batch})
        for account, number, start, end, key, billed, exempt_under in batch:
            was = [
                (t["label"], Decimal(t["percent"]), tuple(t.get("of", ()))) for t in billed or ()
            ]
            tariff = catalog.by_key[key].rules
            try:
                if was != taxes_on(levies[account], tariff, Period(start, end), exempt_under)[0]:
                    yield number
            except Held:
                yield number
