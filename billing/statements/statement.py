"""What a statement shows besides its bill: the account's activity, and any corrections."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from functools import cache
from typing import Any

from billing.drafting.load import history_of
from billing.metering.facts import PastPeriod
from billing.models import Bill
from billing.receivables.asking import asked_in
from billing.receivables.history import histories_for
from billing.statements import loading
from billing.statements.activity import Activity, activity_of
from billing.statements.change_wording import Comparer
from billing.statements.debits import debits_of
from billing.statements.messages import messages_for
from billing.statements.office import letterhead
from billing.statements.proof import sign_up_code
from billing.wording.charts import chart
from billing.wording.formats import unit
from billing.wording.language import gettext as _
from billing.wording.language import short_month, speaking
from tariffs.catalog import Catalog, load_catalog
from tariffs.rating.numbers import ZERO, cents, rounded
from tariffs.rating.period import add_months
from tariffs.rating.units import UNITS, convert, needs_therm_factor


def statement_of(
    bill: Bill, catalog: Catalog | None = None, *, language: str | None = None
) -> dict[str, Any]:
    """The last statement's balance, plus the activity, plus this bill, is the new balance.

    It is in the customer's language, unless one is given.
    """
    return next(statements_of([bill], catalog, language=language))


def statements_of(
    bills: Sequence[Bill], catalog: Catalog | None = None, *, language: str | None = None
) -> Iterator[dict[str, Any]]:
    """In the order given. For many bills, load them with `loading.for_statements`."""
    if not bills:
        return
    earlier, use = loading.earlier_bills(bills), loading.past_use(bills)
    lines, between = loading.lines_of(bills), loading.between(bills, earlier)
    again = loading.billed_again(bills)
    # The lowest journal of each account comes last, and so is the one that is kept.
    latest_first = sorted(bills, key=lambda bill: -bill.journal)
    histories = histories_for({bill.account_id: bill.journal for bill in latest_first})
    debits, messages = debits_of(bills, histories), messages_for(bills, language)
    comparer = Comparer(catalog or load_catalog(), bills, use)
    comparer.prepare(each for row in earlier.values() for each in row if each)
    letterheads = cache(letterhead)
    for bill in bills:
        account, (last, before, year_ago) = bill.account, earlier[bill.pk]
        spoken = language or account.customer.language or "en"
        with speaking(spoken):
            openings, postings = between[bill.pk]
            statement = {
                "bill": bill,
                "language": spoken,
                "letterhead": letterheads(account.utility, bill.bill_date, spoken),
                "lines": lines[bill.pk],
                "asked": asked_in(histories[account.pk], bill.pk),
                "debit": debits.get(bill.pk),
                "messages": messages.get(bill.pk, []),
                "chart": _chart_of(use[account.pk], bill.end),
                "sign_up_code": sign_up_code(account),
                "previous_balance": last.amount_due if last else cents(ZERO),
                "activity": [
                    *(Activity(on, _("Opening balance"), amount) for on, amount in openings),
                    *map(activity_of, postings),
                ],
                "changes": comparer.tables(bill, before, year_ago),
                "corrections": loading.corrections_before(bill, last),
                "in_place_of": again[bill.pk],
                "replacement": None if bill.in_force else bill.replacements.first(),
            }
        yield statement


def usage_chart(account_id: int, until: date) -> dict[str, Any]:
    """The 13 billing months up to the latest that ended by that date."""
    return _chart_of(history_of(account_id), until)


def _chart_of(history: Sequence[PastPeriod], until: date) -> dict[str, Any]:
    history = [past for past in history if past.period.end <= until]
    if not history:
        return chart(_("No usage yet"), [], [], {})
    shown = history[-1].unit
    months = _months_to(history[-1].period.month)
    used: dict[date, Decimal] = defaultdict(Decimal)
    for past in history:
        if past.unit == shown:
            used[past.period.month] += past.usage
        elif not needs_therm_factor(past.unit, shown):
            used[past.period.month] += convert(past.usage, past.unit, shown)
    units = unit(shown)
    title = _("%(units)s a month") % {"units": units.capitalize() if shown == "therm" else units}
    # A summer month may be less than one of the larger units.
    places = 1 if UNITS[shown][1] > 1 else 0
    bars = [rounded(used[month], places) if month in used else None for month in months]
    return chart(title, list(map(short_month, months)), bars, {})


@cache
def _months_to(last: date) -> tuple[date, ...]:
    return tuple(add_months(last, n) for n in range(-12, 1))
