"""The back-billing limit: how much of a correction is too old to be billed."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal

from billing.drafting.pricing import Draft
from billing.drafting.taxes import TaxFigures, as_rows, figures_of, summed
from billing.models import Bill
from billing.models.bill_record import LimitNote
from billing.receivables.debts import SLIP_UNDONE_WITHIN
from tariffs.rating.lines import (
    BACK_BILLING_LIMIT,
    MONEY_UNIT,
    OTHER_SERVICE,
    SALES_TAX,
    Line,
    Priced,
    lump_sum,
)
from tariffs.rating.numbers import ZERO, cents, dollars, plain, six_places
from tariffs.rating.period import add_months
from tariffs.rating.taxes import SALES_TAX_LABEL
from tariffs.rating.units import roughly


def is_beyond_limit(bill: Bill, months: int | None, bill_date: date) -> bool:
    """`bill_date` is the day to count back from, which is today."""
    return months is not None and bill.end < add_months(bill_date, -min(months, 1200))


def lines_before_limit(bill: Bill) -> list[Line]:
    """Its lines as they were priced. The limit's own come last."""
    lines = [line.as_priced() for line in bill.lines.all()]
    kinds = [line.kind for line in lines]
    return lines[: kinds.index(BACK_BILLING_LIMIT)] if BACK_BILLING_LIMIT in kinds else lines


def _forgiven_on(bill: Bill) -> Decimal:
    return sum((line.amount for line in lines_before_limit(bill)), ZERO) - bill.total


def apply_limit(
    pairs: Sequence[tuple[Bill, Draft]], months: int | None, today: date, bill_date: date
) -> None:
    """Takes off one account's drafts whatever their net rise owes to bills beyond the limit.

    Gas that only moves from one bill to another is no rise, and nothing of it is forgiven.
    """
    # What was forgiven once stays forgiven, and is no part of this correction.
    kept = [min(_forgiven_on(old), max(new.priced.total - old.total, ZERO)) for old, new in pairs]
    changes = [
        _change(old, new.priced.total - forgiven, bill_date)
        for (old, new), forgiven in zip(pairs, kept, strict=True)
    ]
    too_old = [bool(_forgiven_on(old)) or is_beyond_limit(old, months, today) for old, _ in pairs]
    of_old_bills = sum((c for c, is_old in zip(changes, too_old, strict=True) if is_old), ZERO)
    left = max(min(of_old_bills, sum(changes, ZERO)), ZERO)
    for (old, new), forgiven, change, is_old in zip(pairs, kept, changes, too_old, strict=True):
        share = min(left, change) if is_old and change > 0 else ZERO
        left -= share
        if forgiven + share:
            new.record["limit"] = note = _note(old, new, forgiven + share)
            version = new.contract.tariff.rules.version_on(old.period.last_day).effective
            new.priced = with_relief(new.priced, note, version, old.late_charge)


def _change(old: Bill, total: Decimal, bill_date: date) -> Decimal:
    """Going back to what was billed before a slip of the last few days is no rise."""
    highest, bill = old.total, old
    while total > highest and bill.replaces and bill_date <= bill.bill_date + SLIP_UNDONE_WITHIN:
        bill = bill.replaces
        highest = max(highest, bill.total)
    return total - min(highest, max(total, old.total))


def _note(old: Bill, new: Draft, forgiven: Decimal) -> LimitNote:
    """Shares what is forgiven among the charges, by how far each rose from the last full bill."""
    while _forgiven_on(old):
        assert old.replaces
        old = old.replaces
    was, priced = lines_before_limit(old), new.priced
    used = roughly(old.usage, old.unit, new.contract.tariff.rules.unit)
    has_taxes = "taxes" in old.record or "taxes" in new.record
    risen, fall = _taxes_risen(old, new) if has_taxes else ([], ZERO)
    whole = priced.total - old.total + fall

    def share(rise: Decimal) -> Decimal:
        return rise * forgiven / whole

    rises: dict[str, Decimal] = defaultdict(Decimal)
    for sign, lines in ((1, priced.lines), (-1, was)):
        for line in lines:
            rises[line.code] += sign * line.amount
    note: LimitNote = {
        "forgiven": str(cents(forgiven)),
        "tax": str(cents(share(rises.pop(SALES_TAX, ZERO)))),
        "taxed": str(cents(share(_taxed(priced.lines) - _taxed(was)))),
        "usage": plain(six_places(share(priced.usage - used))),
        "held_at": str(priced.total - forgiven),
        "by_code": {code: str(cents(share(rise))) for code, rise in rises.items() if rise},
    }
    if has_taxes:
        _forgive_taxes(new, note, [each.times(forgiven, whole) for each in risen])
    return note


def _taxes_risen(old: Bill, new: Draft) -> tuple[list[TaxFigures], Decimal]:
    """Also gives how far the others fell. Forgiving a share of a fall would charge that tax."""
    was = (each.negated() for each in figures_of(old.record, lines_before_limit(old)))
    changes = summed([*figures_of(new.record, new.priced.lines), *was])
    by_name = _tax_by_name(changes)
    risen = [each._replace(exempt=ZERO) for each in changes if by_name[each.name] > 0]
    return risen, -sum((change for change in by_name.values() if change < 0), ZERO)


def _tax_by_name(figures: Iterable[TaxFigures]) -> dict[str, Decimal]:
    found: dict[str, Decimal] = defaultdict(Decimal)
    for each in figures:
        found[each.name] += each.tax
    return found


def _forgive_taxes(new: Draft, note: LimitNote, forgiven: list[TaxFigures]) -> None:
    note["by_tax"] = [[name, str(tax)] for name, tax in _tax_by_name(forgiven).items()]
    note["tax"] = str(cents(sum((each.tax for each in forgiven), ZERO)))
    for each in new.record.get("exemptions", ()):
        codes = each["of"] or note["by_code"].keys() - {OTHER_SERVICE}
        sales = sum((Decimal(note["by_code"].get(code, 0)) for code in codes), ZERO)
        forgiven.append(TaxFigures(each["name"], Decimal(each["percent"]), exempt=sales))
    priced = figures_of(new.record, new.priced.lines)
    new.record["taxes"] = as_rows([*priced, *(each.negated() for each in forgiven)])


def _taxed(lines: Iterable[Line]) -> Decimal:
    return sum(
        (ln.quantity for ln in lines if ln.kind == SALES_TAX and ln.unit == MONEY_UNIT), ZERO
    )


def with_relief(
    priced: Priced, note: LimitNote, version: date | None, old_late_charge: Decimal
) -> Priced:
    forgiven, tax = Decimal(note["forgiven"]), Decimal(note["tax"])
    why = f"The correction would add {dollars(forgiven)} more, but it is too old to be billed"
    lines = [
        *priced.lines,
        lump_sum(BACK_BILLING_LIMIT, "Back-billing limit", tax - forgiven, version, why),
    ]
    why = "No tax is due on what is not billed"
    for name, text in note.get("by_tax", [[SALES_TAX_LABEL, note["tax"]]]):
        if amount := Decimal(text):
            lines.append(lump_sum(SALES_TAX, f"{name}, back-billing limit", -amount, version, why))
    return replace(priced, lines=tuple(lines), late_charge=min(priced.late_charge, old_late_charge))
