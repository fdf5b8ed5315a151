"""Prices stored bills again from their own records."""

from collections.abc import Iterator
from decimal import Decimal
from itertools import zip_longest

from django.db.models import Prefetch

from billing.metering.facts import Past
from billing.metering.history import apply_true_up
from billing.models import Bill, BillLine
from billing.runs.true_up import give_back
from tariffs.catalog import Catalog, load_catalog
from tariffs.errors import Refused
from tariffs.rating.engine import price
from tariffs.rating.errors import CannotBill
from tariffs.rating.lines import Line
from tariffs.rating.numbers import ZERO, dollars
from tariffs.rating.request import read_request


def audit_bills() -> Iterator[tuple[str, str | None]]:
    """Each bill's number, cancelled ones too, with how it differs if it does."""
    # Read first, so that the catalog has the version of every bill up to this one.
    last = Bill.objects.order_by("pk").values_list("pk", flat=True).last() or 0
    catalog, after = load_catalog(), 0
    lines = BillLine.objects.select_related("version").defer("version__definition")
    bills = Bill.objects.filter(pk__lte=last).order_by("pk")
    while some := list(bills.filter(pk__gt=after).prefetch_related(Prefetch("lines", lines))[:500]):
        for bill in some:
            try:
                yield bill.number, _difference(bill, catalog)
            except (CannotBill, Refused) as error:
                yield bill.number, f"Its record cannot be priced: {error}"
        after = some[-1].pk


def _difference(bill: Bill, catalog: Catalog) -> str | None:
    request = read_request(bill.record.get("request"))
    tariff = catalog.find(request.tariff).rules
    priced = price(tariff, request.determinants())
    lines, late_charge = list(priced.lines), priced.late_charge
    if bill.usage_ccf and bill.usage_ccf < 0:
        lines += give_back(_history_before(bill), tariff, -bill.usage_ccf, None).lines
        late_charge = late_charge if sum(line.amount for line in lines) > 0 else ZERO
    stored = [line.as_priced() for line in bill.lines.all()]
    total = sum((line.amount for line in lines), ZERO)
    if stored and stored[-1].kind == "back_billing_limit" and bill.replaces:
        stored.pop()
        total, late_charge = bill.replaces.total, min(late_charge, bill.replaces.late_charge)
    for was, now in zip_longest(stored, lines):
        if _figures(was) != _figures(now):
            return f"{(was or now).label} is {_amount(was)}, but prices at {_amount(now)}."
    for name, billed, due in (
        ("total", bill.total, total),
        ("late charge", bill.late_charge, late_charge),
    ):
        if billed != due:
            return f"The {name} is {dollars(billed)}, but prices at {dollars(due)}."
    return None


def _figures(line: Line | None) -> tuple[str, Decimal, Decimal, Decimal] | None:
    return line and (line.code, line.quantity, line.rate, line.amount)


def _amount(line: Line | None) -> str:
    return dollars(line.amount) if line else "nothing"


def _history_before(bill: Bill) -> list[Past]:
    """The earlier bills as they stood when this one was issued."""
    earlier = bill.account.bills.filter(sequence__lt=bill.sequence, end__lte=bill.start)
    history: list[Past] = []
    for old in earlier.order_by("start", "-sequence").distinct("start"):
        apply_true_up(history, old.record.get("true_up", ()))
        ccf = old.usage_ccf and max(old.usage_ccf, ZERO)
        history.append(
            Past(
                old.period, max(old.usage, ZERO), old.unit, ccf, bill=old.number, record=old.record
            )
        )
    return history
