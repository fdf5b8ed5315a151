"""One account's rows of an accounts file, checked and turned into unsaved models."""

from collections.abc import Mapping
from datetime import date
from decimal import Decimal
from typing import Any

from django.core.exceptions import ValidationError
from django.core.validators import validate_email
from django.utils import timezone

from accounts.applicability import breaches
from accounts.imports import contacts
from accounts.imports.index_units import index_unit_named, on_the_dial
from accounts.models import (
    Account,
    Contract,
    ContractTerms,
    Customer,
    Installation,
    Meter,
    Premise,
    Read,
    Supplier,
    SupplyGroup,
)
from accounts.volume import BASE_PSIG, check_fits
from tariffs.catalog import Catalog, StoredTariff
from tariffs.common.ahead import check_date
from tariffs.common.errors import Refused, quoted
from tariffs.common.importing.columns import ACCOUNT_NAMES, METER_NAMES, YES_NO, Column, choices
from tariffs.common.importing.table import Row
from tariffs.models import ImportRecord, Utility
from tariffs.rating.numbers import grouped
from tariffs.rating.tariff import Version

COLUMNS = (
    Column("account", "id", ACCOUNT_NAMES, required=True),
    Column("name", "text", "customer name, account name, full name, customer", required=True),
    Column(
        "service_address",
        "text",
        "premise address, svc address, service addr, svc addr, street address, address",
        required=True,
        spared_by="end_date",
    ),
    Column(
        "tariff",
        "text",
        "tariff code, rate, rate code, rate schedule, rate class",
        required=True,
        spared_by="end_date",
    ),
    Column(
        "start_date",
        "date",
        "service start, service start date, start, move in date, move in, effective date, "
        "last read date, last reading date, date of last read, last read on, read date",
        required=True,
        spared_by="end_date",
    ),
    Column("meter", "id", METER_NAMES, required=True, spared_by="end_date"),
    Column(
        "start_read",
        "number",
        "start reading, starting read, starting reading, initial read, initial reading, "
        "opening read, opening reading, start index, last reading, last read, last meter reading, "
        "last meter read, current reading, meter reading",
        required=True,
        spared_by="end_date",
        unit="ccf",
    ),
    Column("email", "text", "email address, customer email"),
    Column("cycle", "id", "billing cycle, bill cycle, read cycle, cycle code"),
    Column("meter_size", "id", "size"),
    Column("dials", "count", "number of dials, meter dials, no of dials, digits"),
    Column(
        "index_unit",
        "text",
        "index units, meter unit, meter units, dial unit, dial units, register unit, reads in",
    ),
    Column("multiplier", "number", "meter multiplier, meter constant, mult"),
    Column("pressure_psig", "number", "pressure, psig, delivery pressure, meter pressure"),
    Column("corrects_pressure", "choice", "pressure corrected, self correcting", choices=YES_NO),
    Column("sales_tax_percent", "percent", "sales tax, sales tax rate, tax percent, tax rate"),
    Column("tax_exempt", "choice", "sales tax exempt, exempt from tax", choices=YES_NO),
    Column("tax_certificate", "text", "exemption certificate, tax exemption certificate"),
    Column("premise_taxes", "text"),
    Column("exempt_taxes", "text"),
    Column("taxes_from", "date"),
    Column("weather_station", "text"),
    Column("contract_demand", "number", "demand"),
    Column("annual_usage", "number"),
    Column("minimum_bill", "money", "min bill, contract minimum, minimum"),
    Column("opening_balance", "money", "balance forward, starting balance, balance", signed=True),
    Column("delivery", "choice", "delivery option", choices=choices(standard="", basic="")),
    Column(
        "supply",
        "choice",
        "supply option, gas supply",
        choices=choices(utility="s1, system", supplier="third party", self="own agent"),
    ),
    Column("supplier", "text", "supplier name"),
    Column("paperless", "choice", "ebill, e bill", choices=YES_NO),
    Column("banking", "choice", choices=YES_NO),
    Column(
        "reading_device",
        "choice",
        "amr device, amr owner, device owner",
        choices=choices(utility="company", customer="own"),
    ),
    Column("read_day", "count", "reading day, meter read day, cycle day, read day of month"),
    Column(
        "end_date",
        "date",
        "service end, service end date, move out date, move out, moved out, closed on, "
        "date closed, close date, closed date, final date, final bill date, termination date",
    ),
    Column("due_days", "count", "days to pay, payment days, net days"),
    Column("customer_since", "date", "customer since date, original start date, date opened"),
    Column("unit", "text", "read unit, reading unit, units, uom, unit of measure"),
    *contacts._COLUMNS,
)
_PER_METER = (
    "meter",
    "start_date",
    "start_read",
    "meter_size",
    "index_unit",
    "dials",
    "multiplier",
    "pressure_psig",
    "corrects_pressure",
)
_SET_UP = ("dials", "multiplier", "pressure_psig", "corrects_pressure")


