"""Finds what is to be voided from the names that a command or another system has for it."""

from collections.abc import Callable
from datetime import date
from typing import NamedTuple, TypeVar

from django.db.models import Model, QuerySet

from accounts.models import Account, Contract, Meter
from billing.models import Curtailment, FlowOrder
from billing.undo import (
    attributes,
    factors,
    gas_days,
    meters,
    orders,
    reads,
    service,
    supply_targets,
    usage,
    weather,
)
from billing.undo.voiding import Voided, Voiding
from tariffs.common.errors import Refused, listed, quoted
from tariffs.models import Factor, ImportRecord

Row = TypeVar("Row", bound=Model)


class Target(NamedTuple):
    """`void` takes a Voiding, and then the arguments that are named here."""

    help: str
    permission: str
    void: Callable[..., Voided]
    required: tuple[str, ...]
    optional: tuple[str, ...] = ()


def _one(rows: QuerySet[Row], missing: str) -> Row:
    if (row := rows.first()) is None:
        raise Refused(missing)
    return row


def _meter(number: str) -> Meter:
    return _one(Meter.objects.filter(number=number), f"There is no meter {quoted(number)}.")


def _account(number: str) -> Account:
    return _one(Account.objects.filter(number=number), f"There is no account {quoted(number)}.")


def _read(how: Voiding, *, meter: str, date: date, type: str | None = None) -> Voided:
    found = _meter(meter).reads.filter(date=date)
    found = found.filter(type=type) if type else found
    if found.count() > 1:
        types = " or ".join(sorted(found.values_list("type", flat=True)))
        raise Refused(f"Meter {meter} has two reads on {date}. Give the type: {types}.")
    missing = f"Meter {meter} has no {f'{type} ' if type else ''}read on {date}."
    return reads.void_read(read=_one(found, missing), how=how)


def _usage(how: Voiding, *, account: str, date: date) -> Voided:
    found = _account(account).usage_periods.filter(start__lte=date, end__gt=date)
    row = _one(found, f"Account {account} has no imported usage on {date}.")
    return usage.void_usage(usage=row, how=how)


def _gas_day(how: Voiding, *, account: str, date: date) -> Voided:
    found = _account(account).gas_days.filter(date=date)
    return gas_days.void_gas_day(
        day=_one(found, f"Account {account} has no gas day {date}."), how=how
    )


def _factor(how: Voiding, *, utility: str, factor: str, month: date) -> Voided:
    found = Factor.objects.filter(utility__code=utility, name=factor, month=month)
    missing = f"There is no {quoted(factor)} of utility {quoted(utility)} for {month:%Y-%m}."
    return factors.void_factor(factor=_one(found, missing), how=how)


def _installation(how: Voiding, *, meter: str, date: date) -> Voided:
    found = _meter(meter).installations.filter(start=date)
    row = _one(found, f"Meter {meter} was not installed or changed on {date}.")
    return meters.void_installation(installation=row, how=how)


def _removal(how: Voiding, *, meter: str, date: date) -> Voided:
    found = _meter(meter).installations.filter(end=date)
    row = _one(found, f"Meter {meter} was not removed or changed on {date}.")
    return meters.void_removal(installation=row, how=how)


def _move_out(how: Voiding, *, account: str, date: date) -> Voided:
    found = _account(account).contracts.filter(end=date)
    row = _one(found, f"Account {account} did not move out on {date}.")
    return service.void_move_out(contract=row, how=how)


def _beginning(account: str, day: date) -> Contract:
    found = _account(account).contracts.filter(start=day)
    return _one(found, f"Account {account} has no contract that begins on {day}.")


def _move_in(how: Voiding, *, account: str, date: date, previous_stays: bool = False) -> Voided:
    contract = _beginning(account, date)
    return service.void_move_in(contract=contract, how=how, previous_stays=previous_stays)


def _change_of_rate(how: Voiding, *, account: str, date: date) -> Voided:
    return service.void_change_of_rate(contract=_beginning(account, date), how=how)


def _attribute(how: Voiding, *, account: str, date: date, attribute: str) -> Voided:
    return attributes.void_attribute(account=_account(account), on=date, name=attribute, how=how)


def _flow_order(how: Voiding, *, id: int) -> Voided:
    order = _one(FlowOrder.objects.filter(pk=id), f"There is no flow order {id}.")
    return orders.withdraw_flow_order(order=order, how=how)


