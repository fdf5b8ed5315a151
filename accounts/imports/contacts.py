"""The columns of an accounts file that say where a customer is, and how to reach them."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from django.db import models
from django.utils import timezone

from accounts.contacts import MAILING_PARTS, _ends_in_a_zip, read_detail
from accounts.models import Account, Customer, Premise
from accounts.reads import lock_premises
from tariffs.common.errors import Refused, listed, quoted
from tariffs.common.importing.columns import ACCOUNT_NAMES, Column, Header
from tariffs.common.importing.job import Importer
from tariffs.common.importing.table import Row, batched
from tariffs.models import Correction

_SERVICE = ("service", "svc", "serv", "srv", "premise", "location", "property", "service address")
_MAILING = ("mailing", "mail", "billing", "bill", "bill to", "mail to", "mailing address")
_ZIP = ("zip", "zip code", "postal code", "postcode", "zip 4", "zip5")


def _headed(name: str, prefixes: Iterable[str], *words: str) -> Column:
    return Column(name, "text", ", ".join(f"{p} {word}" for p in prefixes for word in words))


def _phone(name: str, *kinds: str, alone: str = "") -> Column:
    ends = ("phone", "phone number", "phone no", "ph", "telephone", "tel")
    return Column(name, "text", ",".join([*(f"{k} {e}" for k in kinds for e in ends), alone]))


_COLUMNS = (
    _headed("city", (*_SERVICE, ""), "city", "town"),
    Column("state", "text", _headed("", _SERVICE, "state", "st").synonyms + ", st"),
    _headed("zip", (*_SERVICE, ""), *_ZIP),
    _headed("mailing_address", _MAILING, "address", "addr", "street", "address 1", "addr 1"),
    _headed("mailing_address_2", _MAILING, "address 2", "addr 2", "address line 2"),
    _headed("mailing_city", _MAILING, "city", "town"),
    _headed("mailing_state", _MAILING, "state", "st"),
    _headed("mailing_zip", _MAILING, *_ZIP),
    _phone("phone", "", "primary", "main", "customer", "home", alone="phone 1, tel no"),
    _phone("mobile_phone", "mobile", "cell", alone="cell, mobile, cell number, cell no, cellular"),
    _phone("work_phone", "work", "business", "bus", "office", "day", "daytime"),
    _phone("other_phone", "other", "alt", "alternate", "secondary", "home", alone="phone 2"),
    Column("phone_extension", "text", "ext, extension, phone ext"),
    Column(
        "contact",
        "text",
        "second contact, 2nd contact, secondary contact, alternate contact, alt contact, "
        "contact name, second contact name, emergency contact, spouse, spouse name, co applicant",
    ),
    _phone(
        "contact_phone",
        *("second contact", "2nd contact", "secondary contact", "alt contact", "spouse"),
        *("alternate contact", "emergency contact", "contact"),
    ),
    Column("language", "text", "preferred language, lang, language preference"),
    Column("owner", "text", "owner name, landlord, landlord name, property owner"),
    _phone("owner_phone", "owner", "landlord"),
    Column("sector", "text", "customer sector, eia sector"),
)
_FIELDS: dict[str, "models.Field[Any, Any]"] = {
    field.name: field
    for model in (Customer, Premise, Account)
    for field in model._meta.fields
    if field.name in {column.name for column in _COLUMNS}
}
# The kinds of correction by which voiding an import finds what it set.
_BY_KIND = {str(field.verbose_name): field for field in _FIELDS.values()}
# A column headed "State" may be the account's, and a closed account must not come in as live.
_CLOSED = re.compile(r"(?i)closed?|inactive|final(ed)?|terminated|disconnected|cancell?ed")
_NOTHING = re.compile(r"(?i)n/?a|none|null|unknown|no phone|same( as .*)?|[\W0]*")
_MOST_NAMED = 20
# Of a file that only gives details to stored accounts.
_ALONE: tuple[Column, ...] = (Column("account", "id", ACCOUNT_NAMES, required=True), *_COLUMNS)


def _has_only_contacts(header: Header | None) -> bool:
    if header is None or not header.missing or "account" not in header.found:
        return False
    others = header.found.keys() - {"account", "name"}
    return bool(others) and others <= {column.name for column in _COLUMNS}


def _details(values: Mapping[str, Any], model: type[models.Model]) -> dict[str, str]:
    return {n: v for n, v in values.items() if n in _FIELDS and _FIELDS[n].model is model}


def _holder(account: Account, field: "models.Field[Any, Any]") -> models.Model:
    return getattr(
        account, {Customer: "customer", Premise: "premise"}.get(field.model, ""), account
    )


class _ContactRows:
    """A stored account gains what it lacks. What differs needs the option to replace."""

    def __init__(self, job: Importer) -> None:
        self._job = job
        self.names = [c.name for c in _COLUMNS if c.name in job.table.header.found]
        self._faults: list[str] = []
        self._townless: dict[str, None] = {}
        self._fault_count = self._changed = 0
        self._rows: dict[tuple[type[models.Model], int], models.Model] = {}
        self._notes: list[Correction] = []

    def tidied(self, rows: Iterable[Row]) -> Iterator[Row]:
        """A value that cannot be read is named and left out, and its customer still comes in."""
        for row in rows:
            if self.names:
                self._tidy(row)
            yield row

    def _tidy(self, row: Row) -> None:
        for name in self.names:
            if name in row and _NOTHING.fullmatch(row[name]):
                del row[name]
        if _CLOSED.fullmatch(row.get("state", "")):
            said = row.pop("state")
            if not row.get("end_date"):
                row.reject(
                    "state", f"{quoted(said)} is no state; a closed account needs an end date"
                )
        if second := row.pop("mailing_address_2", ""):
            row["mailing_address"] = ", ".join(filter(None, (row.get("mailing_address"), second)))
        extension = row.pop("phone_extension", "").lower().lstrip("ext.# ")
        if extension and (name := next((n for n in ("work_phone", "phone") if n in row), "")):
            row[name] += f" x{extension}"
        for name in self.names:
            if name in row:
                try:
                    row[name] = read_detail(name, row[name])
                    if len(row[name]) > (most := _FIELDS[name].max_length or 0):
                        raise Refused(f"{quoted(row[name])} is longer than {most} characters")
                except Refused as fault:
                    del row[name]
                    self._name(row, name, fault)
        self._complete_mailing(row)

    def _complete_mailing(self, row: Row) -> None:
        """A statement needs a street and a town, and a file may give either for mail alone."""
        has_parts, has_town = any(map(row.get, MAILING_PARTS)), "city" in row or "zip" in row
        if line := row.get("mailing_address"):
            if has_town and not (has_parts or "," in line or _ends_in_a_zip(line)):
                self._townless[row.get("account", "")] = None
        elif has_parts and not has_town and "service_address" in row:
            row["mailing_address"] = row["service_address"]

    def _name(self, row: Row, name: str, fault: Refused) -> None:
        self._fault_count += 1
        if len(self._faults) < _MOST_NAMED:
            self._faults.append(
                f"Row {row.number}, account {row.get('account', '')}, "
                f"{_FIELDS[name].verbose_name}: {fault}. It is left out, and the rest is kept."
            )

    def check(self, rows: Iterable[Row], stored: Account) -> None:
        for row in () if self._job.options.replace else rows:
            for name in (name for name in _FIELDS if name in row):
                old = getattr(_holder(stored, _FIELDS[name]), name)
                if old and old.casefold() != row[name].casefold():
                    row.reject(
                        name,
                        f"account {stored} is stored with {quoted(old)} here; change it in the "
                        "admin, or use --replace",
                    )

    def accept(self, values: Mapping[str, Any], stored: Account) -> bool:
        """True if the account changes."""
        before, record = len(self._notes), self._job.record
        line = values.get("mailing_address", "")
        if stored.pk and _ends_in_a_zip(line) and line != stored.customer.mailing_address:
            # The last address's town must not follow a whole new one.
            values = {**dict.fromkeys(MAILING_PARTS, ""), **values}
        for name, field in _FIELDS.items() if self.names and stored.pk else ():
            if name not in values:
                continue
            holder = _holder(stored, field)
            # Two tenants of one premise may both be in the file.
            holder = self._rows.get((field.model, holder.pk), holder)
            old, new = getattr(holder, name), values[name]
            if old == new or (old and not self._job.options.replace):
                continue
            setattr(holder, name, new)
            self._rows[field.model, holder.pk] = holder
            self._notes.append(
                Correction(
                    kind=str(field.verbose_name),
                    subject=f"account {stored}",
                    date=timezone.localdate(),
                    old_value=old,
                    new_value=new,
                    corrected_by=record.imported_by,
                    source_import=record,
                )
            )
        self._changed += len(self._notes) > before
        return len(self._notes) > before

    def load_alone(self, by_account: Iterable[list[Row]]) -> None:
        record = self._job.record
        for groups in batched(by_account, 1000):
            accounts = Account.objects.filter(number__in=[g[0].get("account") for g in groups])
            lock_premises(accounts.values("premise"))
            stored = {a.number: a for a in accounts.select_related("customer", "premise")}
            for rows in groups:
                if (account := stored.get(number := rows[0].get("account", ""))) is None:
                    for row in (row for row in rows if number):
                        row.reject("account", f"there is no account {quoted(number)}")
                    continue
                values: dict[str, Any] = {}
                for row in rows:
                    for name, value in list(row.items()):
                        if (first := values.setdefault(name, value)) != value:
                            row.reject(name, f"is {quoted(first)} in another row of the account")
                self.check(rows, account)
                if not all(row.ok for row in rows):
                    for row in (row for row in rows if row.ok and self._job.options.skip_bad_rows):
                        row.reject("account", "left out because another of its rows was rejected")
                elif self.accept(values, account):
                    record.replaced += len(rows)
                else:
                    record.unchanged += len(rows)
            self.save()
        self._job.warnings += self.warnings()

    def save(self) -> None:
        _store(self._rows.values(), {_BY_KIND[note.kind].name for note in self._notes})
        Correction.objects.bulk_create(self._notes, batch_size=2000)
        self._rows, self._notes = {}, []

    def warnings(self) -> list[str]:
        said, found = list(self._faults), self._job.table.header.found
        if more := self._fault_count - len(said):
            said.append(f"{more:,} more contact details could not be read, and are left out.")
        if self._changed:
            said.append(f"Stored accounts whose contact details were set: {self._changed:,}.")
        if self._townless:
            said.append(
                f"The mailing address of {listed(self._townless)} has no city or ZIP, and "
                "statements will show it so. Give those in the mailing columns."
            )
        city, line = found.get("city"), found.get("mailing_address")
        if city and line and "mailing_city" not in found and 0 < city.position - line.position < 3:
            said.append(
                f"{quoted(city.text)} is taken as the service address's city. If it goes with "
                f"{quoted(line.text)}, map it, the state and the ZIP to the mailing columns."
            )
        return said


def _store(rows: Iterable[models.Model], names: Iterable[str]) -> None:
    """An upsert of rows that all exist, which is far quicker than `bulk_update`."""
    rows, names = list(rows), list(names)
    for model in (Customer, Premise, Account):
        if changed := [row for row in rows if isinstance(row, model)]:
            model._default_manager.bulk_create(
                changed,  # type: ignore[arg-type]
                update_conflicts=True,
                unique_fields=["id"],
                update_fields=[name for name in names if _FIELDS[name].model is model],
            )
