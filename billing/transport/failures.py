"""Finds a supplier's default in its gas days, and keeps it on record until someone decides."""

from collections.abc import Iterable, Iterator
from datetime import date
from itertools import groupby

from django.db import transaction
from django.db.models import Q

from accounts.models import Account, GasDay, Supplier
from billing.models import SupplierDefault
from billing.transport.customers import Shipper, ever_in
from tariffs.rating.period import DAY

State = SupplierDefault.State


def _supplies(supplier: Supplier, shipper: Shipper, day: date) -> bool:
    group = shipper.group_on(day)
    return bool(group and group.supplier_id == supplier.pk and shipper.rules_on(day))


def _failed_days(supplier: Supplier, shippers: list[Shipper]) -> Iterator[tuple[date, int]]:
    """Each with how many make a default. A day with no data, or with no use, is not one."""
    by_id = {shipper.account.pk: shipper for shipper in shippers}
    days = GasDay.objects.filter(account__in=by_id)
    idle = days.filter(Q(nominated=0) | Q(delivered=0), used__gt=0, withdrawn=0)
    suspect = days.filter(date__in=idle.values("date")).order_by("date")
    for day, rows in groupby(suspect, lambda each: each.date):
        own = [row for row in rows if _supplies(supplier, by_id[row.account_id], day)]
        nominated = any(row.nominated or row.withdrawn for row in own)
        delivered = any(row.delivered or row.withdrawn for row in own)
        if any(row.used for row in own) and not (nominated and delivered):
            yield day, by_id[own[0].account_id].need(day).rules.default_after_days


def _undecided(supplier: Supplier) -> SupplierDefault | None:
    """Unsaved: the first run that nobody has ruled on, and that leaves a customer with no gas."""
    shippers = ever_in(supplier.groups.all())
    decided = list(supplier.defaults.exclude(state=State.WAITING))
    found, run = None, list[date]()
    for day, needed in _failed_days(supplier, shippers):
        if any(each.first_day <= day <= each.last_day for each in decided):
            continue
        goes_on = bool(run) and run[-1] == day - DAY
        if found and not goes_on:
            break
        run = [*run, day] if goes_on else [day]
        if found:
            found.last_day = day
        elif len(run) >= needed and any(_supplies(supplier, s, day + DAY) for s in shippers):
            found = SupplierDefault(
                supplier=supplier, first_day=run[0], last_day=day, start=day + DAY
            )
    return found


@transaction.atomic
def _note_defaults(suppliers: Iterable[Supplier]) -> list[SupplierDefault]:
    """Call after gas days or terms change, with the accounts locked. Gives those that wait."""
    stored = Supplier.objects.filter(pk__in=[each.pk for each in suppliers]).order_by("pk")
    waiting = []
    for supplier in stored.select_for_update(no_key=True):
        old = supplier.defaults.filter(state=State.WAITING).first()
        if found := _undecided(supplier):
            found.pk = old.pk if old else None
            found.save()
            waiting.append(found)
        elif old:
            old.delete()
    return waiting


def _left_out(
    supplier: Supplier, shippers: list[Shipper] | None = None
) -> list[tuple[SupplierDefault, Shipper]]:
    """Customers on the day of a declared default who were put on record only after it."""
    declared = list(supplier.defaults.filter(state=State.DECLARED).order_by("start"))
    if declared and shippers is None:
        shippers = ever_in(supplier.groups.all())
    return [(d, s) for d in declared for s in shippers or () if _supplies(supplier, s, d.start)]


def _suppliers_of(accounts: Iterable[Account]) -> list[Supplier]:
    """Present and past."""
    ids = [account.pk for account in accounts]
    found = Supplier.objects.filter(groups__contractterms__contract__account__in=ids)
    return list(found.distinct())


def _unfounded(suppliers: Iterable[Supplier]) -> Iterator[str]:
    """Of each declared default whose days have since been corrected or voided."""
    for default in SupplierDefault.objects.filter(supplier__in=suppliers, state=State.DECLARED):
        shippers = ever_in(default.supplier.groups.all())
        failed = {day for day, _ in _failed_days(default.supplier, shippers)}
        days = range((default.start - default.first_day).days)
        if not all(default.first_day + DAY * n in failed for n in days):
            yield (
                f"The gas days no longer show the default of {default.supplier} that was declared "
                f"from {default.start}. Withdraw that decision if it was a mistake."
            )
