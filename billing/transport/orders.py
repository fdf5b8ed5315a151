"""Flow orders and curtailments, with their notices."""

import math
from collections.abc import Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

from django.db import transaction
from django.db.models import QuerySet

from accounts.models import Account, SupplyGroup
from billing.models import CurtailedAccount, Curtailment, FlowOrder
from billing.transport.customers import days_through, load_shippers
from billing.transport.notices import notice_to, notify, notify_supplier
from tariffs.common.errors import Refused
from tariffs.common.importing.table import batched
from tariffs.rating.numbers import grouped, plain
from tariffs.rating.tariff import UNIT_NAMES


@transaction.atomic
def issue_flow_order(order: FlowOrder, groups: Sequence[SupplyGroup] = ()) -> FlowOrder:
    """With no groups named, it is for all of the utility's."""
    days_through(order.first_day, order.last_day)
    groups = groups or list(SupplyGroup.objects.filter(supplier__utility=order.utility))
    if not groups or any(group.supplier.utility != order.utility for group in groups):
        raise Refused(f"A flow order needs supplier groups, and those of {order.utility} only.")
    order.save()
    order.groups.set(groups)
    body = (
        f"From {order.first_day} through {order.last_day}, this is not allowed by more than "
        f"{grouped(order.tolerance_percent)}% of a day's use: "
        f"{order.get_forbids_display().lower()}. "
        f"Gas beyond that is charged for. The reason: {order.reason}"
    )
    for supplier in {group.supplier for group in groups}:
        notify_supplier(supplier, str(order), body)
    return order


@transaction.atomic
def curtail(curtailment: Curtailment, accounts: QuerySet[Account], limit: Decimal) -> int:
    """Notifies each account and its supplier. Gives how many accounts are curtailed."""
    if curtailment.ends_at <= curtailment.starts_at:
        raise Refused("A curtailment must end after it starts.")
    zone = ZoneInfo(curtailment.utility.time_zone)
    start, end = curtailment.starts_at.astimezone(zone), curtailment.ends_at.astimezone(zone)
    days = {"first_day": start.date(), "last_day": (end - timedelta.resolution).date()}
    span = f"from {start:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M %Z}"
    curtailment.save()
    count, suppliers = 0, set()
    ids = accounts.filter(utility=curtailment.utility).values_list("pk", flat=True).distinct()
    for batch in batched(ids, 2000):
        curtailed, notices = [], []
        for shipper in load_shippers(Account.objects.filter(pk__in=batch)):
            contract, rules = shipper.contract_on(start.date()), shipper.rules_on(start.date())
            if contract is None:
                continue
            tariff = shipper.catalog.by_id[contract.tariff_id].rules
            _check_notice(curtailment, tariff.key, rules.curtailment_notice_minutes if rules else 0)
            each = (
                f"{grouped(limit)} {UNIT_NAMES[tariff.unit]} "
                f"{'an hour' if curtailment.hourly else 'a day'}"
            )
            body = (
                f"Account {shipper.account} may use at most {each}, {span}. The reason: "
                f"{curtailment.reason}"
            )
            notices.append(notice_to(shipper.account, "Your gas is being curtailed", body))
            curtailed.append(
                CurtailedAccount(
                    curtailment=curtailment, account=shipper.account, limit=limit, **days
                )
            )
            if group := shipper.group_on(start.date()):
                suppliers.add(group.supplier)
        count += len(CurtailedAccount.objects.bulk_create(curtailed))
        notify(notices)
    if not count:
        raise Refused(f"None of those accounts is in service with {curtailment.utility} then.")
    for supplier in suppliers:
        notify_supplier(
            supplier,
            "Your customers are being curtailed",
            f"It runs {span}. The reason: {curtailment.reason}",
        )
    return count


def _check_notice(curtailment: Curtailment, tariff: str, minutes: int) -> None:
    # Forms give times to the minute, so a start in the present minute counts as now.
    now: datetime = curtailment.declared_at.replace(second=0, microsecond=0)
    earliest = curtailment.declared_at + timedelta(minutes=minutes) if minutes else now
    if curtailment.starts_at < earliest:
        raise Refused(f"{tariff} needs {minutes} minutes' notice of a curtailment. Start it later.")


def record_use(*, curtailed: CurtailedAccount, uses: Sequence[Decimal]) -> None:
    """The use in each hour, or each day, of the curtailment."""
    order = curtailed.curtailment
    if order.hourly:
        count, each = math.ceil((order.ends_at - order.starts_at) / timedelta(hours=1)), "hours"
    else:
        count, each = days_through(curtailed.first_day, curtailed.last_day).days, "days"
    if len(uses) != count or min(uses) < 0:
        raise Refused(f"Give the use in each of its {count} {each}: {len(uses)} were given.")
    curtailed.measured = [plain(use) for use in uses]
    curtailed.save(update_fields=["measured"])
