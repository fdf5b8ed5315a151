"""The attr:NAME columns of an accounts file."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date

from django.utils import timezone

from accounts.attributes import (
    DAYS_AHEAD,
    Timeline,
    load_timelines,
    needed,
    place_of,
    read_attribute,
    save_timelines,
)
from accounts.imports import contacts
from accounts.imports.account_rows import NewAccount
from accounts.models import Account
from accounts.reads import lock_premises
from tariffs.catalog import Catalog
from tariffs.common.ahead import check_date
from tariffs.common.errors import Refused, listed, quoted
from tariffs.common.importing.columns import ACCOUNT_NAMES, Column, Header, way_out
from tariffs.common.importing.headings import word_key
from tariffs.common.importing.table import Row
from tariffs.models import Correction, ImportRecord
from tariffs.rating.attributes import value_key
from tariffs.rating.values import unknown

PREFIX, FROM = "attr:", "attributes_from"
# In a file of attributes alone, these only help its reader.
_BESIDE = {"account", "name", "service_address", "tariff", "start_date", FROM}


def attribute_columns(catalog: Catalog) -> list[Column]:
    """None, where no tariff declares an attribute."""
    declared = defaultdict(list)
    for tariff in catalog.by_id.values():
        for name, kind in tariff.rules.attributes.items():
            declared[word_key(name)].append((name, kind))
    columns = [
        Column(
            PREFIX + alike[0][0],
            "number" if all(kind == "number" for _, kind in alike) else "text",
            f"attribute {alike[0][0]}",
        )
        for alike in declared.values()
    ]
    return [*columns, Column(FROM, "date", "attribute date")] if columns else []


def has_only_attributes(header: Header | None) -> bool:
    if header is None or not header.missing or "account" not in header.found:
        return False
    others = {name for name in header.found if not name.startswith(PREFIX)}
    others -= {column.name for column in contacts._COLUMNS}
    return others <= _BESIDE and any(map(_names_an_attribute, (*header.found, *header.texts)))


def columns_of_attributes_alone(catalog: Catalog) -> list[Column]:
    dates = "attribute date, effective date, effective, effective from, from, as of, date"
    return [
        Column("account", "id", ACCOUNT_NAMES, required=True),
        *attribute_columns(catalog)[:-1],
        Column(FROM, "date", dates),
    ]


def _names_an_attribute(text: str) -> bool:
    return bool(re.match(r"(?i)attr(ibute)?\s*:", text))


def _given(row: Row) -> Iterator[tuple[str, str, object]]:
    for column, value in list(row.items()):
        if column.startswith(PREFIX):
            yield column, column.removeprefix(PREFIX), value


class AttributeRows:
    """For each batch: `load`, then `check` each account, `accept` the good ones, and `save`."""

    def __init__(self, header: Header, catalog: Catalog, record: ImportRecord) -> None:
        self.catalog, self.record = catalog, record
        known = [c.name.removeprefix(PREFIX) for c in header.columns if c.name.startswith(PREFIX)]
        for position, text in enumerate(header.texts):
            is_free = not header.name_at(position) and position not in header.mapped
            if is_free and _names_an_attribute(text):
                cause = unknown("attribute", text.partition(":")[2].strip(), known)
                raise Refused(f"row {header.row_number}: {cause}; or {way_out(text)}")
        self.in_file = any(name.startswith(PREFIX) for name in header.found)
        # The stored accounts that have changed.
        self.changed: set[int] = set()
        self._left_out: dict[str, list[str]] = defaultdict(list)
        self._needs: dict[tuple[int, date], list[str]] = {}
        self._timelines: dict[int, list[Timeline]] = {}
        self._later: list[NewAccount] = []
        self._notes: list[Correction] = []

    def load(self, stored: Sequence[Account]) -> None:
        if self.in_file and stored:
            lock_premises(Account.objects.filter(pk__in=[a.pk for a in stored]).values("premise"))
            self._timelines = load_timelines((account.pk for account in stored), self.catalog)

    def check(self, new: NewAccount) -> None:
        if not self.in_file:
            return
        if new.account.pk:
            for row in new.rows:
                self._entries(row, new.account, new.values.get(FROM), new.contract.pk)
            return
        for row in new.rows:
            _check_date(row)
            for column, name, value in _given(row):
                with row.checking(column):
                    read_attribute(new.tariff.rules, name, value)

    def accept(self, new: NewAccount) -> bool:
        """True if a stored account has changed."""
        if new.account.pk:
            return self.in_file and self._set(new)
        rules, start = new.tariff.rules, new.contract.start
        if not rules.attributes:
            return False
        given = dict(read_attribute(rules, n, v) for row in new.rows for _, n, v in _given(row))
        if given and new.values.get(FROM, start) > start:
            self._later.append(new)
        else:
            new.terms.attributes = given
        if (key := (new.tariff.id, start)) not in self._needs:
            self._needs[key] = needed(rules, start)
        for name in self._needs[key]:
            if name not in new.terms.attributes:
                self._left_out[name].append(new.account.number)
        return False

    def take_alone(self, rows: Sequence[Row], account: Account | None) -> None:
        """One account's rows of a file that has only attributes, each from its own date."""
        rows = sorted(rows, key=lambda row: row.get(FROM, date.min))
        seen: dict[tuple[date, str], tuple[str, int]] = {}
        for row in rows:
            if account is None:
                if "account" in row:
                    row.reject("account", f"there is no account {quoted(row['account'])}")
                continue
            for _, day, name, value in self._entries(row, account, row.get(FROM)):
                key = row.get(FROM, day), name
                first, at = seen.setdefault(key, (value, row.number))
                if first != value:
                    row.reject(PREFIX + name, f"is {value} here, but {first} in row {at}")
        if account is None or not all(row.ok for row in rows):
            for row in (row for row in rows if row.ok):
                row.reject("account", "left out because another of its rows was rejected")
            return
        planned = [self._entries(row, account, row.get(FROM)) for row in rows]
        # Several dates before the contract began all come to its first day, where the last wins.
        last = {entry[1:3]: entry for entries in planned for entry in entries}
        for entries in planned:
            if self._apply(account, [each for each in entries if last[each[1:3]] is each]):
                self.record.replaced += 1
            else:
                self.record.unchanged += 1

    def save(self) -> None:
        """Once the batch's new accounts are stored."""
        if self._later:
            self._timelines |= load_timelines((n.account.pk for n in self._later), self.catalog)
            for new in self._later:
                self._set(new)
                self.changed.discard(new.account.pk)
        if self._timelines:
            save_timelines([timeline for each in self._timelines.values() for timeline in each])
            Correction.objects.bulk_create(self._notes, batch_size=2000)
        self._timelines, self._later, self._notes = {}, [], []

    def warnings(self) -> list[str]:
        return [
            f"{PREFIX}{name} is left out for {'accounts' if len(numbers) > 1 else 'account'} "
            f"{listed(numbers)}. Bills that need it are held until it is set."
            for name, numbers in self._left_out.items()
        ]

    def _set(self, new: NewAccount) -> bool:
        day = new.values.get(FROM)
        entries = (self._entries(row, new.account, day, new.contract.pk) for row in new.rows)
        return self._apply(new.account, [entry for each in entries for entry in each])

    def _apply(self, account: Account, entries: list[tuple[Timeline, date, str, str]]) -> bool:
        changes = [change for timeline, *entry in entries if (change := timeline.set(*entry))]  # type: ignore[arg-type]
        for change in changes:
            self._notes.append(change.correction(account, by=self.record.imported_by))
            self._notes[-1].source_import = self.record
            self.changed.add(account.pk)
        return bool(changes)

    def _entries(
        self, row: Row, account: Account, day: date | None, contract_id: int | None = None
    ) -> list[tuple[Timeline, date, str, str]]:
        """With no date a row only fills in blanks, of that contract or else of the latest."""
        _check_date(row)
        timelines, entries = self._timelines[account.pk], []
        own = next((t for t in reversed(timelines) if contract_id in (None, t.contract.pk)), None)
        for column, given, cell in _given(row):
            with row.checking(column):
                since = day or (own.start if own else timezone.localdate())
                timeline, since = place_of(timelines, since, given)
                name, value = read_attribute(timeline.tariff, given, cell)
                if not any(terms.effective <= since for terms in timeline.terms):
                    raise Refused(f"the contract has no terms in force on {since}")
                if day or name not in timeline.on(since):
                    entries.append((timeline, since, name, value))
                    continue
                known = [each.value for each in timeline.entries() if each.name == name]
                in_force = timeline.on(max(since, timezone.localdate()))[name]
                if value_key(value) not in map(value_key, (known[0], in_force, known[-1])):
                    raise Refused(
                        f"account {account} is stored with {quoted(in_force)} here; to change it, "
                        f"give the date in a column {FROM}"
                    )
        return entries


def _check_date(row: Row) -> None:
    if FROM in row:
        with row.checking(FROM):
            check_date(row[FROM], today=timezone.localdate(), days_ahead=DAYS_AHEAD)
