"""Takes in gas days, checked against confirmed nominations, the pipeline rule and the bank."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from accounts.models import Account, GasDay, Supplier
from accounts.reads import lock_premises
from billing.drafting.undecided import _default_waits
from billing.models import Nomination
from billing.transport.bank import GasBank
from billing.transport.customers import load_shippers
from billing.transport.failures import _note_defaults, _unfounded
from billing.transport.nominations import _LAPSED
from billing.transport.pipelines import ByPipeline, PipelineRule, pipeline_named
from tariffs.common.errors import MOST_NAMED, Refused, quoted
from tariffs.common.importing.columns import ACCOUNT_NAMES, Column
from tariffs.common.importing.job import Importer, conflict
from tariffs.common.importing.table import Row
from tariffs.rating.numbers import ZERO, plain

FLOWS = ("used", "delivered", "nominated", "withdrawn", "injected")
MOST_ROWS = 250_000


class Key(NamedTuple):
    account_id: int
    day: date


class GasDayImporter(Importer):
    """A day on several pipelines has a row for each, and their volumes are added."""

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
        Column("unit", "text", "units, uom, unit of measure"),
    )

    def load(self, rows: Iterable[Row]) -> None:
        if self.record.rows > MOST_ROWS:  # The rules look at a whole file at once.
            raise Refused(f"more than the limit of {MOST_ROWS:,} gas days; split the file")
        accounts = Account.objects.filter(number__in={n for (n,) in self.table.peek("account")})
        # Checking the bills after a correction also takes the premise's other accounts.
        lock_premises(accounts.values("premise"))
        self.shippers = {shipper.account.pk: shipper for shipper in load_shippers(accounts)}
        self.rows_of = self._by_day(rows)
        self.stored = {
            Key(d.account_id, d.date): d for d in GasDay.objects.filter(account__in=accounts)
        }
        made = Nomination.objects.filter(account__in=accounts).exclude(note=_LAPSED)
        nominations = {  # Each day's last, unless its supplier has gone.
            Key(n.account_id, n.date): n
            for n in made.order_by("pk")
            if self.shippers[n.account_id].group_on(n.date)
        }

        self.new: dict[Key, GasDay] = {}
        for key in self.rows_of:
            self._consider(key, nominations.get(key))
        suppliers = self._check_pipelines()
        banks = [GasBank(self.shippers[id_]) for id_ in {id_ for id_, _ in self.new}]
        for bank in banks:
            self._check_bank(bank)
        self._store()
        for bank in banks:
            bank.post()
        self.warnings += [
            _default_waits(d.supplier.name, d.start) for d in _note_defaults(suppliers)
        ]
        self.warnings += _unfounded(suppliers)
        self._warn_of_unsettled_gas()

    def _warn_of_unsettled_gas(self) -> None:
        firsts: dict[int, date] = {}
        for key in sorted(key for key, day in self.new.items() if day.delivered):
            terms = self.shippers[key.account_id].terms_on(key.day)
            if terms is None or terms.supply == "utility":
                firsts.setdefault(key.account_id, key.day)
        self.warnings += [
            f"Account {self.shippers[id_].account} has gas delivered on {day}, when it has no "
            "supplier, so no bill or statement settles it. Correct the days or its supply."
            for id_, day in list(firsts.items())[:MOST_NAMED]
        ]

    def _by_day(self, rows: Iterable[Row]) -> dict[Key, list[Row]]:
        by_number = {shipper.account.number: shipper for shipper in self.shippers.values()}
        days = defaultdict(list)
        for row in rows:
            shipper = by_number.get(row.get("account", ""))
            if "account" in row and shipper is None:
                row.reject("account", f"unknown account {quoted(row['account'])}")
            if shipper and "date" in row:
                if "pipeline" in row and (rules := shipper.rules_on(row["date"])):
                    with row.checking("pipeline"):
                        row["pipeline"] = pipeline_named(rules.pipelines, row["pipeline"])
                days[Key(shipper.account.pk, row["date"])].append(row)
        return days

    def _reject(self, key: Key, column: str, cause: str) -> None:
        self.new.pop(key, None)
        for row in self.rows_of[key]:
            if row.ok:
                row.reject(column, cause)

    def _consider(self, key: Key, nomination: Nomination | None) -> None:
        rows = self.rows_of[key]
        parts = {row.get("pipeline"): row for row in reversed(rows)}
        if not all(row.ok for row in rows):
            return self._reject(key, "date", "left out, as another row of its day was rejected")
        if any(row != parts[row.get("pipeline")] for row in rows) or (
            None in parts and len(parts) > 1
        ):
            return self._reject(
                key, "date", f"the file has {key.day} more than once, with other values"
            )

        day = GasDay(account_id=key.account_id, date=key.day, source_import=self.record)
        nominated = {name: row.get("nominated", row["delivered"]) for name, row in parts.items()}
        for flow in FLOWS:
            setattr(day, flow, sum((row.get(flow, ZERO) for row in parts.values()), ZERO))
        day.nominated = sum(nominated.values())
        day.pipelines = {name: plain(therms) for name, therms in nominated.items() if name}
        if nomination and nomination.state != Nomination.State.CONFIRMED:
            for flow in (flow for flow in ("withdrawn", "injected") if getattr(day, flow)):
                cause = f"the day's nomination is {nomination.state}, so nothing can be {flow}"
                return self._reject(key, flow, cause)
        elif nomination:
            for flow in ("nominated", "withdrawn", "injected"):
                agreed = getattr(nomination, flow)
                stated = any(flow in row for row in rows)
                if stated and getattr(day, flow) != agreed and key not in self.stored:
                    return self._reject(key, flow, f"the confirmed nomination has {plain(agreed)}")
                setattr(day, flow, getattr(day, flow) if stated else agreed)
            day.pipelines = nomination.pipelines or day.pipelines

        old = self.stored.get(key)
        if old and _described(old) == _described(day):
            self.record.unchanged += len(rows)
        elif old and not self.options.replace:
            self._reject(
                key, "used", conflict(self._subject(key), key.day, _described(old), _described(day))
            )
        else:
            self.new[key] = day

    def _subject(self, key: Key) -> str:
        return f"account {self.shippers[key.account_id].account}"

    def _check_pipelines(self) -> list[Supplier]:
        days: dict[Supplier, dict[date, list[Key]]] = defaultdict(lambda: defaultdict(list))
        for key in self.new:
            if group := self.shippers[key.account_id].group_on(key.day):
                days[group.supplier][key.day].append(key)
        for supplier, keys_by_day in days.items():
            rule = PipelineRule(supplier)
            known: dict[date, dict[int, ByPipeline]] = defaultdict(dict)
            stored = GasDay.objects.filter(
                account__in=[s.account for s in rule.shippers], date__in=keys_by_day
            )
            for account, day, pipelines in stored.values_list("account", "date", "pipelines"):
                known[day][account] = pipelines
            caveats = []
            for day, keys in sorted(keys_by_day.items()):
                known[day] |= {key.account_id: self.new[key].pipelines for key in keys}
                if breach := rule.breach(day, known[day]):
                    for key in keys:
                        self._reject(key, "pipeline", breach)
                elif caveat := rule._caveat(day, known[day]):
                    caveats.append(caveat)
            if caveats:
                more = f" So it is on {len(caveats) - 1} more of its days." * (len(caveats) > 1)
                self.warnings.append(caveats[0] + more)
        return list(days)

    def _check_bank(self, bank: GasBank) -> None:
        account = bank.shipper.account
        stored = {day.date: day for day in account.gas_days.all()}
        new = {day: each for (id_, day), each in self.new.items() if id_ == account.pk}
        while fault := bank.first_fault(stored | new, new):
            column = "injected" if new.pop(fault.day).injected else "withdrawn"
            self._reject(Key(account.pk, fault.day), column, fault.cause)
        if any((d.injected or d.withdrawn) and bank.grant_on(on) is None for on, d in new.items()):
            self.warnings.append(
                f"Account {account} banks gas with no grant, so no daily limit was checked."
            )

    def _store(self) -> None:
        for key, day in self.new.items():
            if old := self.stored.get(key):
                self.record.replaced += len(self.rows_of[key])
                values = _described(old), _described(day)
                self.keep_old(self._subject(key), key.day, *values, old.source_import_id)
            else:
                self.record.created += len(self.rows_of[key])
        GasDay.objects.bulk_create(
            self.new.values(),
            batch_size=2000,
            update_conflicts=True,
            unique_fields=["account", "date"],
            update_fields=[*FLOWS, "pipelines", "source_import"],
        )


def _described(day: GasDay) -> str:
    flows = (f"{plain(Decimal(getattr(day, flow)))} {flow}" for flow in FLOWS)
    return ", ".join(
        [*flows, *(f"{therms} on {name}" for name, therms in sorted(day.pipelines.items()))]
    )
