"""Which months still take postings."""

from datetime import date

from billing.models import ClosedMonth
from tariffs.rating.period import add_months


def first_open_day() -> date:
    last = ClosedMonth.objects.order_by("month").last()
    return add_months(last.month, 1) if last else date.min
