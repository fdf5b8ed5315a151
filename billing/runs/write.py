"""Stores a chunk's drafts with COPY: bills, lines and ledger entries."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from typing import NamedTuple

from pydantic_core import to_json

from accounts.models import Read
from billing.drafting.bank import _ledger_lags
from billing.drafting.draft import Outcome
from billing.drafting.pricing import Draft
from billing.metering.facts import AccountFacts, Budget
from billing.metering.stretches import earlier_reads
from billing.models import Bill, Book
from billing.receivables.books import PLANNED_DAYS_AHEAD, Books, Entry, changing
from billing.receivables.history import BILL, Movement
from billing.transport.following import _post_banks
from tariffs.common.database import array, copy_rows, next_ids, query
from tariffs.models import VersionUse
from tariffs.rating.lines import OTHER_SERVICE, SALES_TAX
from tariffs.rating.numbers import ZERO

BILL_COLUMNS = (
    *("id", "number", "account_id", "sequence", "contract_id", "start", "end", "month"),
    *("bill_date", "due_date", "usage", "unit", "usage_ccf", "billing_demand", "estimated"),
    *("total", "late_charge", "previous_balance", "journal", "line_count", "record"),
    *("deferred", "replaces_id"),
)
LINE_COLUMNS = (
    *("bill_id", "position", "code", "kind", "label", "quantity", "unit"),
    *("rate", "scale", "amount", "version_id", "why"),
)

LINE_BOOKS = {SALES_TAX: Book.SALES_TAX, OTHER_SERVICE: Book.OTHER_SERVICES}

Numbered = Sequence[tuple[int, int, AccountFacts, Draft]]


class _NumberedBill(NamedTuple):
    id: int
    journal: int
    facts: AccountFacts
    draft: Draft


def write_bills(outcomes: Sequence[Outcome], bill_date: date) -> None:
    ids = (outcome.facts.id for outcome in outcomes)
    with changing(ids, days_ahead=PLANNED_DAYS_AHEAD) as books:
        issue_bills(books, outcomes, bill_date)


def issue_bills(
    books: Books, outcomes: Sequence[Outcome], bill_date: date, ids: Sequence[int] = ()
) -> None:
    """`ids` are for the drafts in order, if the caller has had to draw them."""
    drafts = [(outcome.facts, draft) for outcome in outcomes for draft in outcome.drafts]
    if not drafts:
        return
    books.check_date(bill_date)
    ids = ids or next_ids(Bill, len(drafts))
    _follow_corrections(books, ids, drafts, bill_date)
    numbers = zip(ids, books.journals(len(drafts)), drafts, strict=True)
    bills = [
        _NumberedBill(id_, draft.journal or journal, facts, draft)
        for id_, journal, (facts, draft) in numbers
    ]
    copy_rows("billing_bill", BILL_COLUMNS, bill_rows(bills, bill_date))
    copy_rows("billing_billline", LINE_COLUMNS, line_rows(bills))
    entries = ledger_entries(bills, bill_date)
    books.post_entries(_not_before_their_cancellations(entries, bills))
    _mark_versions_used([draft for _, draft in drafts])
    _move_accounts_on([outcome.facts for outcome in outcomes if outcome.drafts])
    _post_banks([each.facts.id for each in outcomes if each.drafts and _ledger_lags(each.facts)])
    _move_plans_on(
        [each.facts.budget for each in outcomes if each.drafts and each.facts.budget], bill_date
    )
    # A real read that arrived meanwhile stands. The next bill starts from the estimate anyway.
    Read.objects.bulk_create(
        (
            Read(meter_id=meter, date=day, reading=read.reading, type=read.type, note=read.note)
            for outcome in outcomes
            for meter, day, read in outcome.estimates
        ),
        ignore_conflicts=True,
    )


def _move_accounts_on(accounts: Sequence[AccountFacts]) -> None:
    def is_uneven(facts: AccountFacts) -> bool:
        last = facts.bill_ending(facts.billed_to or date.min)
        return bool(last and last.record and earlier_reads(last.record))

    query(
        "UPDATE accounts_account a SET billed_to = new.day, billed_unevenly = new.uneven "
        "FROM unnest(%s::bigint[], %s::date[], %s::boolean[]) AS new (id, day, uneven) "
        "WHERE a.id = new.id",
        [
            array(facts.id for facts in accounts),
            array(facts.billed_to for facts in accounts),
            array(map(is_uneven, accounts)),
        ],
    )


def _move_plans_on(plans: Sequence[Budget], bill_date: date) -> None:
    if plans:
        rows = ((p.id, p.amount, p.year, p.bills, bill_date if p.ended else None) for p in plans)
        query(
            "UPDATE billing_budgetplan p SET amount = new.amount, year = new.year, "
            "bills_this_year = new.bills, ended_on = new.ended_on "
            "FROM unnest(%s::bigint[], %s::numeric[], %s::int[], %s::int[], %s::date[]) "
            "AS new (id, amount, year, bills, ended_on) WHERE p.id = new.id",
            [array(column) for column in zip(*rows, strict=True)],
        )


def _follow_corrections(
    books: Books, ids: Sequence[int], drafts: Sequence[tuple[AccountFacts, Draft]], bill_date: date
) -> None:
    """A replacement or a credit can undo a late charge or a write-off, and must show that."""
    corrected = books.needing_follow_up(bill_date) | {
        facts.id
        for facts, draft in drafts
        if draft.replaces_id or draft.priced.total < draft.deferred
    }
    coming = [
        (id_, facts, draft)
        for id_, (facts, draft) in zip(ids, drafts, strict=True)
        if facts.id in corrected
    ]
    balances = books.expect_bills(
        [
            Movement(
                account_id=facts.id,
                journal=0,
                kind=BILL,
                date=bill_date,
                amount=draft.priced.total - draft.deferred,
                bill_id=id_,
                due_date=_due_date(facts, bill_date),
                replaces_id=draft.replaces_id,
                number=draft.number,
                sequence=draft.sequence,
                late_charge=draft.priced.late_charge,
            )
            for id_, facts, draft in coming
        ]
    )
    for _, facts, draft in coming:
        draft.previous_balance = balances[facts.id]
        facts.balance = balances[facts.id] = (
            draft.previous_balance + draft.priced.total - draft.deferred
        )


def _not_before_their_cancellations(
    entries: Iterable[Entry], bills: Sequence[_NumberedBill]
) -> Iterable[Entry]:
    """Or a replacement that is dated back would be owed alongside the old bill for a while."""
    replacing = {bill.draft.replaces_id: bill.id for bill in bills if bill.draft.replaces_id}
    if not replacing:
        return entries
    dates = Bill.objects.filter(pk__in=replacing).values_list("pk", "bill_date")
    earliest: dict[int | None, date] = {replacing[old]: day for old, day in dates}
    return (
        e._replace(posted_on=max(e.posted_on, earliest.get(e.bill_id, date.min))) for e in entries
    )


def _due_date(facts: AccountFacts, bill_date: date) -> date:
    return facts.utility.due_date(bill_date, facts.due_days)


def bill_rows(bills: Numbered, bill_date: date) -> Iterator[tuple[object, ...]]:
    for id_, journal, facts, draft in bills:
        period, priced = draft.period, draft.priced
        yield (
            *(id_, draft.number, facts.id, draft.sequence, draft.contract.id),
            *(period.start, period.end, period.month),
            *(bill_date, _due_date(facts, bill_date)),
            *(priced.usage, draft.contract.tariff.rules.unit, draft.ccf, priced.billing_demand),
            *(draft.estimated, priced.total, priced.late_charge, draft.previous_balance),
            *(journal, len(priced.lines), to_json(draft.record).decode()),
            *(draft.deferred, draft.replaces_id),
        )


def line_rows(bills: Numbered) -> Iterator[tuple[object, ...]]:
    for id_, _, _, draft in bills:
        versions = draft.contract.tariff.version_ids
        for position, line in enumerate(draft.priced.lines, 1):
            yield (
                *(id_, position, line.code, line.kind, line.label, line.quantity, line.unit),
                *(line.rate, line.scale, line.amount, versions[line.version], line.why),
            )


def ledger_entries(bills: Numbered, bill_date: date) -> Iterator[Entry]:
    # As plain text, since an enum's members are slow to reach and to hash.
    receivable, budget, revenue = Book.RECEIVABLE.value, Book.BUDGET.value, Book.REVENUE.value
    books = {kind: book.value for kind, book in LINE_BOOKS.items()}
    for id_, journal, facts, draft in bills:
        amounts = {receivable: draft.priced.total - draft.deferred, budget: draft.deferred}
        for line in draft.priced.lines:
            book = books.get(line.kind, revenue)
            amounts[book] = amounts.get(book, ZERO) - line.amount
        for book, amount in amounts.items():
            if amount or book == receivable:
                yield Entry(journal, BILL, bill_date, book, facts.id, amount, id_)


def _mark_versions_used(drafts: Sequence[Draft]) -> None:
    reached: dict[int, date] = {}
    distinct = {(draft.contract.tariff.id, draft.period): draft.contract.tariff for draft in drafts}
    for (_, period), tariff in distinct.items():
        for part, version in tariff.rules.parts(period):
            if part.end > tariff.billed_to.get(version.effective, date.min):
                version_id = tariff.version_ids[version.effective]
                reached[version_id] = max(part.end, reached.get(version_id, date.min))
    VersionUse.objects.bulk_create(
        VersionUse(version_id=version, billed_to=day) for version, day in reached.items()
    )
