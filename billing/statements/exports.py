"""Streams bills, balances and usage out."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date, datetime
from decimal import Decimal
from itertools import chain
from typing import Any
from zoneinfo import ZoneInfo

from django.db.models import QuerySet

from accounts.green_button import Interval, Usage
from accounts.green_button.writer import write_feed
from accounts.models import Account
from billing.drafting.load import history_of
from billing.ledger.balances import with_balance
from billing.models import Bill
from billing.models.bills import prefetched_lines
from billing.receivables.standing import standing
from tariffs.common.errors import Refused
from tariffs.common.importing.export import Writable, write_csv
from tariffs.common.importing.table import batched
from tariffs.rating.numbers import plain

BILL_FIELDS = (
    *("number", "account", "month", "start", "end", "usage", "total", "late_charge", "due_date"),
    *("lines", "tariff", "unit", "bill_date", "estimated"),
)
USAGE_FIELDS = ("start", "end", "usage", "unit", "amount", "estimated")
BALANCE_FIELDS = ("account", "balance")
STANDING_FIELDS = (
    "account",
    "balance",
    "overdue",
    "oldest_due",
    "collectable",
    "written_off",
    "deposit",
)


def with_lines(bills: QuerySet[Bill]) -> QuerySet[Bill]:
    return bills.select_related("account").prefetch_related(prefetched_lines())


def bills(month: date | None = None) -> Iterator[dict[str, Any]]:
    found = Bill.objects.filter(in_force=True, **({"month": month} if month else {}))
    return map(bill_row, with_lines(found).order_by("account__number", "start").iterator(1000))


def bill_row(bill: Bill) -> dict[str, Any]:
    return {
        "number": bill.number,
        "account": bill.account.number,
        "month": f"{bill.month:%Y-%m}",
        "start": bill.start,
        "end": bill.end,
        "usage": Decimal(plain(bill.usage)),
        "total": bill.total,
        "late_charge": bill.late_charge,
        "due_date": bill.due_date,
        "lines": [line.as_priced().as_json() for line in bill.lines.all()],
        "tariff": bill.record["request"]["tariff"],
        "unit": bill.unit,
        "bill_date": bill.bill_date,
        "estimated": bill.estimated,
    }


def usage(account: Account) -> Iterator[dict[str, Any]]:
    for past in history_of(account.pk):
        values = past.period.start, past.period.end, Decimal(plain(past.usage)), past.unit
        yield dict(zip(USAGE_FIELDS, (*values, past.amount, past.estimated), strict=True))


def balances() -> Iterator[dict[str, Any]]:
    accounts = with_balance(Account.objects.order_by("number"))
    for number, balance in accounts.values_list("number", "balance").iterator(5000):
        yield {"account": number, "balance": balance}


def standings(as_of: date, *, whole_ledger: bool) -> Iterator[dict[str, Any]]:
    accounts = Account.objects.order_by("number").values_list("pk", "number")
    for numbers in map(dict, batched(accounts.iterator(5000), 1000)):
        found = standing(numbers, as_of, whole_ledger=whole_ledger)
        for id_, number in numbers.items():
            yield {"account": number} | {
                name: getattr(found[id_], name) for name in STANDING_FIELDS[1:]
            }


def write_rows(
    out: Writable, rows: Iterable[Mapping[str, Any]], fields: Sequence[str], file_format: str
) -> None:
    if file_format == "csv":
        write_csv(out, chain([fields], ([_cell(row[name]) for name in fields] for row in rows)))
        return
    out.write("[")
    for n, row in enumerate(rows):
        out.write((",\n" if n else "") + json.dumps(row, default=_json_text))
    out.write("]\n")


def _json_text(value: date | Decimal) -> str:
    return f"{value:f}" if isinstance(value, Decimal) else value.isoformat()


def _cell(value: object) -> object:
    return json.dumps(value) if isinstance(value, list | bool) else value


def green_button(account: Account, now: datetime) -> bytes:
    """The account's billed and imported usage. A day that is known by the hour is given so."""
    past_periods = history_of(account.pk)
    if not past_periods:
        raise Refused(f"Account {account} has no usage yet.")
    days = {past.period.start for past in past_periods if not past.bill and past.period.days == 1}
    stored = account.intervals.order_by("start").values_list(*Interval._fields)
    intervals = [each for each in map(Interval._make, stored) if each.day in days]
    in_hours = {each.day for each in intervals}
    history = [
        Usage(past.period, past.usage, past.unit, past.amount, past.estimated)
        for past in past_periods
        if past.period.start not in in_hours
    ]
    zone = ZoneInfo(account.utility.time_zone)
    return write_feed(account.number, history, zone, now, intervals)
