"""The tax report's rows for bills that have named taxes or exemptions."""

from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from itertools import groupby
from typing import NamedTuple

from billing.drafting.taxes import TaxFigures, from_rows
from billing.models import Bill
from billing.models.bill_record import tariff_key
from tariffs.common.database import named_rows
from tariffs.rating.numbers import ZERO

_CENT = Decimal("0.01")

# Each of the month's credits and reversals, after all the earlier ones on its bill.
_CREDITS = """
    SELECT DISTINCT ON (p.bill_id, p.id) p.bill_id, p.amount, p.tax,
           posted_on >= %(start)s AND posted_on < %(end)s AS in_month
    FROM billing_posting p JOIN billing_ledgerentry e ON e.journal = p.id
    WHERE p.kind IN ('adjustment', 'reversal') AND e.book IN ('adjustments', 'sales_tax')
      AND p.bill_id = ANY(array(
          SELECT bill_id FROM billing_ledgerentry
          WHERE kind IN ('adjustment', 'reversal') AND bill_id IS NOT NULL
            AND posted_on >= %(start)s AND posted_on < %(end)s
      ))
    ORDER BY p.bill_id, p.id
"""


class _Credit(NamedTuple):
    bill_id: int
    amount: Decimal
    tax: Decimal
    in_month: bool


def credited_taxes(span: dict[str, date]) -> Iterator[tuple[str, TaxFigures]]:
    """With each, its utility's code.

    A credit's part is what it adds to the split of all so far. So a bill that is credited in full
    gives back each tax exactly, and credits that are all reversed leave nothing.
    """
    credits = list(named_rows(_Credit, _CREDITS, span))
    noted = Bill.objects.filter(record__has_key="taxes")
    bills = noted.in_bulk({credit.bill_id for credit in credits})
    for bill_id, of_bill in groupby(credits, lambda credit: credit.bill_id):
        if not (bill := bills.get(bill_id)):
            continue
        utility, billed = tariff_key(bill.record).split("/")[0], from_rows(bill.record["taxes"])
        amount, tax = ZERO, ZERO
        before: list[TaxFigures] = []
        for credit in of_bill:
            amount, tax = amount + credit.amount, tax + credit.tax
            after = split_credit(billed, bill.total, amount, tax)
            if credit.in_month:
                yield from ((utility, each) for each in after)
                yield from ((utility, each.negated()) for each in before)
            before = after


def split_credit(
    billed: Sequence[TaxFigures], total: Decimal, amount: Decimal, tax: Decimal
) -> list[TaxFigures]:
    """Shares `tax` in proportion. An odd cent goes to the tax that rounding left furthest short."""
    parts = [each.times(amount, total) for each in billed]
    while parts and (odd := tax - sum(part.tax for part in parts)):
        step = _CENT.copy_sign(odd)
        short = [
            (bool(whole.tax), (whole.tax * amount / total - part.tax) * step)
            for whole, part in zip(billed, parts, strict=True)
        ]
        n = short.index(max(short))
        parts[n] = parts[n]._replace(tax=parts[n].tax + step)
    return parts
