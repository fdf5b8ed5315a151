"""What becomes of a bill's credits when it is replaced, or a true-up gives some of it back.

A credit is taken to be for use that was billed and not burnt, so it falls as that use comes off.
"""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal

from billing.drafting.draft import Outcome
from billing.drafting.pricing import Draft
from billing.models import Bill, BillLine, Posting
from billing.models.bill_record import (
    BillRecord,
    budget_is_running,
    budget_is_settled,
    revisions_of,
)
from billing.receivables.books import AUTOMATIC, Books
from billing.receivables.credits import credits_on, given_back, tax_of_credit, unreversed_fall
from billing.runs.cancel import Credits, Rebilling
from tariffs.rating.lines import SALES_TAX
from tariffs.rating.numbers import ZERO
from tariffs.rating.units import roughly


def carry_over(
    books: Books,
    credits: Sequence[Posting],
    pairs: Sequence[tuple[Bill, Draft]],
    old: Bill,
    new: Draft,
    new_id: int,
    how: Rebilling,
) -> None:
    """Posts on the new bill what is kept of the old one's credits, which are reversed already.

    `pairs` is the account's whole correction, since a true-up among them counts towards the fall.
    """
    was = old.total - given_back((ln for each, _ in pairs for ln in each.lines.all()), old.number)
    now = new.priced.total - given_back((ln for _, d in pairs for ln in d.priced.lines), new.number)
    kept = ZERO if how.credits == Credits.REVERSE else _credited(credits)
    used = _usage_left(old.number, old.usage, [each.record for each, _ in pairs])
    used = roughly(used, old.unit, new.contract.tariff.rules.unit)
    if (
        how.credits == Credits.BY_USAGE
        and _usage_left(new.number, new.priced.usage, [d.record for _, d in pairs]) < used
    ):
        kept -= max(was - now, ZERO)
    if how.credits == Credits.BY_USAGE:
        kept -= unreversed_fall(old, credits)
    tax = sum((line.amount for line in new.priced.lines if line.kind == SALES_TAX), ZERO)
    on = max(how.bill_date, old.bill_date)
    kept = max(min(kept, now), ZERO)
    _post_again(books, credits, kept, new_id, new.priced.total, tax, on)
    drafts = [draft for _, draft in pairs]
    if absorbed := max(old.deferred - new.deferred, ZERO):
        _keep_out_of_plan(drafts[drafts.index(new) :], min(_credited(credits) - kept, absorbed))


def _keep_out_of_plan(drafts: Sequence[Draft], amount: Decimal) -> None:
    """The first draft's fall goes to the balance, as far as a credit was reversed there for it.

    Left in a budget plan's difference, it would have a lower bill ask for more.
    """
    if "budget" not in drafts[0].record or not budget_is_running(drafts[0].record["budget"]):
        return
    drafts[0].deferred += amount
    for draft in drafts:
        note = draft.record.get("budget")
        if note and budget_is_running(note):
            note["difference"] = str(Decimal(note["difference"]) + amount)
        elif note and budget_is_settled(note) and not draft.replaces_id:
            note["settled"] = str(Decimal(note["settled"]) + amount)
            draft.deferred -= amount
            return


def _usage_left(number: str, usage: Decimal, records: Sequence[BillRecord]) -> Decimal:
    revised = (
        each for record in records for each in revisions_of(record) if each["bill"] == number
    )
    return min([usage, *(Decimal(each["usage"]) for each in revised)])


def follow_true_ups(books: Books, outcomes: Sequence[Outcome], bill_date: date) -> None:
    """Reverses credits on bills that stay in force, by as much as these drafts newly give back."""
    true_ups = [
        (outcome.drafts[n:], revision["bill"])
        for outcome in outcomes
        for n, draft in enumerate(outcome.drafts)
        for revision in revisions_of(draft.record)
    ]
    if not true_ups:
        return
    revised = Bill.objects.filter(number__in=[number for _, number in true_ups], in_force=True)
    found = credits_on(bills := list(revised))
    credited = {bill.number: bill for bill in bills if found[bill.pk]}
    for drafts, number in true_ups:
        if bill := credited.get(number):
            _keep_out_of_plan(drafts, _take_back(books, bill, drafts[0], bill_date))


def _take_back(books: Books, bill: Bill, true_up: Draft, on: date) -> Decimal:
    before = BillLine.objects.filter(bill=true_up.replaces_id) if true_up.replaces_id else ()
    fall = given_back(true_up.priced.lines, bill.number) - given_back(before, bill.number)
    credits = credits_on([bill])[bill.pk]
    if fall <= 0:
        return ZERO
    reason = f"A true-up gives back use that bill {bill} was credited for."
    books.post(
        [
            books.undoing(each, Posting.Kind.REVERSAL, on=on, reason=reason, by=AUTOMATIC)
            for each in credits
        ]
    )
    _post_again(books, credits, _credited(credits) - fall, bill.pk, bill.total, bill.sales_tax, on)
    return min(fall, _credited(credits))


def _credited(credits: Sequence[Posting]) -> Decimal:
    return -sum((credit.amount for credit in credits), ZERO)


def _post_again(
    books: Books,
    credits: Sequence[Posting],
    kept: Decimal,
    bill_id: int,
    total: Decimal,
    tax: Decimal,
    on: date,
) -> None:
    """The oldest credits are kept first, each with its date and its share of that bill's tax."""
    earlier: list[Posting] = []
    for credit in credits:
        if (amount := min(kept, -credit.amount)) <= 0:
            return
        kept -= amount
        again = Posting(
            kind=Posting.Kind.ADJUSTMENT,
            account_id=credit.account_id,
            bill_id=bill_id,
            date=credit.date,
            amount=-amount,
            follows_id=credit.follows_id or credit.pk,
            reason=credit.reason,
            author=credit.author,
        )
        again.tax = tax_of_credit(again, total, tax, earlier)
        earlier.append(again)
        books.post([again], on=max(on, credit.date))