class NewAccount:
    """`installations` and `reads` hold only what is not stored yet."""

    def __init__(self, rows: list[Row], catalog: Catalog, record: ImportRecord) -> None:
        self.rows, self.catalog, self.record = rows, catalog, record
        self.installations: list[Installation] = []
        self.reads: list[Read] = []
        self.values: dict[str, Any] = {}
        self._meter_rows: dict[str, Row] = {}
        for row in rows:
            self._check_values(row)
            self._merge(row)
        if self.ok:
            self._build()

    @property
    def ok(self) -> bool:
        return all(row.ok for row in self.rows)

    @property
    def _exempts_singly(self) -> bool:
        """The certificate is then that of the taxes named, and not the whole account's."""
        return "exempt_taxes" in self.values and not self.values.get("tax_exempt")

    def rows_with_new_meters(self) -> list[Row]:
        return [self._meter_rows[each.meter.number] for each in self.installations]

    def _check_values(self, row: Row) -> None:
        if "tariff" in row:
            with row.checking("tariff"):
                self.tariff = _find_tariff(self.catalog, row["tariff"])
                row["tariff"] = self.tariff.rules.key
        if "due_days" in row and "tariff" in row and row.ok:
            try:
                self.tariff.utility.check_own_days(row["due_days"])
            except ValidationError as invalid:
                row.reject("due_days", invalid.messages[0])
        if "email" in row:
            try:
                validate_email(row["email"] if len(row["email"]) <= 254 else "")
            except ValidationError:
                row.reject("email", f"{quoted(row['email'])} is not an email address")
        if "index_unit" in row:
            with row.checking("index_unit"):
                row["index_unit"] = index_unit_named(row["index_unit"])
                if row.ok:
                    row["start_read"] = on_the_dial(row, "start_read", row["index_unit"])
        if not 3 <= row.get("dials", 3) <= 12:
            row.reject("dials", f"a meter has 3 to 12 dials, not {row['dials']}")
        elif "start_read" in row:
            with row.checking("start_read"):
                check_fits(row["start_read"], row.get("dials"))
        for name in ("start_date", "customer_since"):
            if name in row:
                with row.checking(name):
                    check_date(row[name], today=timezone.localdate())
        if not 1 <= row.get("read_day", 1) <= 31:
            row.reject("read_day", f"must be a day of the month, 1 to 31, not {row['read_day']}")
        if row.get("multiplier") == 0:
            row.reject("multiplier", "must be above 0")
        if row.get("sales_tax_percent", 0) > 100:
            row.reject("sales_tax_percent", "must be from 0 to 100")
        for name in ("tax_certificate", "weather_station"):
            if len(row.get(name, "")) > 100:
                row.reject(name, "is longer than 100 characters")

    def _merge(self, row: Row) -> None:
        """What belongs to the account may be repeated on each row, or given on one."""
        for name, value in row.items():
            if name not in _PER_METER and self.values.setdefault(name, value) != value:
                other = quoted(self.values[name])
                row.reject(
                    name, f"{quoted(value)} differs from {other} in the account's other rows"
                )
        first = self._meter_rows.setdefault(row.get("meter", ""), row)
        if row.ok and first.ok and any(first.get(name) != row.get(name) for name in _PER_METER):
            row.reject("meter", f"row {first.number} has this meter too, with other details")

    def _build(self) -> None:
        self._build_account(self.tariff.utility)
        self._build_service()

    def _build_account(self, utility: Utility) -> None:
        get = self.values.get
        premise = Premise(
            address=self.values["service_address"],
            weather_station=get("weather_station", ""),
            sales_tax_percent=get("sales_tax_percent", Decimal(0)),
            **contacts._details(self.values, Premise),
        )
        details = contacts._details(self.values, Customer)
        self.account = Account(
            number=self.values["account"],
            utility=utility,
            customer=Customer(name=self.values["name"], email=get("email", ""), **details),
            sector=get("sector", ""),
            premise=premise,
            paperless=get("paperless", False),
            tax_exempt=get("tax_exempt", False),
            tax_certificate="" if self._exempts_singly else get("tax_certificate", ""),
            opening_balance=get("opening_balance", Decimal(0)),
            customer_since=get("customer_since"),
            due_days=get("due_days"),
            source_import=self.record,
        )

    def _build_service(self) -> None:
        get, premise = self.values.get, self.account.premise
        start = self.opened_on = min(row["start_date"] for row in self.rows)
        rules = self.tariff.rules.nearest_version(start).applicability
        self.contract = Contract(
            account=self.account,
            premise=premise,
            tariff_id=self.tariff.id,
            start=start,
            annual_usage=get("annual_usage"),
            term_months=max(12, rules.min_term_months or 0),
            waiver_reason=str(self.record)[:1000] if rules.min_annual_usage else "",
        )
        self.terms = ContractTerms(
            contract=self.contract,
            effective=start,
            use=rules.uses[0] if rules.uses else ContractTerms.Use.COMMERCIAL,
            demand=get("contract_demand"),
            minimum_bill=get("minimum_bill"),
            delivery=get("delivery", "standard"),
            supply=get("supply", "utility"),
            group=self._group(self.tariff.rules.nearest_version(start)),
            banking=get("banking", True),
            automatic_reading=get("delivery") == "basic" or get("reading_device") == "utility",
            reading_device=get("reading_device", "customer"),
        )
        for number, row in self._meter_rows.items():
            meter = Meter(
                number=number,
                size=row.get("meter_size", ""),
                index_unit=row.get("index_unit", "ccf"),
            )
            self.installations.append(
                Installation(
                    meter=meter,
                    premise=premise,
                    start=row["start_date"],
                    dials=row.get("dials"),
                    multiplier=row.get("multiplier", Decimal(1)),
                    pressure_psig=row.get("pressure_psig", BASE_PSIG),
                    corrects_pressure=row.get("corrects_pressure", False),
                )
            )
            self.reads.append(
                Read(
                    meter=meter,
                    date=row["start_date"],
                    reading=row["start_read"],
                    source_import=self.record,
                )
            )
        self._already_installed: list[Installation] = []

    def _group(self, version: Version) -> SupplyGroup | None:
        """Unsaved. An imported agent is taken to be approved on the first pipeline that counts."""
        if "supplier" in self.values:
            return SupplyGroup(supplier=Supplier(name=self.values["supplier"]))
        if self.values.get("supply") == "self" and version.transport:
            pipeline = next(iter(version.transport.pipelines.agents_bid_on), "")
            return SupplyGroup(supplier=Supplier(agent_of=self.account, approved_on=pipeline))
        return None

    def compare_with(self, stored: Account, reads: Mapping[tuple[str, date], Decimal]) -> None:
        """A stored account may be repeated or given more meters. A file only fills in blanks."""
        contracts = list(stored.contracts.all())
        contract = next((c for c in contracts if c.tariff_id == self.tariff.id), None)
        terms = next(iter(contract.terms.all()), None) if contract else None
        if stored.closed_on and not contracts:
            self.rows[0].reject(
                "account",
                f"account {stored} was closed on {stored.closed_on}; give a new customer a number "
                "of their own",
            )
            return
        if contract is None or terms is None:
            self.rows[0].reject(
                "tariff", f"account {stored} exists, with no contract on this tariff"
            )
            return
        known = {
            "name": stored.customer.name,
            "email": stored.customer.email,
            "service_address": stored.premise.address,
            "weather_station": stored.premise.weather_station,
            "sales_tax_percent": stored.premise.sales_tax_percent,
            "tax_exempt": stored.tax_exempt,
            "cycle": stored.cycle and stored.cycle.code,
            "opening_balance": stored.opening_balance,
            "due_days": stored.due_days or stored.utility.due_days,
            "contract_demand": terms.demand,
            "reading_device": terms.reading_device or "customer",
            "supplier": terms.group and terms.group.supplier.name,
        } | {
            name: getattr(terms, name) for name in ("minimum_bill", "delivery", "supply", "banking")
        }
        if not self._exempts_singly:
            known["tax_certificate"] = stored.tax_certificate
        if contract.annual_usage is not None:
            known["annual_usage"] = contract.annual_usage
        if stored.customer_since:
            known["customer_since"] = stored.customer_since
        if stored.cycle is None and "read_day" in self.values:
            del known["cycle"]
        for row in self.rows:
            _compare(row, known, f"account {stored}")

        self.account, self.contract, self.terms = stored, contract, terms
        self._already_installed = list(stored.premise.installations.all())
        first = {each.meter.number: each for each in reversed(self._already_installed)}
        for number, row in self._meter_rows.items():
            if old := first.get(number):
                known = {name: getattr(old, name) for name in _SET_UP}
                known |= {"meter_size": old.meter.size, "start_date": old.start}
                known["index_unit"] = old.meter.index_unit
                row["start_read"] = on_the_dial(row, "start_read", old.meter.index_unit)
                known["start_read"] = reads.get((number, row["start_date"]), row["start_read"])
                _compare(row, known, f"meter {number}")
            elif stored.billed_to and row["start_date"] < stored.billed_to:
                row.reject("start_date", f"account {stored} is billed up to {stored.billed_to}")
        self.reads = [read for read in self.reads if read.meter.number not in first]
        self.installations = [i for i in self.installations if i.meter.number not in first]
        for installation in self.installations:
            installation.premise = stored.premise

    def check_applicability(self) -> None:
        installations = [*self._already_installed, *self.installations]
        for name, rule in breaches(self.tariff.rules, self.contract, [self.terms], installations):
            named = (row for number, row in self._meter_rows.items() if f"meter {number} " in rule)
            next(named, self.rows[-1]).reject(name, rule)
        rules = self.tariff.rules.nearest_version(self.contract.start).transport
        usage = self.contract.annual_usage
        opts_out = not (self.terms.banking or self.contract.pk)
        if rules and opts_out and usage is not None and usage <= rules.banking.opt_out_above:
            least = grouped(rules.banking.opt_out_above)
            self.rows[-1].reject(
                "banking", f"opting out of banking needs an annual usage above {least} therms"
            )


def _find_tariff(catalog: Catalog, name: str) -> StoredTariff:
    """A code will do without its utility, where only one tariff has it."""
    if "/" in name:
        return catalog.find(name)
    tariffs = catalog.by_key.values()
    alike = [each for each in tariffs if each.rules.code == name] or [
        each for each in tariffs if each.rules.code.casefold() == name.casefold()
    ]
    if len(alike) > 1:
        keys = " or ".join(sorted(each.rules.key for each in alike))
        raise Refused(f"several utilities have a tariff {quoted(name)}; write {keys}")
    return alike[0] if alike else catalog.find(name)


def _compare(row: Row, known: Mapping[str, object], subject: str) -> None:
    for name, old in known.items():
        new = row.get(name, old)
        if new != old and not (name == "supplier" and str(new).casefold() == str(old).casefold()):
            old = ("no", "yes")[old] if name == "tax_exempt" and isinstance(old, bool) else old
            was = "nothing" if old in (None, "") else quoted(old)
            row.reject(name, f"{subject} is stored with {was} here; change it in the admin")
