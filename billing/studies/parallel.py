"""Sets our bills against the totals of the system that gasbill is to replace."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal
from typing import IO, NamedTuple

from django.db import transaction
from django.db.models import Count, Exists, OuterRef, Sum

from accounts.models import Account
from billing.models import Bill, BillLine, Hold, OldTotal, Study
from billing.models.bills import end_dates
from billing.studies.found import Found, Row, store_rows
from billing.studies.old_totals import OldTotalImporter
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
from billing.wording.formats import dollars
from tariffs.common.database import among, query
from tariffs.common.errors import Refused
from tariffs.common.importing.options import Options
from tariffs.common.importing.table import batched
from tariffs.rating.numbers import ZERO
from tariffs.rating.period import add_months

MATCHED, DIFFERENT, ONLY_OLD, ONLY_OURS = "matched", "different", "only_old", "only_ours"


@transaction.atomic
def start_parallel_run(
    file: IO[bytes], name: str, options: Options, *, today: date, by: str
) -> Study:
    """Covers the file's months, for every account of the utilities that its accounts are in."""
    job = OldTotalImporter(options, by=by)
    job.run(file, name)
    query("ANALYZE billing_oldtotal")
    totals = OldTotal.objects.filter(source_import=job.record)
    months = list(totals.dates("month", "month"))
    if not months:
        raise Refused(f"{job.record.file_name}: there are no good rows below the header")
    first = [f"{problem}." for problem in job.problems.in_order()[:3]]
    skipped = [f"Rows skipped: {job.record.rejected:,}.", *first] if first else []
    utilities = Account.objects.filter(number__in=totals.values("account")).values_list(
        "utility", flat=True
    )
    study = start_study(
        Study.Kind.PARALLEL,
        Account.objects.filter(utility__in=list(utilities.distinct())),
        scope=job.record.file_name,
        first=months[0],
        last=months[-1],
        today=today,
        by=by,
        source_import=job.record.pk,
        months=[month.isoformat() for month in months],
        skipped=job.record.rejected,
        warnings=job.warnings + skipped,
    )
    unknown = totals.filter(~Exists(Account.objects.filter(number=OuterRef("account"))))
    sums = unknown.values_list("account", "month").annotate(Sum("amount"))
    for batch in batched(sums.iterator(5000), 5000):
        store_rows(
            study,
            (
                Row(ONLY_OLD, account, "", month, amount, None, "No account has this number.")
                for account, month, amount in batch
            ),
        )
    return study


def compare_totals(ids: Sequence[int], study: Study) -> Found:
    sides, found = _Sides(ids, study), Found()
    months = {date.fromisoformat(month) for month in study.options["months"]}
    keys = sides.old.keys() | {(account, month) for account, month in sides.ours if month in months}
    found.rows += (sides.compare(account, month) for account, month in sorted(keys))
    return found


class _Charge(NamedTuple):
    label: str
    amount: Decimal


