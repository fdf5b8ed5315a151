from datetime import UTC, datetime
from decimal import Decimal

from django.db.models import Sum

from billing.autopay.debits import create_debit_file
from billing.autopay.mandates import start_mandate
from billing.models import LedgerEntry, Mandate, Originator, Posting
from billing.payments import changes
from billing.payments.reversals import reverse
from billing.receivables.asking import asked_in
from billing.receivables.history import histories_for
from billing.receivables.standing import standing
from billing.statements.statement import statement_of
from billing.statements.wording import in_words
from tests.helpers import day

MONTHS = " ".join(f"2025-{n:02}" for n in range(1, 7))


def why(on="2025-04-01"):
    return {"on": day(on), "reason": "Agreed", "by": "test"}


def on_g(office, uses, **columns):
    """10.36 a month and 0.735 a CCF, with a late charge of 2% on 10.36 and 0.535 a CCF."""
    office.open(tariff="cps/G", **columns)
    office.factors("cps", MONTHS, gas_cost="0.42")
    if uses:
        office.monthly(uses)


def gas_cost(office, month, value):
    office.load(
        "factors", f"utility,factor,month,value\ncps,gas_cost,{month},{value}", replace=True
    )


def billed(office, uses=(100,), **columns):
    """$10 and $1 a CCF. Each month is billed on the 3rd of the next, and due on the 19th."""
    office.open(**columns)
    office.monthly(uses)
    for n in range(len(uses)):
        office.run(f"2025-{n + 1:02}")
    return office.bills()


def credit(bill, amount, on="2025-02-10"):
    return changes.credit_bill(bill=bill, amount=Decimal(amount), **why(on))


def change(call, office, amount, on="2025-04-01", account="A", **more):
    return call(account=office.account(account), amount=Decimal(amount), **why(on), **more)


def undo(posting, on="2025-04-01"):
    return reverse(posting=posting, **why(on))


def owed(office, on, account="A"):
    id_ = office.account(account).pk
    return standing([id_], day(on))[id_]


def overdue(office, on, account="A"):
    found = owed(office, on, account)
    return str(found.overdue), found.oldest_due and str(found.oldest_due)


def book(name):
    """Its credit balance."""
    total = LedgerEntry.objects.filter(book=name).aggregate(total=Sum("amount", default=0))
    return f"{0 - total['total']:.2f}"


def late_charges():
    standing = Posting.objects.filter(kind="late_charge", reversal=None).order_by("pk")
    return [str(charge.amount) for charge in standing]


def due_box(bill):
    bill.refresh_from_db()
    return in_words(statement_of(bill))["due"]


def on_autopay(office, account="A"):
    account = office.account(account)
    bank = {
        "company_name": "GAS",
        "company_id": "1",
        "bank_name": "BANK",
        "routing_number": "123456780",
    }
    Originator.objects.get_or_create(utility=account.utility, defaults=bank)
    mandate = Mandate(account=account, holder="Ann", signed_on=day("2025-01-15"))
    return start_mandate(mandate, routing_number="123456780", account_number="5550100")


def debit(office, on):
    now = datetime(2025, 1, 20, tzinfo=UTC)
    return create_debit_file(
        utility=office.account().utility, effective=day(on), due_by=day(on), now=now, by="test"
    )


def returns(traces, code="R01"):
    """A file with a return for 110.00 on each trace, in that order."""
    totals = f"{12345678 * len(traces):010}{11000 * len(traces):012}{0:012}"
    records = [
        "101 123456780 2313801042502250800A094101",
        f"5225{'GAS':<36}1000000000PPD{'GAS BILL':<16}250225   1231380100000001",
        *(
            record
            for n, trace in enumerate(traces, 1)
            for record in (
                f"626123456780{'5550100':<17}{11000:010}{'':<39}123138010{n:07}",
                f"799{code}{trace}{'':<6}12345678{'':<44}23138010{n:07}",
            )
        ),
        f"8225{2 * len(traces):06}{totals}1000000000{'':<25}231380100000001",
        f"9000001000001{2 * len(traces):08}{totals}",
    ]
    return "\n".join(record.ljust(94) for record in records).encode()


def asked_by(bill):
    return asked_in(histories_for({bill.account_id: bill.journal})[bill.account_id], bill.pk)
