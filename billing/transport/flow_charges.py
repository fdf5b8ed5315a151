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
    """Each is a label, a factor, a quantity, its unit and a reason."""
    for order in group.flow_orders.order_by("pk"):
        ignored: dict[str, Decimal] = defaultdict(Decimal)
        for day in (d for d in days if order.first_day <= d.date <= order.last_day):
            for factor, net in (
                (prices.daily_balancing, day.basic),
                (prices.non_performance, day.standard),
            ):
                if (net.imbalance < 0) == (order.forbids == "short"):
                    _, beyond = net.split(order.tolerance_percent)
                    ignored[factor] += beyond
        for factor, therms in ignored.items():
            why = f"{order.get_forbids_display()} by more than {grouped(order.tolerance_percent)}%"
            yield str(order), factor, therms, "therm", why
