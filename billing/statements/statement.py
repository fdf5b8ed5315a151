"""What a statement shows besides its bill: the account's activity, and any corrections."""

from collections import defaultdict
from datetime import date
from decimal import Decimal
from typing import Any

from billing.drafting.load import history_of
from billing.models import Bill, Book
from billing.receivables.asking import asked_by
from billing.statements.activity import Activity, activity_of
from billing.statements.change_wording import why_it_changed
from billing.statements.proof import sign_up_code
from billing.wording.charts import chart
from tariffs.catalog import Catalog, load_catalog
from tariffs.rating.numbers import ZERO, cents, rounded
from tariffs.rating.period import add_months
from tariffs.rating.units import UNIT_NAMES, UNITS, convert, needs_therm_factor


def statement_of(bill: Bill, catalog: Catalog | None = None) -> dict[str, Any]:
    """The last statement's balance, plus the activity, plus this bill, is the new balance."""
    earlier = bill.account.bills.filter(sequence__lt=bill.sequence).order_by("sequence")
    last = earlier.defer("record").last()
    between = (last.journal + 1 if last else 0, bill.journal - 1)
    opening = bill.account.entries.filter(
        kind="opening", book=Book.RECEIVABLE, journal__range=between
    )
    postings = (
        bill.account.postings.filter(pk__range=between)
        .select_related("bill", "reverses")
        .order_by("pk")
    )
    corrections = []
    if bill.replaces_id is None:
        last_usual = earlier.filter(replaces=None).defer("record").last()
        corrections = list(earlier.filter(sequence__gt=last_usual.sequence if last_usual else 0))
    return {
        "bill": bill,
        "asked": asked_by(bill),
        "chart": usage_chart(bill.account_id, bill.end),
        "sign_up_code": sign_up_code(bill.account),
        "previous_balance": last.amount_due if last else cents(ZERO),
        "activity": [
            *(Activity(entry.posted_on, "Opening balance", entry.amount) for entry in opening),
            *map(activity_of, postings),
        ],
        "changes": why_it_changed(bill, earlier, catalog or load_catalog()),
        "corrections": corrections,
        "replacement": None if bill.in_force else bill.replacements.first(),
    }


def usage_chart(account_id: int, until: date) -> dict[str, Any]:
    """The 13 billing months up to the latest that ended by that date."""
    history = history_of(account_id)
    history = [past for past in history if past.period.end <= until]
    last = history[-1] if history else None
    months = [add_months(last.period.month, n) for n in range(-12, 1)] if last else []
    used: dict[date, Decimal] = defaultdict(Decimal)
    for past in history:
        if last and not needs_therm_factor(past.unit, last.unit):
            used[past.period.month] += convert(past.usage, past.unit, last.unit)
    title = (
        f"{UNIT_NAMES[last.unit].replace('therms', 'Therms')} a month" if last else "No usage yet"
    )
    # A summer month may be less than one of the larger units.
    places = 1 if last and UNITS[last.unit][1] > 1 else 0
    bars = [rounded(used[month], places) if month in used else None for month in months]
    return chart(title, [f"{month:%b}" for month in months], bars, {})
