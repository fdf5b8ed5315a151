"""Imports the daily flows of customers who are metered day by day."""

from collections.abc import Iterable
from decimal import Decimal

from accounts.models import Account, GasDay
from tariffs.errors import quoted
from tariffs.importing.columns import ACCOUNT_NAMES, Column
from tariffs.importing.job import Importer
from tariffs.importing.table import Row, batched
from tariffs.rating.numbers import plain

_FLOWS = ("used", "delivered", "nominated", "withdrawn", "injected")


class GasDayImporter(Importer):
    kind = "gas_days"
    model = GasDay
    columns = (
        Column("account", "id", ACCOUNT_NAMES, required=True),
        Column("date", "date", "gas day, gas date, flow date, day", required=True),
        Column("used", "number", "usage, use, consumed, consumption", required=True, unit="therm"),
        Column("delivered", "number", "delivery, deliveries", required=True, unit="therm"),
        Column("nominated", "number", "nomination, nom", unit="therm"),
        Column("withdrawn", "number", "withdrawal, withdrawals", unit="therm"),
        Column("injected", "number", "injection, injections", unit="therm"),
        Column("pipeline", "text", "pipe line, pipeline name"),
    )

    def load(self, rows: Iterable[Row]) -> None:
        for batch in batched(rows, 5000):
            numbers = {row.get("account") for row in batch}
            accounts = dict(Account.objects.filter(number__in=numbers).values_list("number", "pk"))
            stored = {
                (day.account_id, day.date): _described(day)
                for day in GasDay.objects.filter(
                    account__in=accounts.values(), date__in={row.get("date") for row in batch}
                )
            }
            days = []
            for row in batch:
                if "account" in row and row["account"] not in accounts:
                    row.reject("account", f"unknown account {quoted(row['account'])}")
                if not row.ok:
                    continue
                day = self._day(row, accounts[row["account"]])
                if self.settle(
                    row,
                    "used",
                    subject=f"account {row['account']}",
                    day=day.date,
                    old=stored.get((day.account_id, day.date)),
                    new=_described(day),
                ):
                    days.append(day)
            GasDay.objects.bulk_create(
                days,
                update_conflicts=True,
                unique_fields=["account", "date"],
                update_fields=[*_FLOWS, "pipeline", "source_import"],
            )

    def _day(self, row: Row, account_id: int) -> GasDay:
        row.setdefault("nominated", row["delivered"])
        return GasDay(
            account_id=account_id,
            date=row["date"],
            pipeline=row.get("pipeline", ""),
            source_import=self.record,
            **{flow: row.get(flow, Decimal(0)) for flow in _FLOWS},
        )


def _described(day: GasDay) -> str:
    flows = ", ".join(f"{plain(getattr(day, flow))} {flow}" for flow in _FLOWS)
    return f"{flows} on {day.pipeline}" if day.pipeline else flows
