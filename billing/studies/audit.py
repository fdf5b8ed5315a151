"""Prices stored bills again: from their own records, or on today's reads, factors and contracts."""

from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from functools import partial
from itertools import zip_longest
from typing import Any

from accounts.models import Account
from billing.drafting.load import Rates
from billing.drafting.pricing import Draft
from billing.models import Bill, Study
from billing.models.bill_record import BillRecord, factors_by_month
from billing.models.bills import end_dates
from billing.runs.cancel import Rebilling
from billing.runs.rebill import redraft_from
from billing.studies.found import UNPRICED, Found, Row, tally_of
from billing.studies.report import (
    ACCOUNT,
    BILL,
    CHANGE,
    MONTH,
    Column,
    Report,
    Table,
    count_of,
    findings,
    total_of,
)
from billing.studies.start import start_study
from billing.studies.stored import StoredBill, StoredLine, load_bills, price_again
from billing.wording.formats import dollars, grouped, quantity
from tariffs.common.errors import Refused
from tariffs.rating.engine import price
from tariffs.rating.lines import Line, Priced
from tariffs.rating.numbers import ZERO, six_places
from tariffs.rating.tariff import THERM_FACTOR
from tariffs.rating.units import is_heat, unrounded

DIFFERENT = "different"
_OTHER_CAUSES = {
    "contract": "The contract's terms have changed.",
    "meters": "A meter's size has changed.",
    "history": "The use that sets the ratchet has changed.",
    "days": "A gas day has changed.",
    "peak_day": "The peak day has changed.",
    "peak_hour": "The peak hour has changed.",
    "degree_days": "The weather has changed: its degree days, or the account's station.",
    "base_use_per_day": "The summer use that the weather adjustment takes has changed.",
    "other_services": "Another charge on the account has changed.",
}


def start_audit(
    *, todays_data: bool, first: date | None = None, last: date | None = None, today: date, by: str
) -> Study:
    kind = Study.Kind.AUDIT_TODAY if todays_data else Study.Kind.AUDIT
    accounts = Account.objects.all()
    return start_study(
        kind, accounts, scope="All accounts", first=first, last=last, today=today, by=by
    )


def audit_records(ids: Sequence[int], study: Study) -> Found:
    catalog, found = Rates().catalog, Found()
    for bill in load_bills(ids, study, cancelled_too=True):
        found.tally["checked",] += 1
        row = Row(DIFFERENT, bill.account, bill.number, bill.month, bill.total)
        try:
            tariff = catalog.find(bill.record.get("request", {}).get("tariff", "")).rules
            priced = price_again(bill, partial(price, tariff))
        except Refused as refusal:
            found.rows.append(row._replace(note=f"Its record cannot be priced: {refusal}"))
            continue
        if difference := next(_differences(bill, priced), None):
            found.rows.append(row._replace(after=priced.total, note=difference))
    return found


def _differences(bill: StoredBill, priced: Priced) -> Iterator[str]:
    for was, now in zip_longest(bill.lines, priced.lines):
        if _figures(was) != _figures(now):
            yield f"{(was or now).label} is {_working(was)}, but prices at {_working(now)}."
    if bill.total != priced.total:
        yield f"The total is {dollars(bill.total)}, but prices at {dollars(priced.total)}."
    if bill.relief and bill.total != (limit := _held_at(bill.record)):
        yield f"The total is {dollars(bill.total)}, but was to be held at {dollars(limit)}."
    if bill.late_charge != priced.late_charge:
        was, now = dollars(bill.late_charge), dollars(priced.late_charge)
        yield f"The late charge is {was}, but prices at {now}."


def _held_at(record: BillRecord) -> Decimal:
    return Decimal(record["limit"]["held_at"] if "limit" in record else record["replaces"]["total"])


def _figures(line: Line | StoredLine | None) -> tuple[str, Decimal, Decimal, Decimal] | None:
    return line and (line.code, line.quantity, line.rate, line.amount)


def _working(line: Line | StoredLine | None) -> str:
    if line is None:
        return "nothing"
    return f"{dollars(line.amount)} ({grouped(line.quantity)} at {dollars(line.rate)})"


