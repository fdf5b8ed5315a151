"""A flow order, a curtailment and an excused default, none of which holds a bill."""

from datetime import date
from decimal import Decimal
from zoneinfo import ZoneInfo

from accounts.models import Account, GasDay
from billing.demo.money import BY
from billing.metering.metered import HOUR, midnight
from billing.models import Curtailment, FlowOrder, SupplierDefault
from billing.transport.default import excuse_default
from billing.transport.orders import curtail, issue_flow_order
from tariffs.rating.period import DAY


def _set_up_orders(months: list[date]) -> None:
    cold = max(month for month in months if month.month == 1).replace(day=15)
    taken = GasDay.objects.filter(date=cold).latest("used")
    utility, reason = taken.account.utility, "A cold spell (invented)"
    order = FlowOrder(
        utility=utility,
        forbids="short",
        tolerance_percent=Decimal(5),
        first_day=cold - DAY,
        last_day=cold + DAY * 3,
        reason=reason,
        issued_by=BY,
    )
    issue_flow_order(order, today=order.first_day)
    start, end = (midnight(day, ZoneInfo(utility.time_zone)) for day in (cold, cold + DAY))
    curtailment = Curtailment(
        utility=utility,
        declared_at=start - HOUR * 6,
        starts_at=start,
        ends_at=end,
        reason=reason,
        declared_by=BY,
    )
    curtail(curtailment, Account.objects.filter(pk=taken.account_id), taken.used * 9 // 1000 * 100)
    for default in SupplierDefault.objects.filter(state=SupplierDefault.State.WAITING):
        excuse_default(supplier=default.supplier, reason="The gas came (invented)", by=BY)
