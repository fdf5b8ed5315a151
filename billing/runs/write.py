"""Stores a chunk's drafts with COPY: bills, lines and ledger, then holds and warnings."""

import json
from collections.abc import Iterator, Sequence
from datetime import date, timedelta

from django.db.models.functions import Now

from accounts.models import Read
from billing.drafting.draft import Outcome
from billing.drafting.pricing import Draft
from billing.ledger.posting import Entry, new_journals, post
from billing.metering.facts import AccountFacts
from billing.models import Bill, Book, BudgetPlan, Hold, ReadWarning
from tariffs.common.database import among, array, copy_rows, next_ids, query
from tariffs.models import VersionUse
from tariffs.rating.lines import OTHER_SERVICE, SALES_TAX, Line
from tariffs.rating.numbers import ZERO

BILL_COLUMNS = (
    *("id", "number", "account_id", "sequence", "contract_id", "start", "end", "month"),
    *("bill_date", "due_date", "usage", "unit", "usage_ccf", "billing_demand", "estimated"),
    *("total", "late_charge", "previous_balance", "journal", "line_count", "record"),
    *("deferred", "replaces_id"),
)
LINE_COLUMNS = ("bill_id", "position", *(f.replace("version", "version_id") for f in Line._fields))

LINE_BOOKS = {SALES_TAX: Book.SALES_TAX, OTHER_SERVICE: Book.OTHER_SERVICES}

Numbered = Sequence[tuple[int, int, AccountFacts, Draft]]


def write_bills(outcomes: Sequence[Outcome], bill_date: date) -> None:
    drafts = [(outcome.facts, draft) for outcome in outcomes for draft in outcome.drafts]
    if not drafts:
        return
    numbers = zip(next_ids(Bill, len(drafts)), new_journals(len(drafts)), drafts, strict=True)
    bills = [
        (id_, draft.journal or journal, facts, draft) for id_, journal, (facts, draft) in numbers
    ]
    copy_rows("billing_bill", BILL_COLUMNS, bill_rows(bills, bill_date))
    copy_rows("billing_billline", LINE_COLUMNS, line_rows(bills))
    post(ledger_entries(bills, bill_date))
    _mark_versions_used([draft for _, draft in drafts])
    billed_to = {facts.id: facts.billed_to for facts, _ in drafts}
    query(
        "UPDATE accounts_account a SET billed_to = new.day "
        "FROM unnest(%s::bigint[], %s::date[]) AS new (id, day) WHERE a.id = new.id",
        [array(billed_to), array(billed_to.values())],
    )
    BudgetPlan.objects.bulk_update(
        [
            BudgetPlan(
                pk=plan.id,
                amount=plan.amount,
                year=plan.year,
                bills_this_year=plan.bills,
                ended_on=bill_date if plan.ended else None,
            )
            for outcome in outcomes
            if outcome.drafts and (plan := outcome.facts.budget)
        ],
        ["amount", "year", "bills_this_year", "ended_on"],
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


def bill_rows(bills: Numbered, bill_date: date) -> Iterator[tuple[object, ...]]:
    for id_, journal, facts, draft in bills:
        period, priced = draft.period, draft.priced
        yield (
            *(id_, draft.number, facts.id, draft.sequence, draft.service.id),
            *(period.start, period.end, period.month),
            *(bill_date, bill_date + timedelta(days=facts.utility.due_days)),
            *(priced.usage, draft.service.tariff.rules.unit, draft.ccf, priced.billing_demand),
            *(draft.estimated, priced.total, priced.late_charge, draft.previous_balance),
            *(journal, len(priced.lines), json.dumps(draft.record)),
            *(draft.deferred, draft.replaces_id),
        )


def line_rows(bills: Numbered) -> Iterator[tuple[object, ...]]:
    for id_, _, _, draft in bills:
        versions = draft.service.tariff.version_ids
        for position, line in enumerate(draft.priced.lines, 1):
            yield id_, position, *line[:-2], versions[line.version], line.why


def ledger_entries(bills: Numbered, bill_date: date) -> Iterator[Entry]:
    for id_, journal, facts, draft in bills:
        amounts = {
            Book.RECEIVABLE: draft.priced.total - draft.deferred,
            Book.BUDGET: draft.deferred,
        }
        for line in draft.priced.lines:
            book = LINE_BOOKS.get(line.kind, Book.REVENUE)
            amounts[book] = amounts.get(book, ZERO) - line.amount
        for book, amount in amounts.items():
            if amount or book == Book.RECEIVABLE:
                yield Entry(journal, "bill", bill_date, book.value, facts.id, amount, id_)


def _mark_versions_used(drafts: Sequence[Draft]) -> None:
    reached: dict[int, date] = {}
    distinct = {(draft.service.tariff.id, draft.period): draft.service.tariff for draft in drafts}
    for (_, period), tariff in distinct.items():
        for part, version in tariff.rules.parts(period):
            if part.end > tariff.billed_to.get(version.effective, date.min):
                version_id = tariff.version_ids[version.effective]
                reached[version_id] = max(part.end, reached.get(version_id, date.min))
    VersionUse.objects.bulk_create(
        VersionUse(version_id=version, billed_to=day) for version, day in reached.items()
    )


def write_holds(outcomes: Sequence[Outcome], month: date) -> None:
    """Keeps one open hold an account. A run of an earlier month leaves a later month's hold."""
    found = {
        outcome.facts.id: Hold(
            account_id=outcome.facts.id,
            month=outcome.held_month or month,
            kind=outcome.hold.kind,
            reason=str(outcome.hold),
            read_id=getattr(outcome.hold, "read_id", None),
        )
        for outcome in outcomes
        if outcome.hold
    }
    billed = {outcome.facts.id for outcome in outcomes if outcome.drafts}
    ended = []
    for old in Hold.objects.filter(
        account__in=among(o.facts.id for o in outcomes), cleared_at=None
    ):
        new = found.get(old.account_id)
        if new and new.reason == old.reason:
            del found[old.account_id]
        elif new or old.month <= month or old.account_id in billed:
            ended.append(old.pk)
    Hold.objects.filter(pk__in=ended).update(cleared_at=Now())
    Hold.objects.bulk_create(found.values())


def write_warnings(outcomes: Sequence[Outcome]) -> None:
    ReadWarning.objects.bulk_create(
        (
            ReadWarning(account_id=outcome.facts.id, date=day, kind=kind, message=message)
            for outcome in outcomes
            for day, kind, message in outcome.warnings
        ),
        ignore_conflicts=True,
    )
