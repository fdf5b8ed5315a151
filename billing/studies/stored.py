"""Loads issued bills in bulk, and prices them again from their records."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from billing.drafting.true_up import give_back
from billing.metering.facts import PastPeriod
from billing.metering.history import apply_true_up
from billing.models import Bill, Study
from billing.models.bill_record import BillRecord, version_of
from billing.models.bills import end_dates
from billing.runs.back_billing import with_relief
from tariffs.common.database import array, query
from tariffs.rating.engine import Pricer
from tariffs.rating.lines import BACK_BILLING_LIMIT, Priced, lump_sum
from tariffs.rating.numbers import ZERO
from tariffs.rating.request import read_request


class StoredLine(NamedTuple):
    code: str
    label: str
    quantity: Decimal
    rate: Decimal
    amount: Decimal


@dataclass(slots=True)
class StoredBill:
    id: int
    account_id: int
    account: str
    number: str
    sequence: int
    month: date
    start: date
    ccf: Decimal | None
    total: Decimal
    late_charge: Decimal
    replaced_late_charge: Decimal | None
    record: BillRecord
    lines: list[StoredLine] = field(default_factory=list)

    @property
    def relief(self) -> StoredLine | None:
        """The line by which the back-billing limit held a replacement down."""
        return next((line for line in self.lines[-2:] if line.code == BACK_BILLING_LIMIT), None)


def load_bills(ids: Sequence[int], study: Study, *, cancelled_too: bool) -> list[StoredBill]:
    """The accounts' bills in the study's months, by account and then oldest first."""
    rows = query(
        """
        SELECT b.id, a.id, a.number, b.number, b.sequence, b.month, b.start, b.usage_ccf, b.total,
               b.late_charge, (SELECT late_charge FROM billing_bill WHERE id = b.replaces_id),
               b.record
        FROM accounts_account a JOIN billing_bill b ON b.account_id = a.id
        WHERE a.id = ANY(%s) AND b."end" BETWEEN %s AND %s AND (b.in_force OR %s)
        ORDER BY a.id, b.start, b.sequence
        """,
        [array(ids), *end_dates(study.first_month, study.month), cancelled_too],
    )
    # The columns are StoredBill's fields, in order.
    bills = {row[0]: StoredBill(*row) for row in rows}
    for bill in bills.values():
        bill.record = json.loads(str(bill.record))
    for bill_id, code, label, quantity, rate, amount in query(
        "SELECT bill_id, code, label, quantity, rate, amount FROM billing_billline "
        "WHERE bill_id = ANY(%s) ORDER BY bill_id, position",
        [array(bills)],
    ):
        bills[bill_id].lines.append(StoredLine(code, label, quantity, rate, amount))
    return list(bills.values())


def price_again(bill: StoredBill, pricer: Pricer) -> Priced:
    """With the bill's true-up, if it had one, and any relief that it was given."""
    priced = pricer(read_request(bill.record.get("request")).determinants())
    if bill.ccf and bill.ccf < 0:
        key = bill.record["request"]["tariff"]
        history, with_ratchets = _history_before(bill), version_of(bill.record) >= 3
        true_up = give_back(history, key, pricer, -bill.ccf, None, with_ratchets=with_ratchets)
        priced = true_up.added_to(priced)
    if bill.replaced_late_charge is not None and "limit" in bill.record:
        priced = with_relief(priced, bill.record["limit"], None, bill.replaced_late_charge)
    elif bill.replaced_late_charge is not None and (line := bill.relief):
        relief = lump_sum(BACK_BILLING_LIMIT, line.label, line.amount, None, "")
        late_charge = min(priced.late_charge, bill.replaced_late_charge)
        priced = replace(priced, lines=(*priced.lines, relief), late_charge=late_charge)
    return priced


def _history_before(bill: StoredBill) -> list[PastPeriod]:
    """The earlier bills as they stood when this one was issued."""
    earlier = Bill.objects.filter(
        account=bill.account_id, sequence__lt=bill.sequence, end__lte=bill.start
    )
    history: list[PastPeriod] = []
    for old in earlier.order_by("start", "-sequence").distinct("start"):
        apply_true_up(history, old.record.get("true_up", ()))
        usage, ccf = max(old.usage, ZERO), old.usage_ccf and max(old.usage_ccf, ZERO)
        history.append(
            PastPeriod(old.period, usage, old.unit, ccf, bill=old.number, record=old.record)
        )
    return history
