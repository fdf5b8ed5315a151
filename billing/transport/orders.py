"""Flow orders and curtailments, with their notices."""

from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from accounts.models import Account, Supplier, SupplyGroup
from billing.ledger.locks import lock_accounts
from billing.metering.excess import date_edges, edges_of
from billing.metering.metered import HOUR, midnight
from billing.models import CurtailedAccount, Curtailment, FlowOrder
from billing.transport.customers import Shipper, days_through, load_shippers
from billing.transport.nominations import GAS_DAYS_LOCK
from billing.transport.notices import notice_to, notify, notify_supplier
from tariffs.common.database import lock
from tariffs.common.errors import Refused, listed, quoted
from tariffs.common.importing.table import batched
from tariffs.models import Tariff
from tariffs.rating.numbers import grouped, plain
from tariffs.rating.period import DAY
from tariffs.rating.tariff import UNIT_NAMES

# Beyond these, a date is taken for a slip of the hand.
_LATEST_ENTRY_DAYS, _LONGEST_DAYS = 90, 183
ORDERS_LOCK = "orders"


def _check_dates(first: date, last: date, told: date, today: date | None) -> None:
    if (days := days_through(first, last).days) > _LONGEST_DAYS:
        raise Refused(
            f"An order lasts {_LONGEST_DAYS} days at most, not {days:,}. Check its dates."
        )
    if today and told > today:
        raise Refused(f"Notice cannot have been given on {told}, which is still to come.")
    if today and (today - told).days > _LATEST_ENTRY_DAYS:
        raise Refused(
            f"An order is entered within {_LATEST_ENTRY_DAYS} days of its notice, and {told} is "
            "longer ago. Check its year."
        )


@transaction.atomic
def issue_flow_order(
    order: FlowOrder, groups: Sequence[SupplyGroup] = (), *, today: date | None = None
) -> FlowOrder:
    """With no groups named, it is for all of the utility's. By default they are told `today`."""
    today = today or timezone.localdate(timezone=ZoneInfo(order.utility.time_zone))
    told = order.notified_on = order.notified_on or today
    _check_dates(order.first_day, order.last_day, told, today)
    if order.first_day < told:
        raise Refused(
            f"A flow order cannot start on {order.first_day}, before the suppliers are told of it "
            f"on {told}. Start it later, or give the day on which they were told."
        )
    if not 0 <= order.tolerance_percent <= 100:
        raise Refused("The tolerance is a percent of a day's use, from 0 to 100.")
    groups = groups or list(SupplyGroup.objects.filter(supplier__utility=order.utility))
    if not groups or any(group.supplier.utility != order.utility for group in groups):
        raise Refused(f"A flow order needs supplier groups, and those of {order.utility} only.")
    lock(GAS_DAYS_LOCK)
    same = ("economic", "forbids", "tolerance_percent", "first_day", "last_day", "withdrawn")
    twins = FlowOrder.objects.filter(groups__in=groups, **{n: getattr(order, n) for n in same})
    ordered = set(twins.values_list("groups", flat=True))
    if not (groups := [group for group in groups if group.pk not in ordered]):
        raise Refused(f"{twins.first()} says the same already.")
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


def accounts_on(tariff: Tariff, numbers: Sequence[str], order: Curtailment) -> QuerySet[Account]:
    """Those on the tariff at some time during the order: all of them, if none is named."""
    first, last = days_of(order)
    contracts = tariff.contracts.filter(start__lte=last).exclude(end__lte=first)
    accounts = Account.objects.filter(pk__in=contracts.values("account"))
    if numbers:
        accounts = accounts.filter(number__in=numbers)
        if unknown := set(numbers) - set(accounts.values_list("number", flat=True)):
            raise Refused(f"Account {quoted(min(unknown))} is not in service on {tariff} then.")
    return accounts


def days_of(order: Curtailment) -> tuple[date, date]:
    """Its first and last, where the utility is."""
    zone, last = ZoneInfo(order.utility.time_zone), order.ends_at - timedelta.resolution
    return order.starts_at.astimezone(zone).date(), last.astimezone(zone).date()


def span_of(order: Curtailment) -> str:
    zone = ZoneInfo(order.utility.time_zone)
    start, end = order.starts_at.astimezone(zone), order.ends_at.astimezone(zone)
    return f"from {start:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M %Z}"


def suppliers_of(shipper: Shipper, first: date, last: date) -> set[Supplier]:
    groups = map(shipper.group_on, days_through(first, last).dates())
    return {group.supplier for group in groups if group}


