"""The demo's money: plans, payments, late charges and a gas cost worksheet. All invented."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal

from accounts.models import Account
from billing.autopay.mandates import start_mandate
from billing.demo.invent import DemoRow
from billing.imports import IMPORTERS
from billing.models import (
    Bill,
    GasCost,
    Mandate,
    Originator,
    RegulatoryAsset,
    ServiceCharge,
    Worksheet,
)
from billing.plans.budget import enrol
from billing.plans.fees import add_service
from billing.receivables.assessing import assess_late_charges
from billing.transport.statements import run_balancing
from tariffs.common.importing.options import Options
from tariffs.models import Utility
from tariffs.rating.numbers import cents
from tariffs.rating.period import DAY, add_months

BY = "the demo"
# It passes the check digit, and stands for no bank that the demo knows of.
_ROUTING_NUMBER = "123456780"


def import_rows(kind: str, rows: Sequence[DemoRow], *, replace: bool = False) -> None:
    IMPORTERS[kind](Options(replace=replace), by=BY).run_rows(rows, f"demo-{kind}.csv")


def set_up_money(months: Sequence[date]) -> None:
    cps, first, last = Utility.objects.get(code="cps"), months[0], months[-1]
    homes = list(Account.objects.filter(number__startswith="01").order_by("number"))
    for account in homes[::20]:
        enrol(account=account, on=first, by=BY, amount=Decimal(45))
    for account in homes[::10]:
        fee = ServiceCharge(account=account, label="Garbage fee (illustrative)", start=first)
        fee.amount, fee.monthly = Decimal("14.50"), True
        add_service(fee)
    for n, account in enumerate(homes[8::25]):
        mandate = Mandate(
            account=account, holder=account.customer.name, signed_on=last, entered_by=BY
        )
        start_mandate(mandate, routing_number=_ROUTING_NUMBER, account_number=f"5550100{n:03}")
    Originator.objects.create(
        utility=cps,
        company_name="DEMO GAS",
        company_id="1000000000",
        bank_name="EXAMPLE BANK",
        routing_number=_ROUTING_NUMBER,
    )
    RegulatoryAsset.objects.create(utility=cps, month=first, balance=500_000)
    sheet = Worksheet.objects.create(
        utility=cps,
        month=add_months(last, 1),
        losses_ccf=10_000,
        last_estimate=Decimal("0.4"),
        include_c=False,
    )
    sheet.supplies.create(
        supplier="Example Pipeline (illustrative)", purchases_ccf=810_000, cost=380_000
    )


def collect(month: date, today: date) -> None:
    """Most pay in time, some a week late, and a few stop. The latest autopay is left to do."""
    bills = Bill.objects.filter(month=month).select_related("account").order_by("pk")
    latest = add_months(month, 2) > today
    autopay = set(Mandate.objects.values_list("account", flat=True)) if latest else set()
    payments: list[DemoRow] = []
    for bill in bills:
        n = int(bill.account.number)
        late = (n + month.month) % 23 == 0
        paid_on = bill.due_date + DAY * (7 if late else -1 - n % 12)
        stopped = n % 47 == 0 and add_months(month, 5) > today
        if (
            bill.amount_due > 0
            and paid_on <= today
            and not stopped
            and bill.account_id not in autopay
        ):
            paid = {"account": bill.account.number, "date": paid_on, "amount": bill.amount_due}
            payments.append(paid | {"reference": f"LB-{bill.number}", "method": "Check"})
    if latest:
        payments.append(
            {"account": "0199999", "date": today, "amount": 52, "reference": "LB-STRAY"}
        )
    if payments:
        import_rows("payments", payments)
    run_balancing(month=month, on=min(add_months(month, 1, on_day=5), today), by=BY)
    assess_late_charges(as_of=min(add_months(month, 1, on_day=22), today))

    cps = Utility.objects.get(code="cps")
    sold = sum(bill.usage for bill in bills if bill.account.utility_id == cps.pk)
    per_ccf = cps.factors.get(name="gas_cost", month=month).value * (98 + month.month % 5) / 100
    figures = {
        "cost": cents(sold * per_ccf),
        "purchases_ccf": round(sold) + 9000,
        "losses_ccf": 9000,
    }
    GasCost.objects.get_or_create(utility=cps, month=month, defaults=figures)