def _curtailment(how: Voiding, *, id: int, account: str | None = None) -> Voided:
    order = _one(Curtailment.objects.filter(pk=id), f"There is no curtailment {id}.")
    only = _account(account) if account else None
    return orders.withdraw_curtailment(curtailment=order, how=how, account=only)


def find_import(*, id: int | None = None, file: str | None = None) -> ImportRecord:
    """By its number, or by its file's name if only one import that stands stored anything."""
    records = ImportRecord.objects.defer("rejected_csv").order_by("-pk")
    if (id is None) == (file is None):
        raise Refused("Give the import's id or its file's name, and not both.")
    if id is not None:
        return _one(records.filter(pk=id), f"There is no import {id}.")
    named = records.filter(file_name=file) | records.filter(file_name__endswith=f"/{file}")
    standing = named.filter(voided_at=None).exclude(created=0, replaced=0)
    if len(ids := list(standing.values_list("pk", flat=True))) > 1:
        raise Refused(f"Imports {listed(ids)} are all of {quoted(file)}. Give the id of one.")
    return _one(standing if ids else named, f"There is no import of {quoted(file)}.")


_AT_METER, _ON_ACCOUNT = ("meter", "date"), ("account", "date")
TARGETS = {
    "read": Target("A read or an estimate.", "accounts.add_read", _read, _AT_METER, ("type",)),
    "usage": Target(
        "The imported usage that has that day.", "accounts.add_usageperiod", _usage, _ON_ACCOUNT
    ),
    "gas-day": Target("A gas day.", "accounts.add_gasday", _gas_day, _ON_ACCOUNT),
    "factor": Target(
        "A factor's value for a month.",
        "tariffs.add_factor",
        _factor,
        ("utility", "factor", "month"),
    ),
    "weather": Target(
        "A day's weather.",
        "tariffs.add_weatherday",
        weather.void_weather_on,
        ("utility", "date"),
        ("station",),
    ),
    "installation": Target(
        "The adding, exchange or change of set-up that put a meter in.",
        "accounts.add_installation",
        _installation,
        _AT_METER,
    ),
    "removal": Target(
        "The removal, exchange or change of set-up that took a meter out.",
        "accounts.change_installation",
        _removal,
        _AT_METER,
    ),
    "move-out": Target("A move out.", "accounts.change_contract", _move_out, _ON_ACCOUNT),
    "move-in": Target(
        "Service that never began.",
        "accounts.add_account",
        _move_in,
        _ON_ACCOUNT,
        ("previous_stays",),
    ),
    "attribute": Target(
        "One entry of a contract's attribute.",
        "accounts.change_contract",
        _attribute,
        (*_ON_ACCOUNT, "attribute"),
    ),
    "rate-change": Target(
        "A change of rate.", "accounts.change_contract", _change_of_rate, _ON_ACCOUNT
    ),
    "supply-change": Target(
        "A switch of supplier, a return to the utility or the end of an agreement.",
        "billing.change_supplychange",
        supply_targets._supply_change,
        _ON_ACCOUNT,
    ),
    "default-decision": Target(
        "The declaring or excusing of a supplier's default from that date.",
        "billing.add_supplygap",
        supply_targets._decision,
        ("supplier", "date"),
    ),
    "bank-grant": Target(
        "The last grant or purchase for the bank's year that has that day.",
        "billing.add_bankgrant",
        supply_targets._grant,
        _ON_ACCOUNT,
    ),
    "banking-election": Target(
        "An opt-out of banking, or a return to it.",
        "billing.change_bankingelection",
        supply_targets._election,
        _ON_ACCOUNT,
    ),
    "flow-order": Target("A flow order.", "billing.add_floworder", _flow_order, ("id",)),
    "curtailment": Target(
        "A curtailment, for one account or for all.",
        "billing.add_curtailment",
        _curtailment,
        ("id",),
        ("account",),
    ),
}
ARGUMENTS = {
    "supplier": "The supplier's name.",
    "meter": "The meter's number.",
    "account": "The account's number.",
    "date": "Its date.",
    "attribute": "The attribute's name, such as city.",
    "type": "Which read, if the day has two: actual, estimated or customer.",
    "utility": "The utility's code.",
    "factor": "The factor's name, such as gas_cost.",
    "station": "Which station's, if several have that day.",
    "month": "The billing month.",
    "previous_stays": "The tenant who moved out that day did not leave either.",
    "id": "Its number, as on its page.",
    "file": "The name of the file that was imported, in place of the id.",
}