@transaction.atomic
def curtail(
    curtailment: Curtailment,
    accounts: QuerySet[Account],
    limit: Decimal,
    *,
    now: datetime | None = None,
) -> int:
    """Notifies each account and its supplier. Gives how many accounts are curtailed.

    `declared_at` is when they were told, which is before `now` for an order given by other means.
    """
    if curtailment.ends_at <= curtailment.starts_at:
        raise Refused("A curtailment must end after it starts.")
    if limit < 0:
        raise Refused("The limit cannot be negative.")
    if now and curtailment.declared_at > now:
        raise Refused("Notice cannot have been given at a time that is still to come.")
    (first, last), zone = days_of(curtailment), ZoneInfo(curtailment.utility.time_zone)
    told = curtailment.declared_at.astimezone(zone).date()
    _check_dates(first, last, told, now.astimezone(zone).date() if now else None)
    lock(ORDERS_LOCK)
    same = {
        f"curtailment__{n}": getattr(curtailment, n) for n in ("starts_at", "ends_at", "hourly")
    }
    twins = CurtailedAccount.objects.filter(
        limit=limit, withdrawn=False, account__in=accounts, **same
    )
    fresh = accounts.filter(utility=curtailment.utility).exclude(pk__in=twins.values("account"))
    ids = list(fresh.order_by("pk").values_list("pk", flat=True).distinct())
    if not ids and (twin := twins.first()):
        raise Refused(f"{twin.curtailment} says the same already.")
    curtailment.save()
    count, suppliers, span = 0, set(), span_of(curtailment)
    for batch in batched(ids, 2000):
        curtailed, notices = [], []
        for shipper in load_shippers(Account.objects.filter(pk__in=batch)):
            served = filter(shipper.contract_on, days_through(first, last).dates())
            if not (day := next(served, None)) or not (contract := shipper.contract_on(day)):
                continue
            tariff, rules = shipper.catalog.by_id[contract.tariff_id].rules, shipper.rules_on(day)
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
                    curtailment=curtailment,
                    account=shipper.account,
                    limit=limit,
                    first_day=first,
                    last_day=last,
                )
            )
            if rules:
                suppliers |= suppliers_of(shipper, first, last)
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
        raise Refused(
            f"{tariff} needs {minutes} minutes' notice of a curtailment. Start it later, "
            "or give the time at which the customers were told."
        )


def entry_edges(curtailed: CurtailedAccount) -> list[list[datetime]]:
    """The ways in which use may be entered, the usual one first: by when each figure begins."""
    order, zone = curtailed.curtailment, ZoneInfo(curtailed.account.utility.time_zone)
    whole = start, end = order.starts_at.astimezone(UTC), order.ends_at.astimezone(UTC)
    contracts = curtailed.account.contracts.filter(start__lte=curtailed.last_day)
    if served := list(contracts.exclude(end__lte=curtailed.first_day).order_by("start")):
        start = max(start, midnight(served[0].start, zone))
        end = min(end, midnight(served[-1].end or curtailed.last_day + DAY, zone))
    ways = []
    for span in ((start, end), whole):
        if not order.hourly:
            ways.append(days := edges_of(*span, zone, hourly=False))
            if set(days) < set(dates := date_edges(*span, zone)):
                ways.append(dates)
        ways.append(edges_of(*span, zone, hourly=True))
    return ways


@transaction.atomic
def record_use(*, curtailed: CurtailedAccount, uses: Sequence[Decimal]) -> None:
    """The use in each hour, or each day, of the curtailment. With none, what was entered goes."""
    lock_accounts([curtailed.account_id])
    curtailed.refresh_from_db()
    ways = entry_edges(curtailed)
    edges = next((way for way in ways if len(way) == len(uses) + 1), None)
    if uses and edges is None:
        wanted = f"{-((ways[0][0] - ways[0][-1]) // HOUR)} hours"
        if not curtailed.curtailment.hourly:
            wanted = f"{len(ways[0]) - 1} days from its start, or of its {wanted}"
        raise Refused(f"Give the use in each of its {wanted}: {len(uses)} were given.")
    if negative := [plain(use) for use in uses if use < 0]:
        raise Refused(f"Use cannot be negative, as {listed(negative)} is.")
    curtailed.measured = [plain(use) for use in uses] or None
    curtailed.measured_at = [edge.isoformat() for edge in edges] if edges else None
    curtailed.save(update_fields=["measured", "measured_at"])
