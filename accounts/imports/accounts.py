"""Imports accounts, a row per meter, each with its customer, premise and contract."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import IO

from django.db.models import Case, Prefetch, When
from django.utils import timezone

from accounts.imports.account_rows import COLUMNS, NewAccount
from accounts.imports.account_taxes import NAMING_TAXES, BatchTaxes
from accounts.imports.attributes import (
    AttributeRows,
    attribute_columns,
    columns_of_attributes_alone,
    has_only_attributes,
)
from accounts.imports.closed import AccountCells, ClosedAccounts
from accounts.imports.contacts import _ALONE, _ContactRows, _has_only_contacts
from accounts.imports.index_units import left_in_ccf
from accounts.imports.rate_codes import _RateCodes
from accounts.models import (
    Account,
    Contract,
    ContractTerms,
    Customer,
    Cycle,
    Installation,
    Meter,
    Premise,
    Read,
    SupplyGroup,
)
from accounts.reads import lock_premises
from tariffs.catalog import load_catalog
from tariffs.common.errors import Refused, quoted
from tariffs.common.importing.columns import Header
from tariffs.common.importing.job import Importer
from tariffs.common.importing.table import Glimpse, Row, batched
from tariffs.common.progress import OnProgress
from tariffs.models import Correction

# The kinds of correction by which voiding an import finds what it filled in.
CYCLES, READ_DAYS, ACCOUNT_CYCLES, SINCE = "cycles", "read days", "account cycles", "customer since"


class AccountImporter(Importer):
    kind = "accounts"
    model = Account
    columns = COLUMNS
    own_options = ("replace",)
    cell_reader = AccountCells

    def opened(self, accounts: Sequence[NewAccount]) -> None:
        """Called with each batch of accounts that has been created."""

    def read(self, file: IO[bytes], report: OnProgress) -> None:
        self.catalog = load_catalog()
        self.columns = (*type(self).columns, *attribute_columns(self.catalog))  # type: ignore[misc,assignment]
        try:
            super().read(file, report)
        except Refused:
            if has_only_attributes(self.glimpse.header):
                self.columns = columns_of_attributes_alone(self.catalog)  # type: ignore[misc,assignment]
            elif _has_only_contacts(self.glimpse.header):
                self.columns = _ALONE  # type: ignore[misc,assignment]
            else:
                raise
            self.glimpse = Glimpse()
            super().read(file, report)

    def _load_attributes_alone(self, rows: Iterable[Row]) -> None:
        for groups in batched(self._by_account(rows), 1000):
            numbers = [group[0].get("account", "") for group in groups]
            stored = Account.objects.in_bulk(numbers, field_name="number")
            self.attributes.load(list(stored.values()))
            for number, group in zip(numbers, groups, strict=True):
                self.attributes.take_alone(group, stored.get(number))
            self.attributes.save()

    def load(self, rows: Iterable[Row]) -> None:
        self.attributes = AttributeRows(self.table.header, self.catalog, self.record)
        found = self.table.header.found
        self._contacts = _ContactRows(self)
        if self.columns is _ALONE:
            self._contacts.load_alone(self._by_account(self._contacts.tidied(rows)))
            return
        if "start_date" not in found and "end_date" not in found:
            self._load_attributes_alone(rows)
            return
        if "start_date" in found and "start_read" in found:
            _check_read_is_dated(self.table.header)
            self.warnings += left_in_ccf(self.table)
        rows = _RateCodes(self.catalog).resolved(self._contacts.tidied(rows))
        closed = ClosedAccounts(self, self.catalog, self.opened, self._contacts)
        self.cycles = {(c.utility_id, c.code): c for c in Cycle.objects.all()}
        self.groups: dict[tuple[int, str], SupplyGroup] = {}
        self._filled_in = 0
        self._gains: list[Correction] = []
        cycles_before = len(self.cycles)
        for groups in batched(self._by_account(rows), 1000):
            self._load_batch(closed.take_from(groups))
        self.warnings += closed.warnings() + self._contacts.warnings()
        Correction.objects.bulk_create(self._gains, batch_size=2000)
        self.warnings += self.attributes.warnings()
        if new_cycles := len(self.cycles) - cycles_before:
            self.warnings.append(
                f"{new_cycles} new cycles. They run by hand until the admin gives them read dates."
            )
        if self._filled_in:
            self.warnings.append(
                f"{self._filled_in:,} stored accounts were given a read_day or customer_since."
            )

    def _by_account(self, rows: Iterable[Row]) -> Iterator[list[Row]]:
        """An account's rows may be anywhere in the file. Only those of such accounts are kept."""
        seen: set[int] = set()
        several: set[int] = set()
        for (number,) in self.table.peek("account"):
            (several if hash(number) in seen else seen).add(hash(number))
        del seen
        waiting = defaultdict(list)
        for row in rows:
            if "account" in row and hash(row["account"]) in several:
                waiting[row["account"]].append(row)
            else:
                yield [row]
        yield from waiting.values()

    def _load_batch(self, groups: list[list[Row]]) -> None:
        stored = {
            account.number: account
            for account in Account.objects.filter(number__in=[g[0].get("account") for g in groups])
            .select_related("customer", "premise", "cycle", "utility")
            .prefetch_related(
                Prefetch("contracts", Contract.objects.order_by("start")),
                "contracts__terms__group__supplier",
                Prefetch("premise__installations", Installation.objects.order_by("start")),
                "premise__installations__meter",
            )
        }
        numbers = [row.get("meter") for group in groups for row in group]
        owners = dict(
            Meter.objects.filter(number__in=numbers).values_list(
                "number", "installations__premise__accounts__number"
            )
        )
        start_reads = {
            (meter, day): reading
            for meter, day, reading in Read.objects.filter(
                meter__number__in=owners,
                date__in={row.get("start_date") for group in groups for row in group},
            )
            # Where a day has a customer's read and the utility's, the utility's wins.
            .order_by(Case(When(type=Read.Type.CUSTOMER, then=0), default=1))
            .values_list("meter__number", "date", "reading")
        }
        writing = {"read_day", "customer_since", *NAMING_TAXES, *self._contacts.names}
        if writing & self.table.header.found.keys():
            # In order, as a run locks them, since these accounts may be written to.
            lock_premises(Premise.objects.filter(pk__in=[a.premise_id for a in stored.values()]))
        self.attributes.load(list(stored.values()))
        names_taxes = not NAMING_TAXES.isdisjoint(self.table.header.found)
        taxes = BatchTaxes(stored.values(), self.record, in_file=names_taxes)
        accepted = []
        for group in groups:
            new = NewAccount(group, self.catalog, self.record)
            if new.ok and (account := stored.get(new.account.number)):
                new.compare_with(account, start_reads)
                self._contacts.check(group, account)
            for row in new.rows_with_new_meters():
                if (meter := row.get("meter")) in owners:
                    place = f"on account {owners[meter]}" if owners[meter] else "stored"
                    row.reject("meter", f"meter {quoted(meter)} is already {place}")
            if new.ok:
                new.check_applicability()
            if new.ok:
                self._check_read_day(new)
                self.attributes.check(new)
            if new.ok:
                taxes.check(new)
            if new.ok:
                accepted.append(new)
                is_filled_in = self._fill_in(new) | taxes.adds_to(new)
                is_filled_in |= self.attributes.accept(new)
                is_filled_in |= self._contacts.accept(new.values, new.account)
                owners |= {each.meter.number: new.account.number for each in new.installations}
                self.record.created += len(new.installations)
                repeated = len(group) - len(new.installations)
                self.record.replaced += repeated if is_filled_in else 0
                self.record.unchanged += 0 if is_filled_in else repeated
            elif self.options.skip_bad_rows:
                # With a meter left out, the account's bills would be short.
                for row in (row for row in group if row.ok):
                    row.reject("account", "left out because another of its rows was rejected")
        self._store(accepted)
        taxes.store(accepted)
        self._contacts.save()
        self.attributes.save()

    def _store(self, accepted: list[NewAccount]) -> None:
        fresh = [new for new in accepted if new.account.pk is None]
        Customer.objects.bulk_create(new.account.customer for new in fresh)
        Premise.objects.bulk_create(new.account.premise for new in fresh)
        Account.objects.bulk_create(new.account for new in fresh)
        for new in fresh:
            new.terms.group = new.terms.group and self._saved(new.terms.group, new.account)
        Contract.objects.bulk_create(new.contract for new in fresh)
        ContractTerms.objects.bulk_create(new.terms for new in fresh)
        Meter.objects.bulk_create(each.meter for new in accepted for each in new.installations)
        Installation.objects.bulk_create(each for new in accepted for each in new.installations)
        Read.objects.bulk_create(read for new in accepted for read in new.reads)
        self.opened(fresh)

    def _cycle_code(self, new: NewAccount) -> str | None:
        if new.account.cycle:
            return new.account.cycle.code
        day = new.values.get("read_day")
        return new.values.get("cycle") or (f"day-{day}" if day else None)

    def _check_read_day(self, new: NewAccount) -> None:
        cycle = self.cycles.get((new.account.utility_id, self._cycle_code(new) or ""))
        for row in new.rows:
            if cycle and cycle.read_day and row.get("read_day", cycle.read_day) != cycle.read_day:
                row.reject(
                    "read_day",
                    f"cycle {cycle.code} is read on day {cycle.read_day}, not {row['read_day']}",
                )

    def _fill_in(self, new: NewAccount) -> bool:
        """Gives the account its cycle, and the cycle its day. True if a stored account gained."""
        account, day, since = new.account, *map(new.values.get, ("read_day", "customer_since"))
        gains: dict[str, object] = {}
        if code := self._cycle_code(new):
            key = account.utility_id, code
            if key not in self.cycles:
                self.cycles[key] = Cycle.objects.create(utility=account.utility, code=code)
                self._note(CYCLES, f"cycle {self.cycles[key]}", code)
            cycle = self.cycles[key]
            if day and not cycle.read_day:
                cycle.read_day = day
                cycle.save(update_fields=["read_day"])
                self._note(READ_DAYS, f"cycle {cycle}", day)
                gains["cycle"] = cycle
            if account.cycle is None:
                account.cycle = gains["cycle"] = cycle
                if account.pk:
                    self._note(ACCOUNT_CYCLES, f"account {account}", cycle.code)
        if since and not account.customer_since:
            gains["customer_since"] = since
            if account.pk:
                self._note(SINCE, f"account {account}", since)
        if account.pk is None or not gains:
            return False
        self._filled_in += Account.objects.filter(pk=account.pk).update(**gains)
        return True

    def _note(self, kind: str, subject: str, value: object) -> None:
        self._gains.append(
            Correction(
                kind=kind,
                subject=subject,
                date=timezone.localdate(),
                old_value="none",
                new_value=str(value),
                corrected_by=self.record.imported_by,
                source_import=self.record,
            )
        )

    def _saved(self, group: SupplyGroup, account: Account) -> SupplyGroup:
        if group.supplier.agent_of:
            return SupplyGroup.for_own_agent(account, group.supplier.approved_on)
        name = group.supplier.name
        if (key := (account.utility_id, name.casefold())) not in self.groups:
            supplier, _ = account.utility.suppliers.get_or_create(
                name__iexact=name, defaults={"name": name}
            )
            self.groups[key] = supplier.groups.get_or_create(name="")[0]
        return self.groups[key]


def _check_read_is_dated(header: Header) -> None:
    """Last month's reading must not be stored under the day on which service began, years ago."""
    day, read = header.found["start_date"], header.found["start_read"]
    if {day.position, read.position} & header.mapped.keys() or _is_recent(day.text):
        return
    dates = [text for text in header.ignored if re.search(r"(?i)read.*(date|on)|date.*read", text)]
    if dates and _is_recent(read.text):
        raise Refused(
            f"{quoted(read.text)} would be dated by {quoted(day.text)}, and not by "
            f'{quoted(dates[0])}; use --map "{dates[0]}=start_date" '
            f'--map "{day.text}=customer_since"'
        )
    if re.match(r"(?i)last|current", read.text) and re.match(r"(?i)move|service", day.text):
        raise Refused(
            f"{quoted(read.text)} would be dated by {quoted(day.text)}; add a Last Read Date, "
            f'or if it was read on that day, use --map "{day.text}=start_date"'
        )


def _is_recent(heading: str) -> bool:
    return bool(re.match(r"(?i)last|current|meter|read|date of last", heading))
