"""Credits on bills, and their tax."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from decimal import Decimal

from billing.drafting.true_up import is_true_up_of
from billing.models import Bill, BillLine, Posting
from tariffs.rating.lines import Line
from tariffs.rating.numbers import ZERO, cents
from tariffs.rating.units import roughly


def credits_on(bills: Sequence[Bill]) -> dict[int, list[Posting]]:
    """Each bill's standing credits, oldest first.

    Those on a bill that it replaces count too: a rebill by an earlier release left them there.
    """
    standing = Posting.objects.filter(
        account__in={bill.account_id for bill in bills},
        kind=Posting.Kind.ADJUSTMENT,
        bill__isnull=False,
        reversal=None,
    ).order_by("pk")
    replaced = Bill.objects.filter(account__in={credit.account_id for credit in standing})
    replacement = dict(replaced.exclude(replaces=None).values_list("replaces", "pk"))
    found = defaultdict(list)
    for credit in standing:
        bill_id = credit.bill_id
        while bill_id in replacement:
            bill_id = replacement[bill_id]
        found[bill_id].append(credit)
    return {bill.pk: found[bill.pk] for bill in bills}


def tax_of_credit(
    credit: Posting, total: Decimal, tax: Decimal, earlier: Sequence[Posting]
) -> Decimal:
    """Its share of a bill's tax. Rounding the running total makes the shares add up."""
    credited = credit.amount + sum((each.amount for each in earlier), ZERO)
    return cents(tax * credited / total) - sum((each.tax for each in earlier), ZERO)


def given_back(lines: Iterable[Line | BillLine], number: str) -> Decimal:
    """What these lines, of later bills, take off the bill with that number by a true-up."""
    return -sum((line.amount for line in lines if is_true_up_of(line.why, number)), ZERO)


def creditable(bill: Bill) -> Decimal:
    """The most that its credits may come to: its total, less what true-ups have given back."""
    later = BillLine.objects.filter(
        bill__account=bill.account_id,
        bill__in_force=True,
        bill__start__gte=bill.end,
        bill__usage_ccf__lt=0,
    )
    return max(bill.total - given_back(later, bill.number), ZERO)


def unreversed_fall(bill: Bill, credits: Sequence[Posting]) -> Decimal:
    """How far less usage has lowered the bill, under credits that an earlier release left whole."""
    replaced = (credit.bill for credit in credits if credit.bill)
    fallen = (old for old in replaced if roughly(old.usage, old.unit, bill.unit) > bill.usage)
    return max([ZERO, *(old.total - bill.total for old in fallen)])
