"""What ignoring a flow order adds to a group's balancing statement."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import TYPE_CHECKING

from accounts.models import SupplyGroup
from tariffs.rating.numbers import grouped
from tariffs.rating.transport import Prices

if TYPE_CHECKING:
    from billing.transport.balancing import GroupDay


def flow_order_charges(
    group: SupplyGroup, days: Sequence["GroupDay"], prices: Prices
) -> Iterator[tuple[str, str, Decimal, str, str]]:
    """Each is a label, a factor, a quantity, its unit and a reason.

    Of the orders that forbid the same thing on a day, only the strictest charges.
    """
    orders = list(group.flow_orders.filter(withdrawn=False).order_by("pk"))
    ignored: dict[int, dict[str, Decimal]] = defaultdict(lambda: defaultdict(Decimal))
    for day in days:
        for factor, net in (
            (prices.daily_balancing, day.basic),
            (prices.non_performance, day.standard),
        ):
            broken = (
                order
                for order in orders
                if order.first_day <= day.date <= order.last_day
                and (net.imbalance < 0) == (order.forbids == "short")
            )
            if strictest := min(broken, key=lambda order: order.tolerance_percent, default=None):
                _, beyond = net.split(strictest.tolerance_percent)
                ignored[strictest.pk][factor] += beyond
    for order in orders:
        for factor, therms in ignored[order.pk].items():
            why = f"{order.get_forbids_display()} by more than {grouped(order.tolerance_percent)}%"
            yield str(order), factor, therms, "therm", why
