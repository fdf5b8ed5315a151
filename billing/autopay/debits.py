"""Makes the file that collects what autopay customers owe."""

import string
from datetime import date, datetime
from decimal import Decimal
from typing import NamedTuple

from django.db import transaction
from django.db.models import QuerySet

from billing.autopay import nacha
from billing.autopay.banks import decrypt, encrypt
from billing.autopay.planned import planned_debits
from billing.models import Bill, Debit, DebitFile, Mandate, Originator, Posting
from billing.payments.receive import PAYMENTS_LOCK
from billing.receivables.books import PLANNED_DAYS_AHEAD, Books, changing
from billing.receivables.debts import Reckoning
from billing.receivables.history import recent_histories
from billing.receivables.live import NO_DEBITS, check_live
from billing.receivables.settling import settles_on
from tariffs.common.database import among, lock, next_ids
from tariffs.common.errors import Refused
from tariffs.common.importing.table import batched
from tariffs.models import Utility

# Tells a bank one day's files apart.
_MODIFIERS = string.ascii_uppercase + string.digits


class _Owed(NamedTuple):
    mandate: Mandate
    bill: Bill
    amount: Decimal


@transaction.atomic
def create_debit_file(
    *, utility: Utility, effective: date, due_by: date, now: datetime, by: str
) -> DebitFile:
    """Collects what is unpaid of each bill due by `due_by`, and posts the payments with the file.

    So a second file finds those bills paid, and the database refuses a second debit of one.
    """
    check_live(utility, NO_DEBITS)
    originator = Originator.objects.filter(utility=utility).first()
    if originator is None:
        raise Refused(f"Enter {utility.code}'s bank under ACH originators in the admin first.")
    if effective < now.date():
        raise Refused(f"The effective date, {effective}, is in the past.")
    lock(PAYMENTS_LOCK)
    running = Mandate.objects.filter(account__utility=utility, ended_on=None)
    accounts = running.values_list("account", flat=True)
    with changing(accounts, days_ahead=PLANNED_DAYS_AHEAD) as books:
        books.check_date(effective)
        owed = _owed(running.filter(account__in=among(books.ids)), due_by)
        return _collect(books, originator, owed, effective, due_by, now, by)


def _collect(
    books: Books,
    originator: Originator,
    owed: list[_Owed],
    effective: date,
    due_by: date,
    now: datetime,
    by: str,
) -> DebitFile:
    files_today = originator.files.filter(created_at__date=now.date()).count()
    if files_today >= len(_MODIFIERS):
        raise Refused(f"A bank takes at most {len(_MODIFIERS)} files a day.")
    owed = sorted(owed, key=lambda each: _entry_class(each.mandate))
    if not owed:
        raise Refused(f"No autopay customer has an uncollected bill due by {due_by}.")

    ids = next_ids(Debit, len(owed))
    traces = [f"{originator.routing_number[:8]}{id_ % 10**7:07}" for id_ in ids]
    entries, payments = [], []
    for trace, (mandate, bill, amount) in zip(traces, owed, strict=True):
        entries.append(_entry(mandate, amount, trace))
        payments.append(
            Posting(
                kind=Posting.Kind.PAYMENT,
                account=mandate.account,
                paid_to=mandate.account.number,
                # The utility chose the day, so the customer is never late because of it.
                date=min(effective, bill.due_date),
                amount=-amount,
                settles_on=settles_on(effective, "debit", originator.utility.settle_days),
                reference=f"ACH {effective:%Y%m%d} {trace}",
                method=f"Autopay from {mandate.masked_number}",
                author=by,
            )
        )
    sender = nacha.Sender(*(getattr(originator, name) for name in nacha.Sender._fields))
    content = nacha.write_file(
        sender, entries, effective=effective, now=now, modifier=_MODIFIERS[files_today]
    )
    file = originator.files.create(
        effective=effective,
        entries=len(entries),
        total=sum(entry.amount for entry in entries),
        encrypted_content=encrypt(content),
        created_by=by,
        created_at=now,
    )
    books.post(payments, on=effective)
    Debit.objects.bulk_create(
        Debit(pk=id_, file=file, bill=bill, mandate=mandate, payment=payment, trace=trace)
        for id_, trace, payment, (mandate, bill, _) in zip(ids, traces, payments, owed, strict=True)
    )
    return file


def _owed(running: QuerySet[Mandate], due_by: date) -> list[_Owed]:
    owed: list[_Owed] = []
    for mandates in batched(running.select_related("account").order_by("account"), 1000):
        by_account = {mandate.account_id: mandate for mandate in mandates}
        planned = [
            (by_account[id_], debit)
            for id_, history in recent_histories(by_account).items()
            for debit in planned_debits(Reckoning(history), by=due_by)
        ]
        bills = Bill.objects.defer("record").in_bulk([debit.bill_id for _, debit in planned])
        owed += (_Owed(mandate, bills[each.bill_id], each.amount) for mandate, each in planned)
    return owed


def _entry_class(mandate: Mandate) -> str:
    return "CCD" if mandate.business else "WEB" if mandate.online else "PPD"


def _entry(mandate: Mandate, amount: Decimal, trace: str) -> nacha.Entry:
    if amount > nacha.LARGEST_ENTRY:
        raise Refused(f"Account {mandate.account} owes more than one ACH debit can carry.")
    return nacha.Entry(
        code="37" if mandate.savings else "27",
        routing_number=mandate.routing_number,
        account_number=decrypt(mandate.encrypted_number),
        amount=amount,
        identifier=mandate.account.number,
        name=mandate.holder,
        trace=trace,
        entry_class=_entry_class(mandate),
    )