class _Sides:
    """A chunk's old totals and our bills, by account number and month."""

    def __init__(self, ids: Sequence[int], study: Study) -> None:
        numbers = dict(Account.objects.filter(pk__in=among(ids)).values_list("pk", "number"))
        totals = OldTotal.objects.filter(
            source_import=study.options["source_import"], account__in=numbers.values()
        ).values_list("account", "month")
        self.old = {
            (account, month): (amount, rows)
            for account, month, amount, rows in totals.annotate(Sum("amount"), Count("pk"))
        }
        self.ours: dict[tuple[str, date], list[Bill]] = defaultdict(list)
        around = end_dates(add_months(study.first_month, -1), add_months(study.month, 1))
        bills = Bill.objects.filter(account__in=among(ids), in_force=True, end__range=around)
        for bill in bills.defer("record").order_by("start"):
            self.ours[numbers[bill.account_id], bill.month].append(bill)
        self.sums = {key: sum((b.total for b in each), ZERO) for key, each in self.ours.items()}
        holds = Hold.objects.filter(account__in=among(ids), cleared_at=None)
        self.held = {numbers[id_]: reason for id_, reason in holds.values_list("account", "reason")}
        self.lines = self._lines_of_differing_bills()

    def _lines_of_differing_bills(self) -> dict[int, list[_Charge]]:
        keys = (key for key, (amount, _) in self.old.items() if self.sums.get(key) != amount)
        bills = among(bill.pk for key in keys for bill in self.ours.get(key, ()))
        stored = BillLine.objects.filter(bill__in=bills).values_list("bill", "label", "amount")
        lines: dict[int, list[_Charge]] = defaultdict(list)
        for bill_id, label, amount in stored:
            lines[bill_id].append(_Charge(label, amount))
        return lines

    def compare(self, account: str, month: date) -> Row:
        amount, rows = self.old.get((account, month), (None, 0))
        bills, total = self.ours.get((account, month), []), self.sums.get((account, month))
        notes: list[str] = []
        if amount is None:
            outcome = ONLY_OURS
        elif amount == total:
            outcome = MATCHED
        else:
            outcome = DIFFERENT if bills else ONLY_OLD
            notes += self._causes(account, month, amount, bills)
        if rows > 1 or len(bills) > 1:
            notes.append(
                f"The month has {count_of(rows, 'old row')} and {count_of(len(bills), 'bill')} "
                "of ours, added up."
            )
        number = bills[0].number if bills else ""
        return Row(outcome, account, number, month, amount, total, " ".join(notes))

    def _causes(
        self, account: str, month: date, amount: Decimal, bills: Sequence[Bill]
    ) -> Iterator[str]:
        if not bills:
            held = self.held.get(account)
            yield f"We hold the account: {held}" if held else "We have no bill for this month."
        for beside in (add_months(month, -1), add_months(month, 1)):
            if self.sums.get((account, beside)) == amount:
                yield f"It equals our bill for {beside:%Y-%m}."
        if bills:
            yield from _clues(amount, bills, [line for b in bills for line in self.lines[b.pk]])


def _clues(amount: Decimal, bills: Sequence[Bill], lines: Sequence[_Charge]) -> Iterator[str]:
    gap = sum((bill.total for bill in bills), ZERO) - amount
    if labels := [line.label for line in lines if line.amount == gap]:
        yield f"The difference equals our line: {', or '.join(labels)}."
    elif amount == sum(bill.payable for bill in bills):
        yield "It equals what our budget plan asks for."
    elif amount == bills[-1].amount_due:
        yield "It equals our amount due, with the previous balance."
    elif abs(gap) * 100 <= len(lines):
        yield "Rounding could explain it: we round each line."
    if any(bill.estimated for bill in bills):
        yield "Our bill is estimated."


def parallel_report(study: Study) -> Report:
    counts = dict.fromkeys((MATCHED, DIFFERENT, ONLY_OLD, ONLY_OURS), 0)
    counts |= study.findings.filter(outcome__in=counts).values_list("outcome").annotate(Count("pk"))
    change = total_of(findings(study, DIFFERENT), "change")
    old, ours, note = (
        Column("old", "money", "before"),
        Column("ours", "money", "after"),
        Column("note"),
    )

    def ranked(name: str, outcome: str, title: str, *columns: Column) -> Table:
        rows = findings(study, outcome).order_by("-size", "account", "month")
        return Table(name, title, (ACCOUNT, MONTH, *columns), rows)

    totals = counts[MATCHED] + counts[DIFFERENT] + counts[ONLY_OLD]
    in_all = f", by {dollars(change)} in all" if change else ""
    headline = (
        f"Matching to the cent: {counts[MATCHED]:,} of the old system's "
        f"{count_of(totals, 'total')}. "
        f"Different: {counts[DIFFERENT]:,}{in_all}. "
        f"Billed only there: {counts[ONLY_OLD]:,}. Only here: {counts[ONLY_OURS]:,}."
    )
    return Report(
        " ".join([headline, *study.options["warnings"]]),
        {**counts, "change": change, "skipped": study.options["skipped"]},
        [
            ranked(
                "differences", DIFFERENT, "Different, largest first", BILL, old, ours, CHANGE, note
            ),
            ranked("missing_here", ONLY_OLD, "Billed only by the old system", old, note),
            ranked("missing_there", ONLY_OURS, "Billed only here", BILL, ours),
            replace(ranked("matches", MATCHED, "Matching to the cent", BILL, ours), file_only=True),
        ],
        all_well=sum(counts.values()) == counts[MATCHED],
    )