def audit_today(ids: Sequence[int], study: Study) -> Found:
    """Drafts what a rebill would issue, and stores none of it."""
    found = Found()
    ends = end_dates(study.first_month, study.month)
    checked = Bill.objects.filter(account__in=ids, in_force=True, end__range=ends)
    how = Rebilling(study.bill_date, "An audit", "", confirmed=True)
    outcomes = redraft_from(ids, study.first_month, how)
    for outcome in outcomes:
        account = outcome.facts.number
        if outcome.hold:
            found.rows.append(Row(UNPRICED, account, note=str(outcome.hold)))
        for old, new in zip(outcome.old, outcome.drafts, strict=True):
            if old.month <= study.month:
                why = " ".join(_causes(old, new)) or "The rate or an earlier bill has changed."
                amounts = old.total, new.priced.total
                found.rows.append(Row(DIFFERENT, account, old.number, old.month, *amounts, why))
    held = [outcome.facts.id for outcome in outcomes if outcome.hold]
    found.tally["checked",] = checked.exclude(account__in=held).count()
    return found


def _causes(old: Bill, new: Draft) -> Iterator[str]:
    was, now = old.record["request"], new.record["request"]
    if was["tariff"] != now["tariff"]:
        yield f"The contract is now on {now['tariff']}, not {was['tariff']}."
        return
    if old.record["meters"] != new.record["meters"]:
        unit = "ccf" if is_heat(old.unit) else old.unit
        before, after = (
            quantity(six_places(unrounded(ccf or ZERO, "ccf", unit)), unit)
            for ccf in (old.usage_ccf, new.ccf)
        )
        yield (
            "A read or a meter has changed"
            + ("" if before == after else f": {before} becomes {after}")
            + "."
        )
    sides = (*was.get("factors", {}).items(), *now.get("factors", {}).items())
    by_month = {name for name, value in sides if isinstance(value, dict)}
    factors = _factors(old.record, by_month), _factors(new.record, by_month)
    for name in sorted({*factors[0], *factors[1]}):
        before, after = (each.get(name, "not set") for each in factors)
        if before != after:
            yield f"The factor {name} was {before}, and is now {after}."
    yield from _changed_taxes(was, now)
    attributes = was.get("attributes", {}), now.get("attributes", {})
    for name in sorted({*attributes[0], *attributes[1]}):
        before, after = (each.get(name, "not set") for each in attributes)
        if before != after:
            yield f"The attribute {name} was {before}, and is now {after}."
    yield from (cause for key, cause in _OTHER_CAUSES.items() if was.get(key) != now.get(key))


def _changed_taxes(*requests: dict[str, Any]) -> Iterator[str]:
    was, now = ({tax["label"]: tax for tax in each.get("taxes", ())} for each in requests)
    for name in was | now:
        before, after = (f"{t[name]['percent']}%" if name in t else "not due" for t in (was, now))
        if before != after:
            yield f"{name} was {before}, and is now {after}."
        elif was[name] != now[name]:
            yield f"The base of {name} has changed."


def _factors(record: BillRecord, by_month: set[str]) -> dict[str, str]:
    request = record["request"]
    found = {name: v for name, v in request.get("factors", {}).items() if name not in by_month}
    for name, values in factors_by_month(request).items():
        if name in by_month:
            found |= {f"{name} for {month:%Y-%m}": value for month, value in values.items()}
    return found | {THERM_FACTOR: record.get("therm_factor", "not set")}


def audit_report(study: Study) -> Report:
    rows = findings(study, DIFFERENT).order_by("account", "month", "pk")
    checked, different = int(tally_of(study)["checked"][()]), rows.count()
    change = total_of(rows, "change")
    if study.kind == Study.Kind.AUDIT:
        title = "Bills that differ"
        headline = (
            f"Priced again from their own records: {count_of(checked, 'bill')}. Different: "
            f"{different:,}."
        )
    else:
        title = "Bills that need a rebill"
        headline = (
            f"Priced again on today's data: {count_of(checked, 'bill')}. Needing a rebill: "
            f"{different:,}" + (f", for a change of {dollars(change)}." if different else ".")
        )
    amounts = Column("billed", "money", "before"), Column("priced", "money", "after"), CHANGE
    columns = BILL, ACCOUNT, MONTH, *amounts, Column("difference", source="note")
    return Report(
        headline,
        {"checked": checked, "different": different, "change": change},
        [Table("differences", title, columns, rows)],
        all_well=not different,
    )
