"""Makes the file that collects what autopay customers owe."""

import string
from datetime import date, datetime
from decimal import Decimal

from django.db import transaction
from django.db.models import F

from billing.autopay import nacha
from billing.autopay.banks import decrypt, encrypt
from billing.ledger.locks import lock_accounts
from billing.ledger.posting import write_postings
from billing.models import Bill, Debit, DebitFile, Mandate, Originator, Posting
from billing.payments.debts import Credit, load_debts
from billing.payments.late import reverse_undue_charges
from billing.payments.receive import PAYMENTS_LOCK
from tariffs.common.database import lock, next_ids
from tariffs.common.errors import Refused
from tariffs.common.importing.table import batched
from tariffs.models import Utility

# Tells a bank one day's files apart.
_MODIFIERS = string.ascii_uppercase + string.digits


@transaction.atomic
def create_debit_file(
    *, utility: Utility, effective: date, due_by: date, now: datetime, by: str
) -> DebitFile:
    """Collects what is unpaid of each bill due by `due_by`, and posts the payments with the file.

    So a second file finds those bills paid, and the database refuses a second debit of one.
    """
    originator = Originator.objects.filter(utility=utility).first()
    if originator is None:
        raise Refused(f"Enter {utility.code}'s bank under ACH originators in the admin first.")
    if effective < now.date():
        raise Refused(f"The effective date, {effective}, is in the past.")
    lock(PAYMENTS_LOCK)
    files_today = originator.files.filter(created_at__date=now.date()).count()
    if files_today >= len(_MODIFIERS):
        raise Refused(f"A bank takes at most {len(_MODIFIERS)} files a day.")
    owed = sorted(_owed(utility, due_by), key=lambda each: _entry_class(each[0]))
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
    write_postings(payments, on=effective)
    Debit.objects.bulk_create(
        Debit(pk=id_, file=file, bill=bill, mandate=mandate, payment=payment, trace=trace)
        for id_, trace, payment, (mandate, bill, _) in zip(ids, traces, payments, owed, strict=True)
    )
    reverse_undue_charges(payment.account_id for payment in payments)
    return file


def _owed(utility: Utility, due_by: date) -> list[tuple[Mandate, Bill, Decimal]]:
    running = Mandate.objects.filter(account__utility=utility, ended_on=None)
    lock_accounts(running.values_list("account", flat=True))
    owed = []
    for mandates in batched(running.select_related("account").order_by("account"), 1000):
        by_account = {mandate.account_id: mandate for mandate in mandates}
        debts = load_debts(by_account)
        bills = Bill.objects.filter(
            account__mandates__in=mandates,
            due_date__gte=F("account__mandates__signed_on"),
            due_date__lte=due_by,
            in_force=True,
            debit=None,
        )
        for bill in bills.defer("record").order_by("account", "sequence"):
            # Payments go to the oldest debt, so paying a bill means paying what is before it too.
            if amount := debts[bill.account_id].unpaid_through(bill.pk):
                debts[bill.account_id].credits.append(Credit(due_by, amount))
                owed.append((by_account[bill.account_id], bill, amount))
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
