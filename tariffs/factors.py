"""Looks up published factors, and imports them."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date
from decimal import Decimal

from django.db import transaction

from tariffs.catalog import StoredTariff, load_catalog
from tariffs.common.errors import Refused, quoted
from tariffs.common.importing.columns import Column
from tariffs.common.importing.job import Importer
from tariffs.common.importing.table import Row
from tariffs.factor_doubts import (
    Doubt,
    Doubted,
    DoubtfulFactor,
    confirm_factor,
    doubtful_factors,
    doubts_among,
    in_order,
)
from tariffs.factor_units import check_stated_unit, unit_clash
from tariffs.models import Correction, Factor, Utility
from tariffs.rating.errors import MissingFactor
from tariffs.rating.numbers import plain
from tariffs.rating.period import Period
from tariffs.rating.tariff import MONTHLY_FACTORS, THERM_FACTOR

# The kind of correction by which voiding an import finds what it confirmed, and its word for none.
CONFIRMATIONS, UNCONFIRMED = "factor confirmations", "unconfirmed"


class FactorTable:
    """Every factor, read once."""

    def __init__(self) -> None:
        self._values: dict[tuple[int, str], dict[date, Decimal]] = defaultdict(dict)
        self._resolved: dict[tuple[object, ...], dict[str, Decimal]] = {}
        factors = list(in_order())
        for factor in factors:
            self._values[factor.utility_id, factor.name][factor.month] = factor.value
        self._doubts = {
            (doubt.factor.utility_id, doubt.factor.name, doubt.factor.month): doubt
            for doubt in doubts_among(factors)
        }

    def value(self, utility_id: int, name: str, month: date, *, monthly: bool) -> Decimal | None:
        return self._values[utility_id, name].get(self._set_in(utility_id, name, month, monthly))

    def _set_in(self, utility_id: int, name: str, month: date, monthly: bool) -> date:
        if monthly:
            return month
        return max((m for m in self._values[utility_id, name] if m <= month), default=month)

    def _doubt(self, utility_id: int, name: str, month: date, monthly: bool) -> Doubt | None:
        return self._doubts.get((utility_id, name, self._set_in(utility_id, name, month, monthly)))

    def for_bill(self, tariff: StoredTariff, month: date) -> dict[str, Decimal]:
        """As `for_month`, but pricing stops at a value that is in doubt."""
        values = self.for_month(tariff, month)
        if not self._doubts:
            return values
        doubts = {
            name: doubt
            for name, monthly in tariff.rules.factors.items()
            if (doubt := self._doubt(tariff.utility.pk, name, month, monthly))
        }
        return Doubted(values, doubts)

    def earlier_in(self, tariff: StoredTariff, period: Period) -> dict[date, dict[str, Decimal]]:
        """The factors of the period's calendar months before its billing month.

        Those that only the billing month decides keep its values, so a record gives them once.
        """
        shared = tariff.rules.factors_by_month
        if not shared:
            return {}
        closing = self.for_month(tariff, period.month)
        whole = {name: value for name, value in closing.items() if name not in shared}
        found = {}
        for month in period.months()[:-1]:
            own = {name: v for name, v in self.for_month(tariff, month).items() if name in shared}
            doubts = {
                name: doubt
                for name, monthly in tariff.rules.factors.items()
                if name in shared
                and (doubt := self._doubt(tariff.utility.pk, name, month, monthly))
            }
            found[month] = Doubted(whole | own, doubts) if doubts else whole | own
        return found

    def for_month(self, tariff: StoredTariff, month: date) -> dict[str, Decimal]:
        """The values that exist. Pricing knows which of the missing ones it needs."""
        key = tariff.utility.pk, month, *tariff.rules.factors.items()
        if key not in self._resolved:
            self._resolved[key] = {
                name: value
                for name, monthly in tariff.rules.factors.items()
                if (value := self.value(tariff.utility.pk, name, month, monthly=monthly))
                is not None
            }
        return self._resolved[key]

    def need(self, utility_id: int, name: str, month: date) -> Decimal:
        value = self.value(utility_id, name, month, monthly=name in MONTHLY_FACTORS)
        if value is None:
            raise MissingFactor(name, month)
        if self._doubts and (
            doubt := self._doubt(utility_id, name, month, name in MONTHLY_FACTORS)
        ):
            raise DoubtfulFactor(doubt)
        return value

    def therms_per_ccf(self, utility_id: int, month: date) -> Decimal:
        return self.need(utility_id, THERM_FACTOR, month)


def check_factor_name(name: str, utility: Utility, known: set[str]) -> None:
    # A misspelt optional factor would leave its line off every bill.
    if name not in known:
        names = ", ".join(sorted(known))
        raise Refused(f"no tariff of {utility.code} uses {quoted(name)}; they use {names}")


def check_factor_value(name: str, value: Decimal) -> None:
    if name == THERM_FACTOR and not Decimal("0.5") <= value <= 3:
        raise Refused(f"{name} is therms per CCF, such as 1.037, and cannot be {plain(value)}")


def enter_factor(
    *, utility: Utility, name: str, month: date, value: Decimal, source: str
) -> Factor:
    check_factor_name(name, utility, load_catalog().factor_names(utility.pk))
    check_factor_value(name, value)
    factor, created = Factor.objects.get_or_create(
        utility=utility, name=name, month=month, defaults={"value": value, "source": source}
    )
    if not created:
        raise Refused(f"{factor} is {plain(factor.value)} already. Open it to correct it.")
    return factor


@transaction.atomic
def correct_factor(*, factor: Factor, value: Decimal, reason: str, by: str) -> None:
    check_factor_value(factor.name, value)
    factor = Factor.objects.select_for_update().get(pk=factor.pk)
    Correction.objects.create(
        kind=FactorImporter.kind,
        subject=f"{factor.utility.code}/{factor.name}",
        date=factor.month,
        old_value=plain(factor.value),
        new_value=plain(value),
        reason=reason,
        corrected_by=by,
    )
    factor.value, factor.confirmed_by = value, ""
    factor.save()


class FactorImporter(Importer):
    kind = "factors"
    model = Factor
    own_options = ("replace", "confirm")
    columns = (
        Column("utility", "id", "utility code, utility name, company", required=True),
        Column("factor", "id", "factor name, factor code, name", required=True),
        Column("month", "month", "billing month, effective month, period, date", required=True),
        Column(
            "value",
            "percent",
            "factor value, rate, amount",
            required=True,
            signed=True,
            per_any_unit=True,
        ),
        Column("unit", "text", "units, uom, unit of measure, per"),
        Column("source", "text", "reference, note, notes"),
    )

    def load(self, rows: Iterable[Row]) -> None:
        catalog = load_catalog()
        utilities = {
            label: utility
            for utility in Utility.objects.all()
            for label in (utility.name.casefold(), utility.code.casefold(), utility.code)
        }
        known = {u.pk: catalog.factor_names(u.pk) for u in utilities.values()}
        stored = {(f.utility_id, f.name, f.month): f for f in Factor.objects.all()}
        named = set()
        for row in rows:
            label = row.get("utility", "")
            utility = utilities.get(label) or utilities.get(label.casefold())
            if label and utility is None:
                row.reject("utility", f"unknown utility {quoted(label)}; import its tariff first")
            name = row.get("factor", "")
            if utility and name:
                if name not in known[utility.pk]:
                    name = name.lower().replace(" ", "_")
                with row.checking("factor"):
                    check_factor_name(name, utility, known[utility.pk])
            if row.get("value") is not None:
                with row.checking("value"):
                    check_factor_value(name, row["value"])
            if utility and row.ok:
                with row.checking("value"):
                    for said in (self.table.header.found["value"].text, row.get("unit", "")):
                        check_stated_unit(said, catalog, utility.pk, name)
                if (clash := unit_clash(catalog, utility.pk, name)) and clash not in self.warnings:
                    self.warnings.append(clash)
            if utility is None or not row.ok:
                continue

            key = utility.pk, name, row["month"]
            old = stored.get(key)
            if self.settle(
                row,
                "value",
                subject=f"{utility.code}/{name}",
                day=row["month"],
                old=plain(old.value) if old else None,
                new=plain(row["value"]),
                old_import=old.source_import_id if old else None,
            ):
                factor = stored[key] = old or Factor(utility=utility, name=name, month=row["month"])
                if factor.confirmed_by:
                    self._note_confirming(factor, factor.confirmed_by, UNCONFIRMED)
                factor.value, factor.source = row["value"], row.get("source", "")
                factor.source_import, factor.confirmed_by = self.record, ""
                factor.save()
            if row.ok:
                named.add(stored[key].pk)
        self._doubt(named)

    def _note_confirming(self, factor: Factor, old: str, new: str) -> None:
        Correction.objects.create(
            kind=CONFIRMATIONS,
            subject=f"{factor.utility.code}/{factor.name}",
            date=factor.month,
            old_value=old,
            new_value=new,
            reason=f"At {plain(factor.value)}.",
            corrected_by=self.record.imported_by,
            source_import=self.record,
        )

    def _doubt(self, named: set[int]) -> None:
        for doubt in doubtful_factors():
            if doubt.factor.pk not in named:
                continue
            if self.options.confirm:
                confirm_factor(factor=doubt.factor, by=self.record.imported_by)
                self._note_confirming(doubt.factor, UNCONFIRMED, self.record.imported_by)
                self.warnings.append(f"Confirmed: {doubt.reason}")
            else:
                self.warnings.append(
                    f"{doubt.reason} Bills that need it are held until it is corrected, or "
                    "confirmed with --confirm."
                )
